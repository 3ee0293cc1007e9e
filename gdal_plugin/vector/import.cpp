// SPDX-License-Identifier: MIT
#include "vector/import.h"

#include "vector/layer.h"

#include <cinttypes>
#include <deque>

namespace tili
{
namespace
{

class PointMapper final : public OGRDefaultGeometryVisitor
{
  public:
    explicit PointMapper(const tili_affine &map) : m_map(map) {}

    using OGRDefaultGeometryVisitor::visit;

    void visit(OGRPoint *point) override
    {
        if (point->IsEmpty())
            return;
        const tili_point mapped = tili_map_point(&m_map, point->getX(), point->getY());
        point->setX(mapped.x);
        point->setY(mapped.y);
    }

    void visit(OGRLineString *line) override { MapCurve(*line); }

    void visit(OGRLinearRing *ring) override { MapCurve(*ring); }

    void visit(OGRCircularString *arcs) override { MapCurve(*arcs); }

  private:
    // The inherited visit would make an OGRPoint of each vertex.
    void MapCurve(OGRSimpleCurve &curve) const
    {
        for (int i = 0; i < curve.getNumPoints(); i++)
        {
            const tili_point mapped = tili_map_point(&m_map, curve.getX(i), curve.getY(i));
            curve.setPoint(i, mapped.x, mapped.y);
        }
    }

