// SPDX-License-Identifier: MIT
#include "vector/feature_layer.h"

#include <algorithm>

namespace tili
{

FeatureLayer::FeatureLayer(const std::shared_ptr<Annotations> &source, LayerDraft draft,
                           const Frame &frame, LayerSet *owner, WriteRules rules)
    : RegionLayer(source, "", wkbUnknown, frame), m_draft(std::move(draft)), m_owner(owner),
      m_rules(std::move(rules))
{
    LoadSchema();
}

FeatureLayer::~FeatureLayer()
{
    tili_feature_list_free(&m_listed);
}

tili_feature_layer *FeatureLayer::Stored() const
{
    return Source().features ? tili_find_layer(Source().features.get(), m_draft.key) : nullptr;
}

void FeatureLayer::LoadSchema()
{
    const ParsedSchema schema(m_draft.schema, Source().limits);
    ReplaceDefinition(AsUtf8(schema.name), GeometryTypeOfCode(schema.geometry_type));
    for (size_t i = 0; i < schema.field_count; i++)
        AddFieldTo(Definition(), schema.fields[i]);
    if (Definition().GetGeomFieldCount())
        Definition().GetGeomFieldDefn(0)->SetName(AsUtf8(schema.geometry_column).c_str());
    m_slots = FieldSlots(schema);
    m_idColumn = AsUtf8(schema.id_column);
    m_labelField = AsUtf8(schema.label_field);
    ShowLabelField();
    RenewAttributeFilter();
}

void FeatureLayer::ShowLabelField()
{
    OGRLayer::SetMetadataItem(LABEL_FIELD_KEY,
                              m_labelField.empty() ? nullptr : m_labelField.c_str());
}

void FeatureLayer::SetDraft(LayerDraft draft)
{
    const bool isSameSchema = draft.schema == m_draft.schema;
    m_draft = std::move(draft);
    if (!isSameSchema)
        LoadSchema();
}

void FeatureLayer::FollowSchema(const tili_feature_layer &stored)
{
    const std::string schema = LayerDraft(stored).schema;
    if (m_draft.schema != m_draft.baseSchema || m_draft.schema == schema)
        return;
    m_draft.schema = m_draft.baseSchema = schema;
    LoadSchema();
}

void FeatureLayer::FollowGeoreferencing(GDALDataset &image)
{
    SetFrame(m_rules.view.FrameOn(image));
    m_placement.reset();
}

GIntBig FeatureLayer::GetFeatureCount(int force)
{
    if (IsFiltered() || !Source().features)
        return OGRLayer::GetFeatureCount(force);
    const tili_feature_layer *stored = Stored();
    return static_cast<GIntBig>(stored ? stored->count : 0) + m_draft.Growth();
}

int FeatureLayer::TestCapability(const char *capability) TILI_CONST_SINCE_3_12
{
    if (EQUAL(capability, OLCFastFeatureCount))
        return !IsFiltered();
    if (EQUAL(capability, OLCFastGetExtent))
        return HasExtent();
    for (const char *reading :
         {OLCFastSpatialFilter, OLCCurveGeometries, OLCMeasuredGeometries, OLCZGeometries})
        if (EQUAL(capability, reading))
            return TRUE;
    for (const char *writing : {OLCSequentialWrite, OLCRandomWrite, OLCUpsertFeature,
                                "UpdateFeature", OLCDeleteFeature, OLCCreateField, OLCDeleteField,
                                OLCReorderFields, OLCAlterFieldDefn, OLCRename, OLCTransactions})
        if (EQUAL(capability, writing))
            return m_owner != nullptr;
    return RegionLayer::TestCapability(capability);
}

tili_affine FeatureLayer::OwnPixelsToFrame() const
{
    return Source().features ? tili_chain(Source().features->to_pixels, FromPixels())
                             : FromPixels();
}

// Under a rotation, the stored bounds would give too wide an extent.
bool FeatureLayer::HasExtent() const
{
    const tili_affine map = OwnPixelsToFrame();
    const tili_feature_layer *stored = Stored();
    return stored && m_draft.ById().empty() && map.xy == 0 && map.yx == 0 &&
           stored->bounds.left <= stored->bounds.right;
}

OGRErr FeatureLayer::StoredExtent(OGREnvelope &extent) const
{
    const tili_affine map = OwnPixelsToFrame();
    const tili_bounds bounds = tili_map_bounds(&map, Stored()->bounds);
    extent = OGREnvelope();
    extent.Merge(bounds.left, bounds.top);
    extent.Merge(bounds.right, bounds.bottom);
    return OGRERR_NONE;
}

void FeatureLayer::Start(const tili_bounds *window)
{
    tili_affine toOwn{};
    m_window.reset();
    if (window && Source().features && tili_invert(Source().features->to_pixels, &toOwn))
        m_window = tili_map_bounds(&toOwn, *window);
    m_lastOrder.reset();
    m_nextRun = 0;
    m_next = m_listed.count;
    m_hasFailed = false;
}

// `next` is null at the end. False after an error.
bool FeatureLayer::PeekStored(const tili_feature *&next)
{
    if (m_scannedLoad != Source().loads)
    {
        m_scannedLoad = Source().loads;
        m_nextRun = m_listed.count = 0;
        m_wholeRun.reset();
    }
    tili_feature_layer *stored = m_next < m_listed.count ? nullptr : Stored();
    for (; stored && m_next >= m_listed.count && m_nextRun < stored->run_count; m_nextRun++)
    {
        tili_run &run = stored->runs[m_nextRun];
        if (m_lastOrder && run.last_id <= *m_lastOrder)
            continue;
        if (m_window || m_wholeRun != m_nextRun)
        {
            tili_error err{};
            m_wholeRun.reset();
            if (!tili_list_runs(&Source().features->pages, &run, 1, m_window ? &*m_window : nullptr,
                                &m_listed, &err))
                return Report(err, Source().path);
            if (m_owner) // edits are in the order of IDs
                tili_order_by_id(&m_listed);
            if (!m_window)
                m_wholeRun = m_nextRun;
        }
        m_next = 0;
        while (m_lastOrder && m_next < m_listed.count && m_listed.at[m_next].order <= *m_lastOrder)
            m_next++;
    }
    next = m_next < m_listed.count ? &m_listed.at[m_next] : nullptr;
    return Source().features ||
           Refuse("%s: its layers can no longer be read", Source().path.c_str());
}

OGRFeatureUniquePtr FeatureLayer::Next()
{
    const LayerDraft::Changes &changes = m_draft.ById();
    for (const tili_feature *stored = nullptr;;)
    {
        m_hasFailed = m_hasFailed || !PeekStored(stored);
        if (m_hasFailed)
            return nullptr;
        const auto change = m_lastOrder ? changes.upper_bound(*m_lastOrder) : changes.begin();
        if (change != changes.end() && (!stored || change->first <= stored->order))
        {
            m_next += stored && change->first == stored->order;
            m_lastOrder = change->first;
            if (change->second.kind == TILI_FEATURE_DELETED)
                continue;
            return FeatureOf(LayerDraft::FeatureOf(*change));
        }
        if (!stored)
            return nullptr;
        // Features that follow each other lie in different blocks, so each would miss the cache.
        constexpr size_t AHEAD = 4;
        if (m_next + AHEAD < m_listed.count)
        {
            TILI_PREFETCH(stored[AHEAD].geometry.data);
            TILI_PREFETCH(stored[AHEAD].values.data);
        }
        m_next++;
        m_lastOrder = stored->order;
        return FeatureOf(*stored);
    }
}

// False after an error.
bool FeatureLayer::Look(int64_t id, tili_feature &feature, bool &exists)
{
    exists = false;
    if (const auto change = m_draft.ById().find(id); change != m_draft.ById().end())
    {
        feature = LayerDraft::FeatureOf(*change);
        exists = change->second.kind != TILI_FEATURE_DELETED;
        return true;
    }
    tili_feature_layer *stored = Stored();
    tili_error err{};
    return !stored ||
           tili_find_feature(Source().features.get(), stored, id, &feature, &exists, &err) ||
           Report(err, Source().path);
}

OGRFeatureUniquePtr FeatureLayer::Find(GIntBig id)
{
    tili_feature feature{};
    bool exists = false;
    return Look(id, feature, exists) && exists ? FeatureOf(feature) : nullptr;
}

OGRFeatureUniquePtr FeatureLayer::FeatureOf(const tili_feature &stored)
{
    OGRFeatureUniquePtr feature = NewFeature(stored.id);
    m_lostIds.erase(stored.id);
    const tili_affine map = OwnPixelsToFrame();
    tili_error err;
    err.status = TILI_OK; // zeroing the message too would show in a scan
    if (stored.geometry.size &&
        tili_unpack_geometry(stored.geometry, &Source().limits, &map, &m_wkb, &err))
        feature->SetGeometryDirectly(GeometryOf(m_wkb, &err).release());
    if (!UnpackValues(stored.values, m_slots, *feature))
        tili_error_set(&err, TILI_DAMAGED, "its attributes are damaged");
    if (err.status == TILI_OK)
        return feature;
    tili_error_prefix(&err, "feature " CPL_FRMT_GIB " of layer %s", feature->GetFID(), GetName());
    Report(err, Source().path);
    return nullptr;
}

} // namespace tili
