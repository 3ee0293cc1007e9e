// SPDX-License-Identifier: MIT
// Creating, changing and deleting the features of a layer.
#include "vector/feature_layer.h"
#include "vector/layer_set.h"

#include <algorithm>
#include <utility>

namespace tili
{

static OGRErr FailureUnless(bool ok)
{
    return ok ? OGRERR_NONE : OGRERR_FAILURE;
}

OGRErr FeatureLayer::Perform(const Edit &edit)
{
    if (!m_owner)
        return FailureUnless(Refuse("%s is open for reading only", Source().path.c_str()));
    if (m_draft.isDeleted)
        return FailureUnless(Refuse("layer %s has been deleted", GetName()));
    return Guarded<OGRErr>(OGRERR_FAILURE,
                           [&] { return m_owner->BeginEdit() ? edit() : OGRERR_FAILURE; });
}

// Null after an error.
const Placement *FeatureLayer::PlacementFor(const OGRSpatialReference *crs)
{
    const bool isReadBack = crs && crs == GetSpatialRef();
    const OGRSpatialReference *from = m_rules.view.inPixels || isReadBack ? nullptr
                                      : m_rules.overridesCrs || !crs      ? m_rules.crs.get()
                                                                          : crs;
    if (m_placement &&
        (from == m_placedCrs.get() || (from && m_placedCrs && from->IsSame(m_placedCrs.get()))))
        return &*m_placement;

    const OGRSpatialReference *real = RealCrs(from) || !from ? from : m_rules.crs.get();
    m_placement = real ? PlaceFromCrs(GetName(), *real, m_owner->Image(), "-doo")
                       : PlaceFromFrame(FromPixels());
    // The reference keeps another CRS from turning up at the same address.
    auto *held = const_cast<OGRSpatialReference *>(from);
    if (held)
        held->Reference();
    m_placedCrs.reset(held);
    if (!m_placement)
        return nullptr;
    m_placement->Onto(Source().features->to_pixels);
    return &*m_placement;
}

bool FeatureLayer::PackGeometry(const OGRGeometry *geometry, tili_span &packed)
{
    packed = {};
    if (!geometry)
        return true;
    const Placement *placement = PlacementFor(geometry->getSpatialReference());
    if (!placement)
        return false;
    const std::unique_ptr<OGRGeometry> moved(geometry->clone());
    if (!moved)
        throw std::bad_alloc();
    if (!placement->Move(*moved))
        return Refuse("layer %s: a feature cannot be reprojected to the image", GetName());
    if (!m_hasWarnedOfOutside &&
        LiesOutside(*moved, Source().features->width, Source().features->height))
    {
        m_hasWarnedOfOutside = true;
        CPLError(CE_Warning, CPLE_AppDefined,
                 "layer %s: a feature lies wholly outside the image; if all do, check their CRS",
                 GetName());
    }
    tili_error err;
    err.status = TILI_OK; // zeroing the message too would show in the time
    return m_packer.Pack(moved.get(), Source().limits, packed, &err) || Report(err, Source().path);
}

// A feature of another definition, such as the layer's before a rollback, is read by field names.
OGRErr FeatureLayer::Write(OGRFeature &feature, tili_feature_change_kind kind, int64_t id)
{
    OGRFeatureUniquePtr converted;
    if (feature.GetDefnRef() != &Definition())
    {
        converted = NewFeature(id);
        if (converted->SetFrom(&feature, TRUE) != OGRERR_NONE)
            return FailureUnless(Refuse("the feature does not fit layer %s", GetName()));
    }
    OGRFeature &own = converted ? *converted : feature;
    if (kind != TILI_FEATURE_CHANGED)
        own.FillUnsetWithDefault(FALSE, nullptr);
    TextDecoder decoder(m_rules.encoding.empty() ? nullptr : m_rules.encoding.c_str());
    tili_feature packed = {id, id, {}, {}, 0};
    if (!CheckNotNull(own) || !PackValues(own, m_slots, decoder, m_values) ||
        !PackGeometry(own.GetGeometryRef(), packed.geometry))
        return OGRERR_FAILURE;
    packed.values = tili_buffer_span(&m_values);
    m_draft.Put(kind, packed);
    return OGRERR_NONE;
}

bool FeatureLayer::RaiseToLastId(int64_t &id) const
{
    int64_t last = 0;
    tili_feature_layer *stored = Stored();
    tili_error err;
    err.status = TILI_OK;
    if (stored && !tili_last_id(Source().features.get(), stored, &last, &err))
        return Report(err, Source().path);
    id = std::max({id, last, m_draft.lastId});
    return true;
}

OGRErr FeatureLayer::Add(OGRFeature &feature)
{
    int64_t last = 0, id = 0;
    tili_error err;
    err.status = TILI_OK;
    if (!RaiseToLastId(last) || !(tili_next_id(&last, &id, &err) || Report(err, Source().path)))
        return OGRERR_FAILURE;
    const OGRErr status = Write(feature, TILI_FEATURE_ADDED, id);
    if (status == OGRERR_NONE)
        feature.SetFID(id);
    return status;
}

OGRErr FeatureLayer::ICreateFeature(OGRFeature *feature)
{
    return Perform(
        [this, feature]
        {
            const GIntBig id = feature->GetFID();
            if (id == OGRNullFID)
                return Add(*feature);
            tili_feature old{};
            bool exists = false;
            if (!Look(id, old, exists))
                return OGRERR_FAILURE;
            return exists ? FailureUnless(Refuse("layer %s has a feature " CPL_FRMT_GIB " already",
                                                 GetName(), id))
                          : Write(*feature, TILI_FEATURE_INSERTED, id);
        });
}

OGRErr FeatureLayer::FindToEdit(int64_t id)
{
    tili_feature old{};
    bool exists = false;
    if (!Look(id, old, exists))
        return OGRERR_FAILURE;
    if (!exists)
        return OGRERR_NON_EXISTING_FEATURE;
    return FailureUnless(m_lostIds.count(id) == 0 ||
                         Refuse("layer %s: the feature that was added as " CPL_FRMT_GIB
                                " has another ID now, "
                                "and this one is another writer's; read the feature again",
                                GetName(), static_cast<GIntBig>(id)));
}

OGRErr FeatureLayer::ISetFeature(OGRFeature *feature)
{
    return Perform(
        [this, feature]
        {
            const GIntBig id = feature->GetFID();
            if (id == OGRNullFID)
                return FailureUnless(Refuse("SetFeature needs a feature that has an ID"));
            const OGRErr found = FindToEdit(id);
            return found == OGRERR_NONE ? Write(*feature, TILI_FEATURE_CHANGED, id) : found;
        });
}

OGRErr FeatureLayer::IUpsertFeature(OGRFeature *feature)
{
    const OGRErr status =
        feature->GetFID() == OGRNullFID ? OGRERR_NON_EXISTING_FEATURE : ISetFeature(feature);
    return status == OGRERR_NON_EXISTING_FEATURE ? ICreateFeature(feature) : status;
}

OGRErr FeatureLayer::DeleteFeature(GIntBig id)
{
    return Perform(
        [this, id]
        {
            const OGRErr found = FindToEdit(id);
            if (found == OGRERR_NONE)
                m_draft.Put(TILI_FEATURE_DELETED, {id, id, {}, {}, 0});
            return found;
        });
}

OGRErr FeatureLayer::SyncToDisk()
{
    return FailureUnless(!m_owner || m_owner->Save());
}

// As in GeoPackage, a layer's transaction is that of its dataset.
OGRErr FeatureLayer::StartTransaction()
{
    return m_owner ? m_owner->Image().StartTransaction(FALSE) : OGRLayer::StartTransaction();
}

OGRErr FeatureLayer::CommitTransaction()
{
    return m_owner ? m_owner->Image().CommitTransaction() : OGRLayer::CommitTransaction();
}

OGRErr FeatureLayer::RollbackTransaction()
{
    return m_owner ? m_owner->Image().RollbackTransaction() : OGRLayer::RollbackTransaction();
}

} // namespace tili