    tili_affine m_map;
};

} // namespace

static bool MoveToPixels(OGRGeometry &geometry, const Placement &placement)
{
    if (placement.reprojection && !geometry.IsEmpty())
    {
        const MutedErrors muted;
        if (geometry.transform(placement.reprojection.get()) != OGRERR_NONE)
            return false;
    }
    PointMapper mapper(placement.toPixels);
    geometry.accept(&mapper);
    return true;
}

// An image may reach past 180 degrees east, where a layer starts again from 180 west.
static void TurnOntoImage(OGRGeometry &geometry, tili_point turn, tili_bounds image)
{
    OGREnvelope box;
    geometry.getEnvelope(&box);
    for (const double turns : {0, 1, -1})
    {
        const double x = turns * turn.x, y = turns * turn.y;
        if (!tili_bounds_meet({box.MinX + x, box.MinY + y, box.MaxX + x, box.MaxY + y}, image))
            continue;
        PointMapper mapper(tili_onto(x, y, 1, 1));
        if (turns != 0)
            geometry.accept(&mapper);
        return;
    }
}

static int FindLabelField(OGRLayer &layer, const char *asked)
{
    const OGRFeatureDefn &fields = *layer.GetLayerDefn();
    for (const char *name :
         {asked, layer.GetMetadataItem(LABEL_FIELD_KEY), "label", "name", "class", "category"})
        if (name && fields.GetFieldIndex(name) >= 0)
            return fields.GetFieldIndex(name);
    for (int i = 0; i < fields.GetFieldCount(); i++)
        if (fields.GetFieldDefn(i)->GetType() == OFTString)
            return i;
    return -1;
}

RegionImport::RegionImport(const tili_region_target &target, const RegionCreationOptions &options)
    : m_target(target), m_options(options), m_decoder(options.encoding),
      m_features(
          tili_feature_writer_create(target.width, target.height, &target.heif->limits, &m_err)),
      m_outlines(tili_outlines_create(target.width, target.height, &m_err))
{
    if (!m_features || !m_outlines)
        throw std::bad_alloc();
}

bool RegionImport::Fail() const
{
    return Report(m_err, "REGIONS");
}

tili_span RegionImport::Export(const OGRGeometry &geometry)
{
    m_wkb.resize(geometry.WkbSize());
    geometry.exportToWkb(wkbXDR, m_wkb.data(), wkbVariantIso);
    return {m_wkb.data(), m_wkb.size()};
}

// The geometry has been exported just before.
bool RegionImport::AddOutlines(const OGRFeature &feature, const OGRGeometry &geometry)
{
    const char *text = m_labelField < 0 ? "" : feature.GetFieldAsString(m_labelField);
    const char *name = *text ? m_decoder.Decode(text, "a label") : m_layerName.c_str();
    if (!name)
        return false;
    const auto [label, isNew] = m_labels.try_emplace(name, 0);
    if (isNew && !tili_outlines_add_label(m_outlines.get(), name, m_layerName.c_str(),
                                          &label->second, &m_err))
        return Fail();
    if (geometry.hasCurveGeometry())
        if (const std::unique_ptr<OGRGeometry> linear(geometry.getLinearGeometry()); linear)
            Export(*linear);
    return tili_outlines_add(m_outlines.get(), {m_wkb.data(), m_wkb.size()}, label->second,
                             &m_err) ||
           Fail();
}

bool RegionImport::AddFeature(OGRFeature &feature, const Placement &placement, Tally &tally)
{
    OGRGeometry *geometry = feature.GetGeometryRef();
    if (geometry && !MoveToPixels(*geometry, placement))
    {
        tally.unplaced++;
        return true;
    }
    const tili_bounds image = {0, 0, 1.0 * m_target.width, 1.0 * m_target.height};
    if (geometry && placement.turn)
        TurnOntoImage(*geometry, *placement.turn, image);
    if (!PackValues(feature, m_decoder, m_values))
        return false;
    tili_new_feature added = {feature.GetFID() == OGRNullFID ? tally.stored : feature.GetFID(),
                              geometry ? Export(*geometry) : tili_span{}, tili_no_bounds(),
                              tili_buffer_span(&m_values)};
    if (geometry && !geometry->IsEmpty())
    {
        OGREnvelope box;
        geometry->getEnvelope(&box);
        const tili_bounds bounds = {box.MinX, box.MinY, box.MaxX, box.MaxY};
        tally.outside += !tili_bounds_meet(bounds, image);
        if (geometry->hasCurveGeometry())
            added.extent = bounds;
    }
    if (!tili_add_feature(m_features.get(), &added, &m_err))
    {
        tili_error_prefix(&m_err, "layer %s, feature %" PRId64, m_layerName.c_str(), added.id);
        return Fail();
    }
    tally.stored++;
    return !geometry || AddOutlines(feature, *geometry);
}

bool RegionImport::EndLayer(OGRLayer &layer, OGRwkbGeometryType type)
{
    const OGRFeatureDefn &definition = *layer.GetLayerDefn();
    std::vector<tili_field> fields;
    std::deque<std::string> names;
    for (int i = 0; i < definition.GetFieldCount(); i++)
    {
        fields.push_back(DescribeField(*definition.GetFieldDefn(i)));
        const char *name = m_decoder.Decode(fields.back().name, "the name of a field");
        if (!name)
            return false;
        fields.back().name = names.emplace_back(name).c_str();
    }
    const tili_schema schema = {m_layerName.c_str(),
                                layer.GetFIDColumn(),
                                layer.GetGeometryColumn(),
                                m_labelField < 0 ? "" : fields[m_labelField].name,
                                CodeOfGeometryType(type),
                                fields.data(),
                                fields.size()};
    return tili_end_layer(m_features.get(), &schema, &m_err) || Fail();
}

static void Warn(const std::string &layer, const char *what)
{
    CPLError(CE_Warning, CPLE_AppDefined, "REGIONS: layer %s: %s", layer.c_str(), what);
}

// Drivers end a layer early, with an error, when they cannot read on.
static bool ReadNext(OGRLayer &layer, OGRFeatureUniquePtr &feature)
{
    const auto errors = CPLGetErrorCounter();
    feature.reset(layer.GetNextFeature());
    if (CPLGetErrorCounter() == errors || CPLGetLastErrorType() != CE_Failure)
        return true;
    const std::string cause = CPLGetLastErrorMsg();
    return Refuse("REGIONS: cannot read layer %s: %s", layer.GetName(), cause.c_str());
}

bool RegionImport::Add(OGRLayer &layer, OGRwkbGeometryType type, const Placement &placement,
                       bool isCopy)
{
    m_layerName = AsUtf8(layer.GetName());
    m_labelField = FindLabelField(layer, m_options.label);
    m_hasLabelField |= m_options.label && layer.GetLayerDefn()->GetFieldIndex(m_options.label) >= 0;
    m_labels.clear();
    Tally tally;
    layer.ResetReading();
    for (OGRFeatureUniquePtr feature;;)
    {
        if (!ReadNext(layer, feature) || (feature && !AddFeature(*feature, placement, tally)))
            return false;
        if (!feature)
            break;
    }
    if (tally.unplaced && !tally.stored)
        return Refuse("REGIONS: no feature of layer %s can be reprojected to the image; if its CRS "
                      "is wrong, give the right one with -co REGIONS_CRS",
                      m_layerName.c_str());
    if (tally.unplaced)
        Warn(m_layerName,
             CPLSPrintf(CPL_FRMT_GIB
                        " features cannot be reprojected to the image and are left out",
                        tally.unplaced));
    if (tally.outside && !isCopy)
        Warn(
            m_layerName,
            CPLSPrintf(CPL_FRMT_GIB " of " CPL_FRMT_GIB " features lie wholly outside the image%s",
                       tally.outside, tally.stored,
                       tally.outside == tally.stored ? "; check the CRS, or set REGIONS_CRS" : ""));
    if (!tally.stored && !isCopy)
        Warn(m_layerName, "it has no features and is left out");
    if (layer.GetLayerDefn()->GetGeomFieldCount() > 1)
        Warn(m_layerName, "only its first geometry column is stored");
    return EndLayer(layer, type);
}

static void WarnOfWhatOthersMiss(const tili_outline_report &report, bool wasAskedFor)
{
    if (report.stored_regions < report.regions && !wasAskedFor)
        CPLError(CE_Warning, CPLE_AppDefined,
                 "REGIONS: GDAL will see all features, but other HEIF software only %" PRIu64
                 " of %" PRIu64 " outlines, because libheif refuses a file of over 1000 items. "
                 "REGIONS_MAX_ITEMS=%" PRIu64 " stores all, and REGIONS_MAX_ITEMS=0 none",
                 report.stored_regions, report.regions, report.items_for_all);
    const uint64_t named = report.own_labels + report.listed_labels;
    if (report.item_count && named < report.labels)
        CPLError(CE_Warning, CPLE_AppDefined,
                 "REGIONS: GDAL will see all attributes, but other HEIF software only %" PRIu64
                 " of %" PRIu64 " different labels; name a field with fewer in REGIONS_LABEL",
                 named, report.labels);
}

bool RegionImport::Store()
{
    if (m_options.label && !m_hasLabelField)
        return Refuse("REGIONS_LABEL: no layer has a field %s", m_options.label);
    tili_heif *heif = m_target.heif;
    tili_outline_report report{};
    if (!tili_store_outlines(m_outlines.get(), heif, m_target.image,
                             m_options.maxItems.value_or(tili_room_for_outlines(heif)), &report,
                             &m_err) ||
        !tili_store_features(m_features.get(), heif, m_target.image, report.first_item,
                             report.item_count, &m_err))
        return Fail();
    WarnOfWhatOthersMiss(report, m_options.maxItems.has_value());
    return true;
}

} // namespace tili
