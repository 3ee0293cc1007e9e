// SPDX-License-Identifier: MIT
#include "vector/import.h"

#include "vector/feature_layer.h"

#include <cinttypes>

namespace tili
{

RegionImport::RegionImport(const tili_region_target &target, const RegionCreationOptions &options)
    : m_target(target), m_options(options), m_decoder(options.encoding)
{
}

bool RegionImport::Describe(OGRLayer &layer, OGRwkbGeometryType type)
{
    const OGRFeatureDefn &source = *layer.GetLayerDefn();
    m_names.push_back(UnusedName(AsUtf8(layer.GetName()), m_names));
    OGRFeatureDefn definition(m_names.back().c_str());
    definition.SetGeomType(type);
    if (type != wkbNone)
        definition.GetGeomFieldDefn(0)->SetName(layer.GetGeometryColumn());
    m_slots = {};
    for (int i = 0; i < source.GetFieldCount(); i++)
    {
        OGRFieldDefn field(source.GetFieldDefn(i));
        const char *name =
            m_decoder.Decode(source.GetFieldDefn(i)->GetNameRef(), "the name of a field");
        if (!name)
            return false;
        field.SetName(name);
        definition.AddFieldDefn(&field);
        m_slots.Add();
    }
    const bool hasAskedLabel = m_options.label && definition.GetFieldIndex(m_options.label) >= 0;
    m_hasLabelField |= hasAskedLabel;
    const char *label = hasAskedLabel ? m_options.label : layer.GetMetadataItem(LABEL_FIELD_KEY);
    m_drafts.emplace_back().schema =
        PackSchema(definition, m_slots, layer.GetFIDColumn(), ChooseLabelField(definition, label));
    return true;
}

bool RegionImport::Put(const OGRFeature &feature)
{
    if (!PackValues(feature, m_slots, m_decoder, m_values))
        return false;
    LayerDraft &draft = m_drafts.back();
    const tili_limits &limits = m_target.heif->limits;
    tili_feature packed = {feature.GetFID(), 0, {}, tili_buffer_span(&m_values), 0};
    tili_error err;
    err.status = TILI_OK; // zeroing the message too would show in the time
    if ((packed.id != OGRNullFID || tili_next_id(&draft.lastId, &packed.id, &err)) &&
        m_packer.Pack(feature.GetGeometryRef(), limits, packed.geometry, &err))
    {
        m_bytes += packed.geometry.size + packed.values.size + 1;
        draft.Put(TILI_FEATURE_INSERTED, packed);
        if (tili_within_limit(&limits, TILI_MAX_BYTES, m_bytes, &err))
            return true;
    }
    tili_error_prefix(&err, "layer %s, feature %" PRId64, m_names.back().c_str(), packed.id);
    return Report(err, "REGIONS");
}

bool RegionImport::Take(OGRFeatureUniquePtr feature, const Placement &placement, Outside outside,
                        Tally &tally)
{
    OGRGeometry *geometry = feature->GetGeometryRef();
    if (geometry && !placement.Move(*geometry))
    {
        tally.unplaced++;
        return true;
    }
    if (outside != Outside::KEEP && geometry &&
        LiesOutside(*geometry, m_target.width, m_target.height))
    {
        tally.outside++;
        if (outside == Outside::DROP)
            return true;
    }
    tally.stored++;
    const LayerDraft &draft = m_drafts.back();
    const GIntBig id = feature->GetFID();
    if (id != OGRNullFID && (id > draft.lastId || draft.ById().count(id) == 0))
        return Put(*feature);
    feature->SetFID(OGRNullFID);
    tally.unnumbered.push_back(std::move(feature));
    return true;
}

static void Warn(const std::string &layer, const char *what)
{
    CPLError(CE_Warning, CPLE_AppDefined, "REGIONS: layer %s: %s", layer.c_str(), what);
}

bool RegionImport::ReportTally(const Tally &tally, Outside outside) const
{
    const std::string &name = m_names.back();
    if (tally.unplaced && !tally.stored && outside == Outside::WARN)
        return Refuse("REGIONS: no feature of layer %s can be reprojected to the image; if its CRS "
                      "is wrong, give the right one with -co REGIONS_CRS",
                      name.c_str());
    if (tally.unplaced)
        Warn(name, CPLSPrintf(CPL_FRMT_GIB
                              " features cannot be reprojected to the image and are left out",
                              tally.unplaced));
    if (tally.outside && outside == Outside::WARN)
        Warn(name, CPLSPrintf(
                       CPL_FRMT_GIB " of " CPL_FRMT_GIB " features lie wholly outside the image%s",
                       tally.outside, tally.stored,
                       tally.outside == tally.stored ? "; check the CRS, or set REGIONS_CRS" : ""));
    return true;
}

bool RegionImport::Add(OGRLayer &layer, OGRwkbGeometryType type, const Placement &placement,
                       Outside outside)
{
    if (!Describe(layer, type))
        return false;
    Tally tally;
    layer.ResetReading();
    for (OGRFeatureUniquePtr feature;;)
    {
        if (!ReadNext(layer, feature))
        {
            const std::string cause = CPLGetLastErrorMsg();
            return Refuse("REGIONS: cannot read layer %s: %s", layer.GetName(), cause.c_str());
        }
        if (!feature)
            break;
        if (!Take(std::move(feature), placement, outside, tally))
            return false;
    }
    // The IDs of deleted features stay spent in a copy.
    if (auto *own = dynamic_cast<FeatureLayer *>(&layer);
        own && !own->RaiseToLastId(m_drafts.back().lastId))
        return false;
    for (const OGRFeatureUniquePtr &feature : tally.unnumbered)
        if (!Put(*feature))
            return false;
    if (layer.GetLayerDefn()->GetGeomFieldCount() > 1)
        Warn(m_names.back(), "only its first geometry column is stored");
    return ReportTally(tally, outside);
}

static void WarnOfWhatOthersMiss(const tili_outline_report &report, bool wasAskedFor)
{
    if (report.stored_regions < report.regions && !wasAskedFor)
        CPLError(CE_Warning, CPLE_AppDefined,
                 "REGIONS: GDAL will see all features, but other HEIF software only %" PRIu64
                 " of %" PRIu64 " outlines, because libheif refuses a file of over 1000 items. "
                 "REGIONS_MAX_ITEMS=%" PRIu64 " stores all, and REGIONS_MAX_ITEMS=0 none",
                 report.stored_regions, report.regions, report.items_for_all);
    const uint64_t named = report.labels.own + report.labels.listed;
    if (report.item_count && named < report.labels.labels)
        CPLError(CE_Warning, CPLE_AppDefined,
                 "REGIONS: GDAL will see all attributes, but other HEIF software only %" PRIu64
                 " of %" PRIu64 " different labels; name a field with fewer in REGIONS_LABEL",
                 named, report.labels.labels);
}

bool RegionImport::Store(uint64_t maxItems)
{
    if (m_options.label && !m_hasLabelField)
        return Refuse("REGIONS_LABEL: no layer has a field %s", m_options.label);
    maxItems = m_options.maxItems.value_or(maxItems);
    if (m_drafts.empty())
        return true;
    tili_error err{};
    const Owned<tili_features, tili_features_destroy> none(
        tili_features_create(m_target.width, m_target.height, &err));
    if (!none)
        return Report(err, "REGIONS");
    none->max_outline_items = maxItems;
    std::vector<const LayerDraft *> drafts;
    drafts.reserve(m_drafts.size());
    for (const LayerDraft &draft : m_drafts)
        drafts.push_back(&draft);
    tili_layer_save save{};
    save.old = none.get();
    save.heif = m_target.heif;
    save.image = m_target.image;
    if (LostIds lost; !SaveDrafts(drafts, save, lost, &err))
        return Report(err, "REGIONS");
    WarnOfWhatOthersMiss(save.outlines, maxItems != TILI_PEER_LIMIT);
    return true;
}

} // namespace tili
