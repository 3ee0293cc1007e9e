// SPDX-License-Identifier: MIT
// A raster dataset that also has vector layers.
#ifndef TILI_PLUGIN_RASTER_LAYER_HOLDER_H
#define TILI_PLUGIN_RASTER_LAYER_HOLDER_H

#include "common/pam_holder.h"

#include "ogrsf_frmts.h"

namespace tili
{

// The layers of a dataset and their edits. vector/ implements it.
class LayerStore
{
  public:
    virtual ~LayerStore() = default;

    virtual const std::vector<OGRLayer *> &Visible() const = 0;
    virtual bool IsWritable() const = 0;

    // Null or false after an error. `column` is null for a layer without geometries.
    virtual OGRLayer *Create(const char *name, const OGRGeomFieldDefn *column,
                             CSLConstList options) = 0;
    virtual bool Delete(int index) = 0;
    virtual bool StartTransaction() = 0;
    virtual bool CommitTransaction() = 0;
    virtual bool RollBackTransaction() = 0;

    // The dataset's CRS or geotransform is about to change.
    virtual void ForgetGeoreferencing() = 0;

    // The edits of an open transaction do not count.
    virtual bool HasUnsavedEdits() const = 0;

    // A step of a commit, whose container shows the file as it is under the lock.
    virtual bool StoreEdits(tili_updater *updater, tili_error *err) = 0;

    // The container has parsed the file anew. `saved`: a commit with StoreEdits has just succeeded.
    virtual void FollowFile(bool saved) = 0;
};

class LayerHolder : public PamHolder
{
  public:
    std::vector<std::unique_ptr<OGRLayer>> &Layers() { return m_layers; }

    int GetLayerCount() TILI_CONST_SINCE_3_12 override { return static_cast<int>(m_layers.size()); }

    TILI_CONST_SINCE_3_12 OGRLayer *GetLayer(int index) TILI_CONST_SINCE_3_12 override
    {
        return index >= 0 && index < GetLayerCount() ? m_layers[index].get() : nullptr;
    }

    void HoldLayers(std::unique_ptr<LayerStore> store) { m_store = std::move(store); }

    // Null if the dataset was opened as a raster alone.
    LayerStore *HeldLayers() const { return m_store.get(); }

    bool HasUnsavedLayers() const { return m_store && m_store->HasUnsavedEdits(); }

    bool StoreLayers(tili_updater *updater, tili_error *err)
    {
        return !HasUnsavedLayers() || m_store->StoreEdits(updater, err);
    }

    void LayersFollowFile(bool saved)
    {
        if (m_store)
            m_store->FollowFile(saved);
    }

  private:
    std::vector<std::unique_ptr<OGRLayer>> m_layers;
    std::unique_ptr<LayerStore> m_store;
};

} // namespace tili

#endif
