// SPDX-License-Identifier: MIT
#include "encode/write_plan.h"

#include "common/vrt.h"
#include "encode/plan_coding.h"
#include "encode/plan_levels.h"
#include "encode/sharing.h"

#include <algorithm>
#include <numeric>

namespace tili
{

std::vector<int> WritePlan::BandsOf(tili_part part, uint32_t plane) const
{
    if (part != TILI_PART_IMAGE)
        return {part == TILI_PART_ALPHA ? alphaBand : colourBands[0]};
    const auto first =
        colourBands.begin() + static_cast<ptrdiff_t>(plane) * tili_colour_count(&core);
    return {first, first + tili_colour_count(&core)};
}

static bool ChooseType(GDALDataset &source, WritePlan &plan)
{
    GDALRasterBand &first = *source.GetRasterBand(1);
    GDALDataType type = first.GetRasterDataType();
    for (GDALRasterBand *band : source.GetBands())
    {
        if (band->GetRasterDataType() == type)
            continue;
        const GDALDataType wider = GDALDataTypeUnion(type, band->GetRasterDataType());
        if (GDALDataTypeIsConversionLossy(type, wider) ||
            GDALDataTypeIsConversionLossy(band->GetRasterDataType(), wider))
            return Refuse(
                "no data type holds the values of all bands; choose one with gdal_translate -ot");
        type = wider;
    }
    if (AnyBand(source, [&](GDALRasterBand *band) { return band->GetRasterDataType() != type; }))
        CPLError(CE_Warning, CPLE_NotSupported, "all bands are stored as %s",
                 GDALGetDataTypeName(type));
    plan.type = type;
    plan.core.encoding.format = FormatOf(type, type == INT8_TYPE && IsSignedByte(first), 1);
    plan.storage.complexInteger = plan.core.complex_integer =
        GDALDataTypeIsComplex(type) && GDALDataTypeIsInteger(type);
    return true;
}

static uint64_t PlaneCount(const std::vector<uint32_t> &dimensions)
{
    return std::accumulate(dimensions.begin(), dimensions.end(), uint64_t{1}, tili_mul);
}

static bool FindAlpha(GDALDataset &source, const std::vector<uint32_t> &dimensions, WritePlan &plan)
{
    const int count = source.GetRasterCount();
    const uint64_t planes = PlaneCount(dimensions);
    const bool isInEachPlane = planes > 1 && count % planes == 0 && tili_is_exact(&plan.core);
    for (int number = count; number >= 1 && count > 1 && !isInEachPlane; number--)
    {
        if (source.GetRasterBand(number)->GetColorInterpretation() != GCI_AlphaBand)
            continue;
        if (plan.alphaBand && !tili_is_exact(&plan.core))
            return Refuse("lossy coding keeps only one alpha band exact; use LOSSLESS=YES, or drop "
                          "one with gdal_translate -b");
        plan.alphaBand = std::max(plan.alphaBand, number);
    }
    for (int number = 1; number <= count; number++)
        if (number != plan.alphaBand)
            plan.colourBands.push_back(number);
    plan.core.has_alpha = plan.alphaBand != 0;
    return true;
}

static bool LooksLikeRgb(GDALDataset &source, const std::vector<int> &bands)
{
    const auto is = [&](size_t at, GDALColorInterp colour)
    { return source.GetRasterBand(bands[at])->GetColorInterpretation() == colour; };
    return bands.size() >= 3 && is(0, GCI_RedBand) && is(1, GCI_GreenBand) && is(2, GCI_BlueBand);
}

static bool TileHolds(const tili_plan &core, uint64_t colours)
{
    if (!StrictestCodec(core).codec.max_bits)
        return colours < TILI_MAX_CHANNELS;
    return colours == 1 || (colours == 3 && core.encoding.format.number == TILI_UNSIGNED);
}

static bool ChooseInterleave(const Options &options, const WritePlan &plan, Interleave &interleave)
{
    constexpr uint64_t MAX_DEFAULT_TILE_BYTES = 16 << 20;
    const tili_encoding &encoding = plan.core.encoding;
    const CodecInUse strictest = StrictestCodec(plan.core);
    const size_t colours = plan.colourBands.size();
    const bool isHeld = TileHolds(plan.core, colours);
    const bool isHandy =
        colours <= 4 || tili_mul(uint64_t{encoding.width} * encoding.height,
                                 colours * encoding.format.bytes) <= MAX_DEFAULT_TILE_BYTES;
    interleave =
        options.interleave.value_or(isHeld && isHandy ? Interleave::Pixel : Interleave::Band);
    if (interleave == Interleave::Band || (isHeld && (isHandy || !options.fromGeoTiffProfile)))
        return true;
    interleave = Interleave::Band;
    return options.fromGeoTiffProfile ||
           Refuse("a tile of %s=%s cannot hold these %zu bands; use INTERLEAVE=BAND",
                  strictest.option, strictest.codec.name, colours);
}

static bool PlaceBands(GDALDataset &source, const Options &options,
                       const std::vector<uint32_t> &dimensions, WritePlan &plan)
{
    tili_plan &core = plan.core;
    const auto colours = static_cast<uint32_t>(plan.colourBands.size());
    const bool isUnci = !StrictestCodec(core).codec.max_bits;
    const uint64_t planes = PlaneCount(dimensions);
    const uint64_t perPlane = planes ? colours / planes : 0;
    if (!dimensions.empty() && dimensions.size() <= UINT8_MAX && perPlane * planes == colours &&
        TileHolds(core, perPlane))
    {
        core.planes = static_cast<uint32_t>(planes);
        core.dimension_count = static_cast<unsigned>(dimensions.size());
        std::copy(dimensions.begin(), dimensions.end(), core.dimensions);
    }
    else
    {
        Interleave interleave{};
        if (!ChooseInterleave(options, plan, interleave))
            return false;
        core.planes = core.dimensions[0] = interleave == Interleave::Band ? colours : 1;
        core.dimension_count = plan.storage.bandsAsDimension = core.planes > 1;
    }
    // libheif overlooks an alpha channel in the tiles of a grid.
    core.encoding.has_alpha =
        isUnci && options.layout.value_or(TILI_LAYOUT_TILI) == TILI_LAYOUT_TILI &&
        core.planes == 1 && plan.alphaBand == source.GetRasterCount() && !core.encoding.used_bits;
    core.encoding.format.channels = colours / core.planes + core.encoding.has_alpha;
    core.encoding.is_rgb = colours / core.planes >= 3 && LooksLikeRgb(source, plan.colourBands);
    plan.storage.alphaBand = core.encoding.has_alpha ? 0 : plan.alphaBand;
    return true;
}

void WarnOfLosses(GDALDataset &source, const Options &options, const WritePlan &plan)
{
    WarnOfIdleOptions(options, plan.core);
    if (!plan.core.has_mask &&
        AnyBand(source, [](GDALRasterBand *band) { return band->GetMaskFlags() == 0; }))
        CPLError(CE_Warning, CPLE_NotSupported,
                 "masks of single bands are not kept; make one the mask of all with gdal_translate "
                 "-mask mask,1");
    const auto isPremultiplied = [](GDALRasterBand *band)
    {
        return EQUAL(CSLFetchNameValueDef(band->GetMetadata("IMAGE_STRUCTURE"), "ALPHA", ""),
                     "PREMULTIPLIED");
    };
    if (AnyBand(source, isPremultiplied))
        CPLError(CE_Warning, CPLE_NotSupported,
                 "the samples are kept, but not that their alpha is premultiplied");
}

static bool IsStriped(GDALDataset &source, uint32_t tileWidth)
{
    // Memory can be read in any order.
    if (source.GetDriver() && EQUAL(source.GetDriver()->GetDescription(), "MEM"))
        return false;
    int width = 0, height = 0;
    source.GetRasterBand(1)->GetBlockSize(&width, &height);
    // A VRT has blocks of its own. Strips of a mosaic's pieces stay in the cache while they matter.
    if (const auto pieces = PiecesOfVrt(source);
        pieces && !pieces->bands.empty() && !pieces->bands[0].empty())
        return std::all_of(pieces->bands[0].begin(), pieces->bands[0].end(),
                           [&](const VrtPiece &piece) {
                               return piece.isStriped && 2 * piece.to[2] >= source.GetRasterXSize();
                           });
    return width >= source.GetRasterXSize() && static_cast<uint32_t>(width) > tileWidth;
}

static void ChooseOrder(GDALDataset &source, const Options &options, tili_plan &core)
{
    constexpr uint64_t MAX_BATCH_BYTES = 16 << 20;
    core.by_rows = IsStriped(source, core.encoding.width);
    const char *interleave = source.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE");
    const uint64_t planeBytes = uint64_t{core.encoding.width} * core.encoding.height *
                                core.encoding.format.channels * core.encoding.format.bytes;
    if (options.keepsBandsOfTileTogether)
        core.plane_batch = core.planes;
    else if (interleave && EQUAL(interleave, "BAND"))
        core.plane_batch = 1;
    else
        core.plane_batch =
            static_cast<uint32_t>(std::max<uint64_t>(1, MAX_BATCH_BYTES / planeBytes));
}

bool PlanWrite(GDALDataset &source, Options options, const std::vector<uint32_t> &dimensions,
               WritePlan &plan)
{
    plan = WritePlan();
    tili_plan &core = plan.core;
    if (source.GetRasterCount() == 0)
        return Refuse("the source has no bands; name one of its subdatasets, or add vectors to an "
                      "image with -co REGIONS");
    const GDALDataType type = source.GetRasterBand(1)->GetRasterDataType();
    FitTilesToImage(source.GetRasterXSize(), source.GetRasterYSize(),
                    tili_mul(source.GetRasterCount(), GDALGetDataTypeSizeBytes(type)), options);
    if (!ChooseCodecs(options, core))
        return false;
    if (!ChooseType(source, plan) || !FindAlpha(source, dimensions, plan) ||
        !ChooseBits(source, options, plan) || !PlaceBands(source, options, dimensions, plan) ||
        !ChooseResampling(source, options, core) || !CompleteCodecs(source, plan))
        return false;
    plan.FindNodata(source);
    core.has_mask = HasOwnMask(*source.GetRasterBand(plan.colourBands[0]), tili_is_exact(&core));
    ChooseOrder(source, options, core);
    core.dialect = options.dialect.value_or(TILI_DIALECT_LIBHEIF);
    core.sparse = options.sparse.value_or(false);
    core.threads = options.threads;

    RememberSettings(core, plan.storage);
    if (!ChooseLevels(source, options, {}, plan))
        return false;
    SuitOtherReaders(options, plan);
    return true;
}

} // namespace tili
