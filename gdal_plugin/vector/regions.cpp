// SPDX-License-Identifier: MIT
#include "vector/regions.h"

#include "common/vrt.h"
#include "common/xml.h"
#include "vector/import.h"
#include "vector/input.h"
#include "vector/layer_set.h"

#include "gdal_alg.h"

#include <algorithm>

namespace tili
{

bool OpenRegionLayers(Dataset &dataset, CSLConstList list)
{
    const auto options = ParseRegionOpenOptions(list);
    if (options)
        dataset.HoldLayers(std::make_unique<LayerSet>(
            dataset, std::make_shared<Annotations>(dataset.Source()), *options));
    return options.has_value();
}

bool VerifyLayers(Dataset &dataset)
{
    Annotations annotations(dataset.Source());
    tili_error err{};
    return (annotations.Load(true, &err) &&
            tili_check_features(annotations.features.get(), &err)) ||
           Report(err, annotations.path);
}

bool HoldNewLayers(LayerHolder &dataset)
{
    const auto limits = ConfiguredLimits();
    if (limits)
        dataset.HoldLayers(std::make_unique<LayerSet>(
            dataset, std::make_shared<Annotations>(dataset, *limits), RegionOpenOptions()));
    return limits.has_value();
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

namespace
{

// Gathers the regions of a new file. Its functions return false after an error.
class RegionCopy
{
  public:
    // `warp` leads from the source's pixels to the target's; it is empty if they are the same.
    RegionCopy(GDALDataset &source, const RegionCreationOptions &options,
               const tili_region_target &target, PointMap warp)
        : m_source(source), m_options(options), m_target(target), m_warp(std::move(warp)),
          m_import(target, options)
    {
    }

    bool Run()
    {
        const bool isNone = m_options.dataset && EQUAL(m_options.dataset, "NONE");
        return AddNewLayers() &&
               (isNone || (m_options.dataset ? AddNamedDataset() : AddSourceRegions())) &&
               m_import.Store(m_maxItems);
    }

  private:
    static const LayerSet *EditableLayersOf(GDALDataset &dataset)
    {
        const auto *holder = dynamic_cast<const LayerHolder *>(&dataset);
        const auto *layers =
            holder ? dynamic_cast<const LayerSet *>(holder->HeldLayers()) : nullptr;
        return layers && layers->IsWritable() ? layers : nullptr;
    }

    // The layer's coordinates are the source's pixels.
    bool AddPlacedLayer(OGRLayer &layer)
    {
        if (m_target.is_cut && !m_warp && layer.GetGeomType() != wkbNone)
            layer.SetSpatialFilterRect(0, 0, m_target.width, m_target.height);
        Placement placement;
        placement.onward = m_warp;
        return m_import.Add(layer, layer.GetGeomType(), placement,
                            m_warp ? Outside::DROP : Outside::KEEP);
    }

    bool AddDrafts(const std::shared_ptr<Annotations> &annotations, std::vector<LayerDraft> drafts)
    {
        for (LayerDraft &draft : drafts)
            if (FeatureLayer layer(annotations, std::move(draft), {m_target.map, nullptr});
                !AddPlacedLayer(layer))
                return false;
        return true;
    }

    // Those of a dataset from Create.
    bool AddNewLayers()
    {
        const LayerSet *layers = EditableLayersOf(m_source);
        return !layers || layers->Source()->file ||
               AddDrafts(layers->Source(), layers->SettledDrafts());
    }

    bool AddNamedDataset()
    {
        RegionInput input;
        if (!input.Open(m_options))
            return false;
        for (OGRLayer *layer : input.Chosen())
        {
            auto placement = PlaceLayer(input, *layer, m_source, m_options);
            if (!placement)
                return false;
            placement->onward = m_warp;
            if (!m_import.Add(*layer, input.TypeOf(*layer), *placement, Outside::WARN))
                return false;
        }
        return true;
    }

    bool IsCut(GDALDataset &origin) const
    {
        const tili_bounds whole = tili_map_bounds(
            &m_target.map, {0, 0, 1.0 * origin.GetRasterXSize(), 1.0 * origin.GetRasterYSize()});
        constexpr double ROUNDING = 1e-6;
        return std::min(whole.left, whole.top) < -ROUNDING ||
               std::max(whole.right - m_target.width, whole.bottom - m_target.height) > ROUNDING;
    }

    // A warp would not leave rectangles, ellipses and masks what they are, so other writers'
    // regions then become a layer of ours.
    bool AddRegionsOf(Dataset &origin)
    {
        m_target.is_cut = IsCut(origin);
        const auto annotations = std::make_shared<Annotations>(origin.Source());
        tili_error err{};
        if (!annotations->Load(true, &err) ||
            (!m_warp && !tili_copy_regions(annotations->catalogue.get(), origin.Source().Reader(),
                                           &m_target, &err)))
        {
            tili_error_prefix(&err, "cannot copy its regions (-co REGIONS=NONE leaves them out)");
            return Report(err, origin.Source().Path());
        }
        const tili_features &features = *annotations->features;
        m_maxItems = features.max_outline_items;
        const LayerSet *edited = EditableLayersOf(origin);
        if (!AddDrafts(annotations,
                       edited ? edited->SettledDrafts()
                              : std::vector<LayerDraft>(features.layers,
                                                        features.layers + features.layer_count)))
            return false;
        const Layers items =
            m_warp ? OpenItemLayers(annotations, {m_target.map, nullptr}, {}) : Layers();
        return items.empty() || AddPlacedLayer(*items[0]);
    }

    bool AddSourceRegions()
    {
        Origin origin = {&m_source, nullptr, m_target.map};
        for (uint64_t depth = 0; depth < m_target.heif->limits.value[TILI_MAX_NESTING]; depth++)
        {
            if (auto *own = dynamic_cast<Dataset *>(origin.dataset))
            {
                m_target.map = origin.map;
                return AddRegionsOf(*own);
            }
            if (dynamic_cast<LayerHolder *>(origin.dataset) || !LookThrough(origin))
                break;
        }
        return true;
    }

    GDALDataset &m_source;
    const RegionCreationOptions &m_options;
    tili_region_target m_target;
    PointMap m_warp;
    RegionImport m_import;
    uint64_t m_maxItems = TILI_PEER_LIMIT;
};

} // namespace

bool CheckRegionOptions(CSLConstList list)
{
    const auto options = ParseRegionCreationOptions(list);
    return options &&
           (!options->dataset || EQUAL(options->dataset, "NONE") || RegionInput().Open(*options));
}

static bool AddRegionsOnto(GDALDataset &source, GDALDataset &pixels, PointMap warp,
                           CSLConstList list, tili_heif &heif, uint32_t image)
{
    const auto options = ParseRegionCreationOptions(list);
    const tili_region_target target = {&heif,
                                       tili_metadata_holder(&heif, image),
                                       static_cast<uint32_t>(pixels.GetRasterXSize()),
                                       static_cast<uint32_t>(pixels.GetRasterYSize()),
                                       tili_scaling(1, 1),
                                       false};
    return options && RegionCopy(source, *options, target, std::move(warp)).Run();
}

bool AddRegions(GDALDataset &source, CSLConstList list, tili_heif &heif, uint32_t image)
{
    return AddRegionsOnto(source, source, nullptr, list, heif, image);
}

bool AddWarpedRegions(GDALDataset &source, GDALDataset &warped, CSLConstList list, tili_heif &heif,
                      uint32_t image)
{
    const Owned<void, GDALDestroyGenImgProjTransformer> transformer(
        GDALCreateGenImgProjTransformer2(GDALDataset::ToHandle(&source),
                                         GDALDataset::ToHandle(&warped), nullptr));
    const auto warp = [&](tili_point &point)
    {
        const MutedErrors muted;
        double z = 0;
        int isPlaced = FALSE;
        return GDALGenImgProjTransform(transformer.get(), FALSE, 1, &point.x, &point.y, &z,
                                       &isPlaced) &&
               isPlaced;
    };
    return transformer && AddRegionsOnto(source, warped, warp, list, heif, image);
}

} // namespace tili
