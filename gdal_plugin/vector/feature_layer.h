// SPDX-License-Identifier: MIT
// A layer of our own feature item: what the file has, seen through a draft of edits.
#ifndef TILI_PLUGIN_VECTOR_FEATURE_LAYER_H
#define TILI_PLUGIN_VECTOR_FEATURE_LAYER_H

#include "vector/fields.h"
#include "vector/layer.h"
#include "vector/layer_draft.h"
#include "vector/placement.h"

#include <set>

namespace tili
{

class LayerSet;

#if TILI_GDAL_AT_LEAST(3, 9)
using NewField = const OGRFieldDefn;
#else
using NewField = OGRFieldDefn;
#endif

// How the handle that holds a layer writes to it. None of this is in the file.
struct WriteRules
{
    View view;
    CrsReference crs;          // of geometries that name none; null for the layer's own coordinates
    bool overridesCrs = false; // `crs` holds for those that name one too
    std::string label, encoding; // empty unless an option gave them
};

class FeatureLayer final : public RegionLayer
{
  public:
    // Without an `owner` it is read-only.
    FeatureLayer(const std::shared_ptr<Annotations> &source, LayerDraft draft, const Frame &frame,
                 LayerSet *owner = nullptr, WriteRules rules = {});
    ~FeatureLayer() override;

    const LayerDraft &Draft() const { return m_draft; }

    // Features that are about keep their old definition if the schema differs.
    void SetDraft(LayerDraft draft);

    uint32_t SlotCount() const { return m_slots.Count(); }

    // Raises `id` to the highest that the layer has given out. False after an error.
    bool RaiseToLastId(int64_t &id) const;

    // A caller may still hold features with these IDs, which now are other features'.
    void NoteLostIds(const std::vector<int64_t> &ids) { m_lostIds.insert(ids.begin(), ids.end()); }

    // Takes over another writer's changes to the schema, unless the draft has its own.
    void FollowSchema(const tili_feature_layer &stored);
    void FollowGeoreferencing(GDALDataset &image);

    const char *GetFIDColumn() TILI_CONST_SINCE_3_12 override { return m_idColumn.c_str(); }

    GIntBig GetFeatureCount(int force) override;
    int TestCapability(const char *capability) TILI_CONST_SINCE_3_12 override;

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

    // feature_edits.cpp
    OGRErr ICreateFeature(OGRFeature *feature) override;
    OGRErr ISetFeature(OGRFeature *feature) override;
    OGRErr IUpsertFeature(OGRFeature *feature) override;
    OGRErr DeleteFeature(GIntBig id) override;
    OGRErr SyncToDisk() override;
    OGRErr StartTransaction() override;
    OGRErr CommitTransaction() override;
    OGRErr RollbackTransaction() override;

    // schema_edits.cpp
    OGRErr CreateField(NewField *field, int approximate) override;
    OGRErr DeleteField(int index) override;
    OGRErr ReorderFields(int *map) override;
    OGRErr AlterFieldDefn(int index, OGRFieldDefn *field, int flags) override;
    OGRErr Rename(const char *name) override;

  private:
    using Edit = std::function<OGRErr()>;
    using ValueChange = std::function<void(OGRFeature &from, OGRFeature &to)>;

    tili_feature_layer *Stored() const;
    void LoadSchema();
    void ShowLabelField();
    tili_affine OwnPixelsToFrame() const;
    bool HasExtent() const;
    OGRErr StoredExtent(OGREnvelope &extent) const;
    void Start(const tili_bounds *window) override;
    bool PeekStored(const tili_feature *&next);
    OGRFeatureUniquePtr Next() override;
    OGRFeatureUniquePtr Find(GIntBig id) override;
    bool Look(int64_t id, tili_feature &feature, bool &exists);
    OGRFeatureUniquePtr FeatureOf(const tili_feature &stored);

    // feature_edits.cpp
    OGRErr Perform(const Edit &edit);
    const Placement *PlacementFor(const OGRSpatialReference *crs);
    bool PackGeometry(const OGRGeometry *geometry, tili_span &packed);
    OGRErr Write(OGRFeature &feature, tili_feature_change_kind kind, int64_t id);
    OGRErr Add(OGRFeature &feature);
    OGRErr FindToEdit(int64_t id);

    // schema_edits.cpp
    bool CheckField(int index) const;
    bool CheckFieldName(const char *name, int self) const;
    bool RewriteValues(OGRFeatureDefn &target, const FieldSlots &slots, const ValueChange &change);
    OGRErr SchemaChanged();

    LayerDraft m_draft;
    LayerSet *m_owner;
    WriteRules m_rules;
    FieldSlots m_slots;
    std::string m_idColumn, m_labelField;
    std::set<int64_t> m_lostIds; // until they are read again

    // A scan goes on after the last feature that it gave, whatever was edited or saved meanwhile.
    std::optional<tili_bounds> m_window; // in the item's own pixels
    std::optional<int64_t> m_lastOrder;
    size_t m_nextRun = 0, m_next = 0;
    uint64_t m_scannedLoad = 0;
    bool m_hasFailed = false;
    tili_feature_list m_listed{};
    std::optional<size_t> m_wholeRun; // the run that is listed, if all of it is

    std::optional<Placement> m_placement;
    CrsReference m_placedCrs; // what m_placement starts from
    GeometryPacker m_packer;
    Buffer m_values;
    bool m_hasWarnedOfOutside = false;
};

} // namespace tili

#endif
