// SPDX-License-Identifier: MIT
// The layers of our own feature item.
#include "vector/fields.h"
#include "vector/layer.h"

#include <algorithm>

namespace tili
{
namespace
{

struct FeatureList : tili_feature_list
{
    FeatureList() : tili_feature_list{} {}

    FeatureList(const FeatureList &) = delete;
    FeatureList &operator=(const FeatureList &) = delete;

    ~FeatureList() { free(at); }
};

class FeatureLayer final : public RegionLayer
{
  public:
    FeatureLayer(const std::shared_ptr<Annotations> &source, tili_feature_layer &layer,
                 const Frame &frame)
        : RegionLayer(source, AsUtf8(layer.schema.name),
                      GeometryTypeOfCode(layer.schema.geometry_type), frame),
          m_layer(layer), m_map(tili_chain(source->features->to_pixels, frame.fromPixels)),
          m_idColumn(AsUtf8(layer.schema.id_column))
    {
        for (size_t i = 0; i < layer.schema.field_count; i++)
            AddFieldTo(Definition(), layer.schema.fields[i]);
        if (Definition().GetGeomFieldCount())
            Definition().GetGeomFieldDefn(0)->SetName(AsUtf8(layer.schema.geometry_column).c_str());
        if (*layer.schema.label_field)
            OGRLayer::SetMetadataItem(LABEL_FIELD_KEY, AsUtf8(layer.schema.label_field).c_str());
    }

    const char *GetFIDColumn() TILI_CONST_SINCE_3_12 override { return m_idColumn.c_str(); }

    GIntBig GetFeatureCount(int force) override
    {
        return IsFiltered() ? OGRLayer::GetFeatureCount(force)
                            : static_cast<GIntBig>(m_layer.count);
    }

    int TestCapability(const char *capability) TILI_CONST_SINCE_3_12 override
    {
        if (EQUAL(capability, OLCFastFeatureCount))
            return !IsFiltered();
        if (EQUAL(capability, OLCFastGetExtent))
            return HasExtent();
        for (const char *known :
             {OLCFastSpatialFilter, OLCCurveGeometries, OLCMeasuredGeometries, OLCZGeometries})
            if (EQUAL(capability, known))
                return TRUE;
        return RegionLayer::TestCapability(capability);
    }

#if TILI_GDAL_AT_LEAST(3, 11)
    OGRErr IGetExtent(int field, OGREnvelope *extent, bool force) override
    {
        return HasExtent() ? StoredExtent(*extent) : OGRLayer::IGetExtent(field, extent, force);
    }
#else
    using OGRLayer::GetExtent;

    OGRErr GetExtent(OGREnvelope *extent, int force) override
    {
        return HasExtent() ? StoredExtent(*extent) : OGRLayer::GetExtent(extent, force);
    }
#endif

  private:
    // Under a rotation, the stored bounds would give too wide an extent.
    bool HasExtent() const
    {
        return m_map.xy == 0 && m_map.yx == 0 && m_layer.bounds.left <= m_layer.bounds.right;
    }

    OGRErr StoredExtent(OGREnvelope &extent) const
    {
        const tili_bounds bounds = tili_map_bounds(&m_map, m_layer.bounds);
        extent = OGREnvelope();
        extent.Merge(bounds.left, bounds.top);
        extent.Merge(bounds.right, bounds.bottom);
        return OGRERR_NONE;
    }

    bool List(const tili_bounds *window, FeatureList &list)
    {
        tili_error err{};
        free(list.at);
        return tili_list_features(Source().features.get(), &m_layer, window, &list, &err) ||
               Report(err, Source().file.Path());
    }

    void Start(const tili_bounds *window) override
    {
        tili_affine fromPixels{};
        const bool isCut = window && tili_invert(Source().features->to_pixels, &fromPixels);
        const tili_bounds own = isCut ? tili_map_bounds(&fromPixels, *window) : tili_bounds{};
        List(isCut ? &own : nullptr, m_listed);
        m_next = 0;
    }

    OGRFeatureUniquePtr Next() override
    {
        // Features that follow each other lie in different blocks, so each would miss the cache.
        constexpr size_t AHEAD = 4;
        if (m_next + AHEAD < m_listed.count)
        {
            const tili_span soon = m_listed.at[m_next + AHEAD];
            __builtin_prefetch(soon.data);
            __builtin_prefetch(soon.data + soon.size - 1);
        }
        return m_next < m_listed.count ? FeatureOf(m_listed.at[m_next++]) : nullptr;
    }

    static GIntBig IdOf(tili_span record)
    {
        return tili_feature_of(record).id;
    }

    static bool HasLowerId(tili_span a, tili_span b)
    {
        return IdOf(a) < IdOf(b);
    }

    // It may miss the feature in a list that is not sorted by ID.
    static const tili_span *Search(const FeatureList &list, GIntBig id)
    {
        size_t low = 0;
        for (size_t high = list.count; high - low > 1;)
        {
            const size_t middle = low + (high - low) / 2;
            (IdOf(list.at[middle]) <= id ? low : high) = middle;
        }
        return list.count && IdOf(list.at[low]) == id ? &list.at[low] : nullptr;
    }

    // IDs mostly rise with the order, so a feature that was just on view costs no further read.
    OGRFeatureUniquePtr Find(GIntBig id) override
    {
        if (const tili_span *found = Search(m_listed, id))
            return FeatureOf(*found);
        if (m_byId.count == 0 && List(nullptr, m_byId) &&
            !std::is_sorted(m_byId.at, m_byId.at + m_byId.count, HasLowerId))
            std::sort(m_byId.at, m_byId.at + m_byId.count, HasLowerId);
        const tili_span *found = Search(m_byId, id);
        return found ? FeatureOf(*found) : nullptr;
    }

    OGRFeatureUniquePtr FeatureOf(tili_span record)
    {
        const tili_feature stored = tili_feature_of(record);
        OGRFeatureUniquePtr feature = NewFeature(stored.id);
        tili_error err;
        err.status = TILI_OK; // zeroing the message too would show in a scan
        if (stored.geometry.size &&
            tili_unpack_geometry(stored.geometry, &Source().file.Heif().limits, &m_map, &m_wkb,
                                 &err))
            feature->SetGeometryDirectly(GeometryOf(m_wkb, &err).release());
        if (!UnpackValues(stored.values, *feature))
            tili_error_set(&err, TILI_DAMAGED, "its attributes are damaged");
        if (err.status == TILI_OK)
            return feature;
        tili_error_prefix(&err, "feature " CPL_FRMT_GIB " of layer %s", feature->GetFID(),
                          GetName());
        Report(err, Source().file.Path());
        return nullptr;
    }

    tili_feature_layer &m_layer;
    tili_affine m_map;
    std::string m_idColumn;
    FeatureList m_listed, m_byId;
    size_t m_next = 0;
};

} // namespace

void AddFeatureLayers(const std::shared_ptr<Annotations> &source, const Frame &frame,
                      Layers &layers)
{
    for (size_t i = 0; source->features && i < source->features->layer_count; i++)
        layers.push_back(
            std::make_unique<FeatureLayer>(source, source->features->layers[i], frame));
}

} // namespace tili
