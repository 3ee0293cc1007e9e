// SPDX-License-Identifier: MIT
// All layers of a dataset: ours with their edits and transactions, and those of other writers.
#ifndef TILI_PLUGIN_VECTOR_LAYER_SET_H
#define TILI_PLUGIN_VECTOR_LAYER_SET_H

#include "raster/layer_holder.h"
#include "vector/feature_layer.h"
#include "vector/options.h"

namespace tili
{

class LayerSet final : public LayerStore
{
  public:
    // Damage in the file is a warning, and leaves the layers read-only.
    LayerSet(LayerHolder &image, std::shared_ptr<Annotations> source,
             const RegionOpenOptions &options);

    const std::vector<OGRLayer *> &Visible() const override { return m_visible; }

    bool IsWritable() const override { return m_isWritable; }

    OGRLayer *Create(const char *name, const OGRGeomFieldDefn *column,
                     CSLConstList options) override;
    bool Delete(int index) override;
    bool StartTransaction() override;
    bool CommitTransaction() override;
    bool RollBackTransaction() override;
    void FollowGeoreferencing() override;
    bool HasUnsavedEdits() const override;
    bool StoreEdits(tili_updater *updater, tili_error *err) override;
    void FollowFile(bool saved) override;

    // Our layers as a save would leave them now, that is without an open transaction.
    std::vector<LayerDraft> SettledDrafts() const;

    const std::shared_ptr<Annotations> &Source() const { return m_source; }

    LayerHolder &Image() const { return m_image; }

    // For the layers. These are false after an error.
    bool BeginEdit();
    bool Save();
    bool CheckLayerName(const char *name, const OGRLayer *self) const;
    bool CheckRoomForField() const;

  private:
    bool CheckIsWritable() const;
    bool CheckIsInTransaction() const;
    bool ParseRules(const char *name, const OGRGeomFieldDefn *column, CSLConstList options,
                    WriteRules &rules) const;
    FeatureLayer &AddLayer(LayerDraft draft, WriteRules rules);
    void MatchLayersToFile();
    void ListVisible();
    void ReportSave();

    LayerHolder &m_image;
    std::shared_ptr<Annotations> m_source;
    RegionOpenOptions m_options;
    bool m_isWritable = false;

    // A deleted layer stays here, since a rollback may bring it back and a caller may still hold
    // it.
    std::vector<std::unique_ptr<FeatureLayer>> m_own;
    Layers m_items, m_tracks;
    std::vector<OGRLayer *> m_visible;

    std::optional<std::vector<LayerDraft>> m_beforeTransaction; // of the first layers in m_own
    tili_layer_save m_lastSave{};
    LostIds m_lostIds; // in that save, of the first layers in m_own
    bool m_hasWarnedOfOutlines = false;
};

} // namespace tili

#endif
