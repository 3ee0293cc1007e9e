// SPDX-License-Identifier: MIT
#include "vector/regions.h"

#include "common/vrt.h"
#include "common/xml.h"
#include "vector/import.h"
#include "vector/layer.h"

#include <algorithm>

namespace tili
{

bool OpenRegionLayers(Dataset &dataset, CSLConstList list, Layers &layers)
{
    const auto options = ParseRegionOpenOptions(list);
    if (!options)
        return false;
    const auto source = std::make_shared<Annotations>(dataset.Source());
    tili_error err{};
    if (!source->Load(!options->showsItems, &err))
        CPLError(CE_Warning, CPLE_AppDefined, "%s: %s: %s", dataset.Source().Path().c_str(),
                 source->catalogue ? "only outlines and labels are shown" : "regions are left out",
                 err.message);
    const Frame pixels = {tili_scaling(1, options->flipsY ? -1 : 1), nullptr};
    if (source->features || (source->catalogue && source->catalogue->item_count))
    {
        const Frame frame = options->inPixels ? pixels : MapFrameOf(dataset).value_or(pixels);
        AddFeatureLayers(source, frame, layers);
        AddItemLayers(source, frame, layers);
    }
    AddTrackLayer(source, pixels, options->tracks, layers);
    return true;
}

static bool ImportDataset(GDALDataset &image, const RegionCreationOptions &options,
                          const tili_region_target &target)
{
    RegionInput input;
    RegionImport import(target, options);
    if (!input.Open(options))
        return false;
    for (OGRLayer *layer : input.Chosen())
    {
        const auto placement = PlaceLayer(input, *layer, image, options);
        if (!placement || !import.Add(*layer, input.TypeOf(*layer), *placement, false))
            return false;
    }
    return import.Store();
}

namespace
{

// A dataset whose pixels end up in the new file, and where.
struct Origin
{
    GDALDataset *dataset;
    GDALDatasetUniquePtr owner;
    tili_affine map;
};

} // namespace

// The one rectangle of one file that all bands of a VRT show.
static std::optional<VrtPiece> OnlyPiece(GDALDataset &dataset)
{
    const auto pieces = PiecesOfVrt(dataset);
    if (!pieces || pieces->bands.empty() || pieces->bands[0].empty())
        return std::nullopt;
    const VrtPiece &first = pieces->bands[0][0];
    for (const std::vector<VrtPiece> &band : pieces->bands)
        for (const VrtPiece &piece : band)
            if (piece.path != first.path || piece.from != first.from || piece.to != first.to)
                return std::nullopt;
    return first;
}

// Under -ovr, the rectangles of a VRT are in the pixels of an overview of the file that it names.
static tili_affine ToSourcePixels(GDALDataset &vrt, GDALDataset &file)
{
    CSLConstList xml = vrt.GetMetadata("xml:VRT");
    const CPLXMLTreeCloser root = ParseXml(xml && *xml ? *xml : "");
    const CPLXMLNode *properties =
        root ? CPLSearchXMLNode(root.get(), "SourceProperties") : nullptr;
    const auto scale = [&](const char *name, int size)
    {
        return static_cast<double>(
                   ParseInteger(CPLGetXMLValue(properties, name, "")).value_or(size)) /
               size;
    };
    return tili_scaling(scale("RasterXSize", file.GetRasterXSize()),
                        scale("RasterYSize", file.GetRasterYSize()));
}

// Moves on to the file behind a VRT, or behind the dataset that OVERVIEW_LEVEL opens.
static bool LookThrough(Origin &origin)
{
    GDALDataset &outer = *origin.dataset;
    const auto piece = OnlyPiece(outer);
    if (!piece && !EQUAL(outer.GetDriverName(), DRIVER_NAME))
        return false;
    const MutedErrors muted;
    const std::array<const char *, 3> drivers = {DRIVER_NAME, "VRT", nullptr};
    GDALDatasetUniquePtr inner(
        GDALDataset::Open(piece ? piece->path.c_str() : outer.GetDescription(),
                          GDAL_OF_RASTER | GDAL_OF_INTERNAL, drivers.data()));
    if (!inner)
        return false;
    tili_affine step = tili_scaling(1.0 * outer.GetRasterXSize() / inner->GetRasterXSize(),
                                    1.0 * outer.GetRasterYSize() / inner->GetRasterYSize());
    if (piece)
    {
        const auto &from = piece->from, &to = piece->to;
        if (!(std::min({from[2], from[3], to[2], to[3]}) > 0))
            return false;
        const double x = to[2] / from[2], y = to[3] / from[3];
        step = tili_chain(ToSourcePixels(outer, *inner),
                          tili_onto(to[0] - from[0] * x, to[1] - from[1] * y, x, y));
    }
    origin.map = tili_chain(step, origin.map);
    origin.owner = std::move(inner);
    origin.dataset = origin.owner.get();
    return true;
}

static bool IsCut(Dataset &source, const tili_region_target &target)
{
    const tili_bounds whole = tili_map_bounds(
        &target.map, {0, 0, 1.0 * source.GetRasterXSize(), 1.0 * source.GetRasterYSize()});
    constexpr double ROUNDING = 1e-6;
    return std::min(whole.left, whole.top) < -ROUNDING ||
           std::max(whole.right - target.width, whole.bottom - target.height) > ROUNDING;
}

static bool CopyRegions(Dataset &dataset, const RegionCreationOptions &options,
                        tili_region_target target)
{
    target.is_cut = IsCut(dataset, target);
    const auto source = std::make_shared<Annotations>(dataset.Source());
    tili_error err{};
    if (!source->Load(true, &err) ||
        !tili_copy_regions(source->catalogue.get(), dataset.Source().Reader(), &target, &err))
    {
        tili_error_prefix(&err, "cannot copy its regions (-co REGIONS=NONE leaves them out)");
        return Report(err, dataset.Source().Path());
    }
    Layers layers;
    AddFeatureLayers(source, {target.map, nullptr}, layers);
    RegionImport import(target, options);
    for (const auto &layer : layers)
    {
        if (target.is_cut && layer->GetGeomType() != wkbNone)
            layer->SetSpatialFilterRect(0, 0, target.width, target.height);
        if (!import.Add(*layer, layer->GetGeomType(), Placement(), true))
            return false;
    }
    return import.Store();
}

bool CheckRegionOptions(CSLConstList list)
{
    const auto options = ParseRegionCreationOptions(list);
    return options &&
           (!options->dataset || EQUAL(options->dataset, "NONE") || RegionInput().Open(*options));
}

bool AddRegions(GDALDataset &source, CSLConstList list, tili_heif &heif, uint32_t image)
{
    const auto options = ParseRegionCreationOptions(list);
    if (!options)
        return false;
    tili_region_target target = {&heif,
                                 tili_metadata_holder(&heif, image),
                                 static_cast<uint32_t>(source.GetRasterXSize()),
                                 static_cast<uint32_t>(source.GetRasterYSize()),
                                 tili_scaling(1, 1),
                                 false};
    if (options->dataset)
        return EQUAL(options->dataset, "NONE") || ImportDataset(source, *options, target);

    Origin origin = {&source, nullptr, target.map};
    for (uint64_t depth = 0; depth < heif.limits.value[TILI_MAX_NESTING]; depth++)
    {
        if (auto *own = dynamic_cast<Dataset *>(origin.dataset))
        {
            target.map = origin.map;
            return CopyRegions(*own, *options, target);
        }
        if (!LookThrough(origin))
            break;
    }
    return true;
}

} // namespace tili
