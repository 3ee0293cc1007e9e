// SPDX-License-Identifier: MIT
#include "create/foreign_items.h"

#include "common/option_names.h"
#include "common/redact.h"
#include "common/vrt.h"
#include "raster/dataset.h"

#include <algorithm>

namespace tili
{

namespace
{

// The HEIF file that a source shows; of a mosaic, the first.
struct Origin
{
    GDALDataset *dataset;
    GDALDatasetUniquePtr owner;
    bool keepsPixels = true, keepsBands = true;
};

} // namespace

static void Compare(const VrtPieces &pieces, GDALDataset &vrt, Origin &origin)
{
    const std::array<double, 4> whole = {0, 0, static_cast<double>(vrt.GetRasterXSize()),
                                         static_cast<double>(vrt.GetRasterYSize())};
    int number = 0;
    for (const std::vector<VrtPiece> &band : pieces.bands)
    {
        const bool isWhole = band.size() == 1 && band[0].path == pieces.bands[0][0].path &&
                             band[0].from == whole && band[0].to == whole;
        origin.keepsPixels = origin.keepsPixels && isWhole;
        origin.keepsBands = origin.keepsBands && isWhole && band[0].band == ++number;
    }
}

// Moves on to the file behind a VRT, an overview, or a dataset of another HEIF driver.
static bool LookThrough(Origin &origin)
{
    static constexpr Names<3> OTHER_DRIVERS = {"HEIF", "AVIF", "AVIF_HEIF"};
    GDALDataset &outer = *origin.dataset;
    std::string path = outer.GetDescription();
    if (const auto pieces = PiecesOfVrt(outer);
        pieces && !pieces->bands.empty() && !pieces->bands[0].empty())
    {
        path = pieces->bands[0][0].path;
        Compare(*pieces, outer, origin);
    }
    else if (!FindName(OTHER_DRIVERS, outer.GetDriverName()) &&
             !CSLFetchNameValue(outer.GetOpenOptions(), "OVERVIEW_LEVEL"))
        return false;
    const MutedErrors muted;
    const std::array<const char *, 3> drivers = {DRIVER_NAME, "VRT", nullptr};
    GDALDatasetUniquePtr inner(
        GDALDataset::Open(path.c_str(), GDAL_OF_RASTER | GDAL_OF_INTERNAL, drivers.data()));
    if (!inner)
        return false;
    origin.keepsPixels = origin.keepsPixels && inner->GetRasterXSize() == outer.GetRasterXSize() &&
                         inner->GetRasterYSize() == outer.GetRasterYSize();
    origin.keepsBands = origin.keepsBands && inner->GetRasterCount() == outer.GetRasterCount();
    origin.owner = std::move(inner);
    origin.dataset = origin.owner.get();
    return true;
}

static void WarnOfDropped(const Container &file, const std::string &what, const char *why)
{
    CPLError(CE_Warning, CPLE_NotSupported, "%s: the copy does not keep %s: %s",
             Redacted(file.Path()).c_str(), AsUtf8(what.c_str()).c_str(), why);
}

static std::string NameOf(const tili_item &item)
{
    return CPLSPrintf("metadata item %u (%.80s)", item.id,
                      *item.content_type ? item.content_type : tili_4cc_text(item.type).text);
}

static std::vector<const tili_item *> ForeignItems(const Container &file)
{
    const tili_heif &heif = file.Heif();
    std::vector<const tili_item *> items;
    for (const tili_item *item = heif.items; item < heif.items + heif.item_count; item++)
        if (tili_is_foreign_item(&heif, item, file.ImageId()))
            items.push_back(item);
    return items;
}

static void WarnOfAll(const Container &file)
{
    constexpr size_t MAX_NAMED = 8;
    const std::vector<const tili_item *> items = ForeignItems(file);
    std::string what;
    if (tili_has_gimi_properties(&file.Heif(), file.ImageId()) ||
        tili_count_gimi_parts(&file.Heif(), file.ImageId()))
        what = "its content IDs and timestamps";
    for (size_t i = 0; i < std::min(items.size(), MAX_NAMED); i++)
        what += (what.empty() ? "" : ", ") + NameOf(*items[i]);
    if (items.size() > MAX_NAMED)
        what += " and " + std::to_string(items.size() - MAX_NAMED) + " more";
    if (!what.empty())
        WarnOfDropped(file, what,
                      "the pixels are cut, scaled, warped or joined with others, so it may no "
                      "longer be true");
}

static bool CopyProperties(const Container &file, bool keepsBands, tili_heif &heif, uint32_t image,
                           tili_error *err)
{
    if (!tili_heif_index(&heif, err) ||
        !tili_copy_gimi_properties(&file.Heif(), file.ImageId(), &heif, image, err))
        return false;
    if (!keepsBands && tili_get_gimi(&heif, image).component_ids.size)
    {
        tili_remove_matching_properties(&heif, image, tili_is_component_ids);
        WarnOfDropped(file, "the content IDs of its components", "the bands are others");
    }
    const size_t had = tili_count_gimi_parts(&file.Heif(), file.ImageId()),
                 kept = tili_count_gimi_parts(&heif, image);
    if (had > kept)
        WarnOfDropped(file,
                      "the content IDs of " + std::to_string(had - kept) + " tiles and overviews",
                      "only the tiles of LAYOUT=GRID can have them, with the source's BLOCKSIZE");
    return true;
}

// Damaged metadata does not keep anyone from the pixels. Items may share their bytes, so that all
// together need a limit too.
static bool CopyItems(const Container &file, tili_heif &heif, uint32_t image, tili_error *err)
{
    const uint32_t holder = tili_metadata_holder(&heif, image);
    uint64_t bytes = 0;
    for (const tili_item *item : ForeignItems(file))
    {
        tili_error why{};
        if (tili_within_limit(&heif.limits, TILI_MAX_BYTES, tili_add(bytes, item->size), &why) &&
            tili_copy_foreign_item(&file.Heif(), item, &heif, holder, &why))
            bytes += item->size;
        else if (why.status == TILI_NO_MEMORY || why.status == TILI_IO_FAILED)
            return tili_fail(err, why.status, "%s", why.message);
        else
            WarnOfDropped(file, NameOf(*item), AsUtf8(why.message).c_str());
    }
    return tili_heif_index(&heif, err);
}

// Null if the source shows no HEIF file.
static const Container *FindFile(Origin &origin)
{
    for (uint64_t depth = 0; !dynamic_cast<Dataset *>(origin.dataset); depth++)
        if (depth == tili_default_limits().value[TILI_MAX_NESTING] || !LookThrough(origin))
            return nullptr;
    return &static_cast<Dataset *>(origin.dataset)->Source();
}

void WarnOfForeignItems(GDALDataset &source)
{
    Origin origin = {&source, nullptr};
    if (const Container *file = FindFile(origin))
        WarnOfAll(*file);
}

bool CopyForeignItems(GDALDataset &source, tili_heif &heif, uint32_t image, tili_error *err)
{
    Origin origin = {&source, nullptr};
    const Container *file = FindFile(origin);
    if (file && origin.keepsPixels)
        return CopyProperties(*file, origin.keepsBands, heif, image, err) &&
               CopyItems(*file, heif, image, err);
    if (file)
        WarnOfAll(*file);
    return true;
}

} // namespace tili
