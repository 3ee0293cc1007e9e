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

    // The dataset's CRS or geotransform has changed. Features stay on their pixels.
    virtual void FollowGeoreferencing() = 0;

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
    int GetLayerCount() TILI_CONST_SINCE_3_12 override;
    TILI_CONST_SINCE_3_12 OGRLayer *GetLayer(int index) TILI_CONST_SINCE_3_12 override;
    OGRLayer *GetLayerByName(const char *name) override;
    int TestCapability(const char *capability) TILI_CONST_SINCE_3_12 override;
    OGRErr DeleteLayer(int index) override;
    using PamHolder::ExecuteSQL;
    OGRLayer *ExecuteSQL(const char *statement, OGRGeometry *filter, const char *dialect) override;
    OGRErr StartTransaction(int force) override;
    OGRErr CommitTransaction() override;
    OGRErr RollbackTransaction() override;
    CPLErr SetSpatialRef(const OGRSpatialReference *crs) override;
    CPLErr SetGeoTransform(TransformIn transform) override;
    CPLErr SetMetadata(StringList metadata, const char *domain = "") override;

    // For a caller that takes the image for a new vector dataset. ogr2ogr would copy metadata over
    // the image's, and append unasked to a layer that it finds by name.
    void PoseAsNew();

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

  protected:
#if TILI_GDAL_AT_LEAST(3, 9)
    OGRLayer *ICreateLayer(const char *name, const OGRGeomFieldDefn *column,
                           CSLConstList options) override
    {
        return NewLayer(name, column, options);
    }
#else
#if TILI_GDAL_AT_LEAST(3, 8)
    using LayerCrs = const OGRSpatialReference;
#else
    using LayerCrs = OGRSpatialReference;
#endif
    OGRLayer *ICreateLayer(const char *name, LayerCrs *crs, OGRwkbGeometryType type,
                           char **options) override
    {
        OGRGeomFieldDefn column("", type);
        column.SetSpatialRef(crs);
        return NewLayer(name, &column, options);
    }
#endif

  private:
    bool CheckHoldsLayers() const;
    template <typename Work>
    OGRErr WithLayers(const Work &work);
    OGRLayer *NewLayer(const char *name, const OGRGeomFieldDefn *column, CSLConstList options);
    CPLErr MoveLayers(CPLErr status);

    std::unique_ptr<LayerStore> m_store;
    bool m_posesAsNew = false;
    std::vector<OGRLayer *> m_earlierLayers; // those it had when it began to pose
};

} // namespace tili

#endif
