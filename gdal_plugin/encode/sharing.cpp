// SPDX-License-Identifier: MIT
#include "encode/sharing.h"

#include "common/redact.h"

#include "ogr_spatialref.h"

#include <algorithm>

namespace tili
{

// ISO/IEC 23000-22 (MIAF) 7.3.11.4.2, which libavif enforces.
static constexpr uint32_t MIN_GRID_TILE = 64;

// The level that other programs show: the largest grid.
static std::optional<unsigned> ShownLevel(const tili_plan &core)
{
    for (unsigned level = 0; level < core.level_count; level++)
        if (core.levels[level].as_grid)
            return level;
    return std::nullopt;
}

static bool IsForViewers(const tili_encoding &encoding)
{
    return encoding.compress == TILI_HEVC || encoding.compress == TILI_AV1;
}

// The same clause: a grid's side is even where its chroma is subsampled. ffmpeg crops it otherwise.
static tili_chroma ChromaThatFits(const tili_plan &core, unsigned level)
{
    const tili_encoding encoding = tili_part_encoding(&core, level, TILI_PART_IMAGE);
    if (!IsForViewers(encoding) || encoding.lossless || encoding.format.channels != 3)
        return encoding.chroma;
    const tili_chroma least = core.levels[level].width % 2    ? TILI_444
                              : core.levels[level].height % 2 ? TILI_422
                                                              : TILI_420;
    return std::max(encoding.chroma, least);
}

// The chroma gets no more detail than it would have had, so the file hardly grows.
static void SuitChroma(tili_plan &core, unsigned level)
{
    const tili_chroma chroma = ChromaThatFits(core, level);
    if (chroma == tili_part_encoding(&core, level, TILI_PART_IMAGE).chroma)
        return;
    CPLDebug("TILI", "a grid of %u x %u has an odd side, so its chroma is subsampled less",
             core.levels[level].width, core.levels[level].height);
    if (level)
        core.levels[level].full_chroma = true;
    else
    {
        core.encoding.chroma = chroma;
        core.encoding.soft_chroma = true;
    }
}

static void SetTileSize(tili_plan &core, uint32_t width, uint32_t height)
{
    for (tili_encoding *encoding : {&core.encoding, &core.overview_encoding})
        if (encoding->width)
        {
            encoding->width = width;
            encoding->height = height;
        }
}

static void SuitTileSize(const Options &options, tili_plan &core, unsigned level)
{
    const uint32_t width = core.encoding.width, height = core.encoding.height;
    if (tili_level_encoding(&core, level)->compress == TILI_AV1 &&
        std::min(width, height) < MIN_GRID_TILE)
    {
        SetTileSize(core, std::max(width, MIN_GRID_TILE), std::max(height, MIN_GRID_TILE));
        CPLError(CE_Warning, CPLE_AppDefined,
                 "the tiles have %u x %u pixels, as browsers and Pillow refuse an AV1 grid with a "
                 "BLOCKSIZE under %u",
                 core.encoding.width, core.encoding.height, MIN_GRID_TILE);
    }
    // ffmpeg shows a grid of one tile with its padding, so the longer side is cut in two.
    const tili_planned_level &shown = core.levels[level];
    const uint32_t longer = std::max(shown.width, shown.height);
    if (options.tileWidth || options.tileHeight ||
        tili_tile_count(&core, level, TILI_PART_IMAGE) > 1)
        return;
    const auto side = static_cast<uint32_t>(tili_align(longer - longer / 2, MIN_GRID_TILE));
    SetTileSize(core, side, side);
}

void SuitOtherReaders(const Options &options, WritePlan &plan)
{
    const auto level = ShownLevel(plan.core);
    if (!level || !IsForViewers(*tili_level_encoding(&plan.core, *level)))
        return;
    SuitTileSize(options, plan.core, *level);
    if (!options.chroma)
        SuitChroma(plan.core, *level);
    plan.storage.chroma = plan.core.encoding.chroma;
}

static void HintFromName(const std::string &path, const Options &options, const tili_plan &core)
{
    const CPLString name = CPLString(path).tolower();
    const bool isAvif = name.endsWith(".avif");
    if (!isAvif && !name.endsWith(".heic"))
        return;
    const tili_compress expected = isAvif ? TILI_AV1 : TILI_HEVC;
    const auto level = ShownLevel(core);
    if (level ? tili_level_encoding(&core, *level)->compress != expected : !options.layout)
        CPLError(CE_Warning, CPLE_AppDefined,
                 "%s: despite its name, %s will not open this file; for one that they do, add -co "
                 "LAYOUT=GRID -co COMPRESS=%s",
                 Redacted(path).c_str(), isAvif ? "browsers and AVIF viewers" : "HEIC viewers",
                 tili_codec_of(expected)->name);
}

static void WarnOfCounts(const tili_plan &core, const tili_heif &heif)
{
    constexpr size_t LIBHEIF_ITEMS = 1000, LIBHEIF_PROPERTIES = 100;
    const auto isRegions = [](const tili_item &item) { return item.type == TILI_4CC("rgan"); };
    const auto regions =
        static_cast<size_t>(std::count_if(heif.items, heif.items + heif.item_count, isRegions));
    const char *remedy = heif.item_count - regions <= LIBHEIF_ITEMS ? "REGIONS=NONE"
                         : core.levels[0].as_grid ? "a larger BLOCKSIZE, or LAYOUT=MIXED"
                                                  : "a larger BLOCKSIZE";
    if (heif.item_count > LIBHEIF_ITEMS)
        CPLError(CE_Warning, CPLE_AppDefined,
                 "the file has %zu items, as each tile of a grid is one, and programs built on "
                 "libheif refuse more than %zu; use %s",
                 heif.item_count, LIBHEIF_ITEMS, remedy);
    else if (heif.property_count > LIBHEIF_PROPERTIES)
        CPLError(CE_Warning, CPLE_AppDefined,
                 "the file has %zu different properties, such as labels and content IDs, and "
                 "programs built on libheif refuse more than %zu; use %s",
                 heif.property_count, LIBHEIF_PROPERTIES,
                 regions ? "REGIONS=NONE" : "LAYOUT=MIXED");
}

static void WarnOfSize(const tili_plan &core, unsigned level)
{
    constexpr uint64_t MAX_SIDE = 32768, LIBAVIF_PIXELS = uint64_t{16384} * 16384,
                       LIBHEIF_PIXELS = MAX_SIDE * MAX_SIDE;
    const tili_planned_level &shown = core.levels[level];
    const uint64_t pixels = uint64_t{shown.width} * shown.height;
    const bool isAv1 = tili_level_encoding(&core, level)->compress == TILI_AV1;
    if (isAv1 ? pixels > LIBAVIF_PIXELS || std::max(shown.width, shown.height) > MAX_SIDE
              : pixels > LIBHEIF_PIXELS)
        CPLError(CE_Warning, CPLE_AppDefined, "%s refuse a grid as large as %u x %u; use %s",
                 isAv1 ? "browsers and Pillow" : "programs built on libheif", shown.width,
                 shown.height,
                 level ? "a smaller BLOCKSIZE" : "LAYOUT=MIXED, which gives them a preview");
    if (const tili_chroma fit = ChromaThatFits(core, level);
        fit != tili_part_encoding(&core, level, TILI_PART_IMAGE).chroma)
        CPLError(CE_Warning, CPLE_AppDefined,
                 "%s a grid of %u x %u with subsampled chroma, as a side is odd; use "
                 "CHROMA_SUBSAMPLING=%s",
                 isAv1 ? "browsers and Pillow refuse" : "ffmpeg crops", shown.width, shown.height,
                 CHROMA_NAMES[fit]);
}

static void WarnOfSamples(const WritePlan &plan, const tili_encoding &encoding)
{
    const tili_format format = encoding.format;
    if (format.number != TILI_UNSIGNED || format.bytes > 2)
        CPLError(CE_Warning, CPLE_AppDefined,
                 "other programs, GDAL's own HEIF driver among them, refuse %s samples or take "
                 "them for unsigned integers; to share a picture add -ot Byte -scale, and to share "
                 "the values use -of COG",
                 GDALGetDataTypeName(plan.type));
    else if (format.channels != 1 && format.channels != 3)
        CPLError(CE_Warning, CPLE_AppDefined,
                 "other programs show one or three bands and alpha, not %u; choose them with -b, "
                 "or use -of COG",
                 format.channels);
}

// GeoHEIF has the axes in the order of the CRS, and that driver takes the first for the longitude.
static void WarnOfGcps(GDALDataset &source, const tili_heif &heif)
{
    const OGRSpatialReference *crs = source.GetGCPCount() ? source.GetGCPSpatialRef() : nullptr;
    if (crs && (crs->EPSGTreatsAsLatLong() || crs->EPSGTreatsAsNorthingEasting()) &&
        tili_find_property(&heif, heif.primary, "tiep").type)
        CPLError(CE_Warning, CPLE_AppDefined,
                 "GDAL's own HEIF and AVIF drivers swap the axes of GCPs in a CRS that has the "
                 "latitude first; to share the position, run gdalwarp first");
}

void WarnOfOtherReaders(const std::string &path, GDALDataset &source, const Options &options,
                        const WritePlan &plan, const tili_heif &heif)
{
    HintFromName(path, options, plan.core);
    const auto level = ShownLevel(plan.core);
    if (!level)
        return;
    WarnOfCounts(plan.core, heif);
    WarnOfSize(plan.core, *level);
    WarnOfSamples(plan, *tili_level_encoding(&plan.core, *level));
    WarnOfGcps(source, heif);
}

} // namespace tili
