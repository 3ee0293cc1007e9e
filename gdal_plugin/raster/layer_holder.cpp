// SPDX-License-Identifier: MIT
#include "raster/layer_holder.h"

#include <algorithm>
#include <cstring>

namespace tili
{

int LayerHolder::GetLayerCount() TILI_CONST_SINCE_3_12
{
    return m_store ? static_cast<int>(m_store->Visible().size()) : 0;
}

TILI_CONST_SINCE_3_12 OGRLayer *LayerHolder::GetLayer(int index) TILI_CONST_SINCE_3_12
{
    return index >= 0 && index < GetLayerCount() ? m_store->Visible()[index] : nullptr;
}

void LayerHolder::PoseAsNew()
{
    m_posesAsNew = true;
    if (m_store)
        m_earlierLayers = m_store->Visible();
}

OGRLayer *LayerHolder::GetLayerByName(const char *name)
{
    OGRLayer *layer = PamHolder::GetLayerByName(name);
    return std::count(m_earlierLayers.begin(), m_earlierLayers.end(), layer) ? nullptr : layer;
}

int LayerHolder::TestCapability(const char *capability) TILI_CONST_SINCE_3_12
{
    for (const char *reading : {ODsCCurveGeometries, ODsCMeasuredGeometries, ODsCZGeometries})
        if (EQUAL(capability, reading))
            return TRUE;
    for (const char *writing :
         {ODsCCreateLayer, ODsCDeleteLayer, ODsCTransactions, ODsCRandomLayerWrite})
        if (EQUAL(capability, writing))
            return m_store && m_store->IsWritable();
    return FALSE;
}

bool LayerHolder::CheckHoldsLayers() const
{
    return m_store || Refuse("%s is open as a raster alone; open it with GDAL_OF_VECTOR too",
                             GetDescription());
}

template <typename Work>
OGRErr LayerHolder::WithLayers(const Work &work)
{
    return CheckHoldsLayers() && Guarded(false, work) ? OGRERR_NONE : OGRERR_FAILURE;
}

OGRLayer *LayerHolder::NewLayer(const char *name, const OGRGeomFieldDefn *column,
                                CSLConstList options)
{
    if (column && column->GetType() == wkbNone)
        column = nullptr;
    return CheckHoldsLayers() ? Guarded<OGRLayer *>(
                                    nullptr, [&] { return m_store->Create(name, column, options); })
                              : nullptr;
}

OGRErr LayerHolder::DeleteLayer(int index)
{
    return WithLayers([&] { return m_store->Delete(index); });
}

// OGR's own dialect has no statement that changes features, and GeoPackage's default has.
OGRLayer *LayerHolder::ExecuteSQL(const char *statement, OGRGeometry *filter, const char *dialect)
{
    const char *word = statement + strspn(statement, " \t\r\n");
    const bool changes = STARTS_WITH_CI(word, "UPDATE") || STARTS_WITH_CI(word, "DELETE") ||
                         STARTS_WITH_CI(word, "INSERT");
    return PamHolder::ExecuteSQL(statement, filter,
                                 changes && (!dialect || !*dialect) ? "SQLITE" : dialect);
}

OGRErr LayerHolder::StartTransaction(int)
{
    if (!m_store || !m_store->IsWritable())
        return OGRERR_UNSUPPORTED_OPERATION;
    return WithLayers([&] { return m_store->StartTransaction(); });
}

OGRErr LayerHolder::CommitTransaction()
{
    if (!m_store || !m_store->IsWritable())
        return OGRERR_UNSUPPORTED_OPERATION;
    return WithLayers([&] { return m_store->CommitTransaction(); });
}

OGRErr LayerHolder::RollbackTransaction()
{
    if (!m_store || !m_store->IsWritable())
        return OGRERR_UNSUPPORTED_OPERATION;
    return WithLayers([&] { return m_store->RollBackTransaction(); });
}

CPLErr LayerHolder::MoveLayers(CPLErr status)
{
    const auto follow = [&]
    {
        m_store->FollowGeoreferencing();
        return status;
    };
    return m_store ? Guarded(CE_Failure, follow) : status;
}

CPLErr LayerHolder::SetSpatialRef(const OGRSpatialReference *crs)
{
    return MoveLayers(PamHolder::SetSpatialRef(crs));
}

CPLErr LayerHolder::SetGeoTransform(TransformIn transform)
{
    return MoveLayers(PamHolder::SetGeoTransform(transform));
}

CPLErr LayerHolder::SetMetadata(StringList metadata, const char *domain)
{
    return m_posesAsNew ? CE_None : PamHolder::SetMetadata(metadata, domain);
}

} // namespace tili
