// SPDX-License-Identifier: MIT
#include "vector/layer.h"

#include <algorithm>
#include <utility>

namespace tili
{

std::string UnusedName(const std::string &name, const std::vector<std::string> &taken)
{
    std::string candidate = name;
    const auto isIt = [&](const std::string &each)
    { return EQUAL(each.c_str(), candidate.c_str()); };
    for (int number = 2; std::any_of(taken.begin(), taken.end(), isIt); number++)
        candidate = name + "_" + std::to_string(number);
    return candidate;
}

bool ReadNext(OGRLayer &layer, OGRFeatureUniquePtr &feature)
{
    const auto errors = CPLGetErrorCounter();
    feature.reset(layer.GetNextFeature());
    return CPLGetErrorCounter() == errors || CPLGetLastErrorType() != CE_Failure;
}

RegionLayer::RegionLayer(std::shared_ptr<Annotations> source, const std::string &name,
                         OGRwkbGeometryType type, const Frame &frame)
    : m_source(std::move(source))
{
    ReplaceDefinition(name, type);
    SetFrame(frame);
}

void RegionLayer::ReplaceDefinition(const std::string &name, OGRwkbGeometryType type)
{
    m_definitions.emplace_back();
    m_definition = new OGRFeatureDefn(name.c_str());
    m_definition->Reference();
    m_definitions.back().reset(m_definition);
    m_definition->SetGeomType(type);
    if (type != wkbNone)
        m_definition->GetGeomFieldDefn(0)->SetSpatialRef(m_crs.get());
    OGRLayer::SetDescription(name.c_str());
}

void RegionLayer::SetFrame(const Frame &frame)
{
    m_fromPixels = frame.fromPixels;
    m_crs.reset(frame.crs ? frame.crs->Clone() : nullptr);
    if (m_definition->GetGeomFieldCount())
        m_definition->GetGeomFieldDefn(0)->SetSpatialRef(m_crs.get());
}

void RegionLayer::RenewAttributeFilter()
{
    if (m_poAttrQuery && m_pszAttrQueryString)
        OGRLayer::SetAttributeFilter(std::string(m_pszAttrQueryString).c_str());
}

void RegionLayer::StartReading()
{
    tili_affine toPixels{};
    if (!m_poFilterGeom || !tili_invert(m_fromPixels, &toPixels))
    {
        Start(nullptr);
        return;
    }
    // The margin absorbs rounding, and clamping keeps infinite filters finite.
    const auto finite = [](double value) { return std::clamp(value, -1e100, 1e100); };
    constexpr double MARGIN = 1.0 / 64;
    const OGREnvelope &filter = m_sFilterEnvelope;
    const tili_bounds exact =
        tili_map_bounds(&toPixels, {finite(filter.MinX), finite(filter.MinY), finite(filter.MaxX),
                                    finite(filter.MaxY)});
    const tili_bounds window = {exact.left - MARGIN, exact.top - MARGIN, exact.right + MARGIN,
                                exact.bottom + MARGIN};
    Start(&window);
}

OGRFeature *RegionLayer::GetNextFeature()
{
    return Guarded<OGRFeature *>(
        nullptr,
        [&]() -> OGRFeature *
        {
            if (!std::exchange(m_isReading, true))
                StartReading();
            while (OGRFeatureUniquePtr feature = Next())
                if ((!m_poFilterGeom || FilterGeometry(feature->GetGeometryRef())) &&
                    (!m_poAttrQuery || m_poAttrQuery->Evaluate(feature.get())))
                    return feature.release();
            return nullptr;
        });
}

OGRFeature *RegionLayer::GetFeature(GIntBig id)
{
    return Guarded<OGRFeature *>(nullptr, [&] { return Find(id).release(); });
}

int RegionLayer::TestCapability(const char *capability) TILI_CONST_SINCE_3_12
{
    return EQUAL(capability, OLCStringsAsUTF8) || EQUAL(capability, OLCRandomRead);
}

void RegionLayer::AddField(const char *name, OGRFieldType type)
{
    OGRFieldDefn field(name, type);
    m_definition->AddFieldDefn(&field);
}

static constexpr std::array LABEL_FIELDS = {"name", "description", "tags", "lang"};
static constexpr std::array ELLIPSE_FIELDS = {"center_x", "center_y", "radius_x", "radius_y"};

void RegionLayer::AddLabelFields()
{
    for (const char *name : LABEL_FIELDS)
        AddField(name, OFTString);
}

void RegionLayer::AddEllipseFields()
{
    for (const char *name : ELLIPSE_FIELDS)
        AddField(name, OFTReal);
}

void RegionLayer::SetLabel(OGRFeature &feature, const tili_label &label)
{
    const std::array texts = {label.name, label.description, label.tags, label.language};
    for (size_t i = 0; i < texts.size(); i++)
        feature.SetField(LABEL_FIELDS[i], AsUtf8(texts[i]).c_str());
}

OGRFeatureUniquePtr RegionLayer::NewFeature(GIntBig id) const
{
    OGRFeatureUniquePtr feature(new OGRFeature(m_definition));
    feature->SetFID(id);
    return feature;
}

std::unique_ptr<OGRGeometry> RegionLayer::GeometryOf(const tili_buffer &wkb, tili_error *err) const
{
    OGRGeometry *geometry = nullptr;
    if (OGRGeometryFactory::createFromWkb(wkb.data, m_crs.get(), &geometry, wkb.size,
                                          wkbVariantIso) != OGRERR_NONE)
        tili_error_set(err, TILI_DAMAGED, "a geometry is damaged");
    return std::unique_ptr<OGRGeometry>(geometry);
}

std::unique_ptr<OGRGeometry> RegionLayer::Draw(tili_pose pose, const tili_affine &toPixels,
                                               tili_error *err)
{
    const tili_affine map = tili_chain(toPixels, m_fromPixels);
    const Container &file = *m_source->file;
    return tili_draw_region(&file.Heif(), file.Reader(), pose, &map, &m_wkb, err)
               ? GeometryOf(m_wkb, err)
               : nullptr;
}

bool RegionLayer::SetShape(OGRFeature &feature, tili_pose pose, const tili_affine &toPixels,
                           tili_error *err)
{
    feature.SetField("shape", tili_shape_name(pose.region->shape));
    if (pose.region->shape == TILI_ELLIPSE)
    {
        const tili_affine map = tili_chain(toPixels, m_fromPixels);
        tili_point centre{}, radii{};
        tili_measure_ellipse(pose, &map, &centre, &radii);
        const std::array numbers = {centre.x, centre.y, radii.x, radii.y};
        for (size_t i = 0; i < numbers.size(); i++)
            feature.SetField(ELLIPSE_FIELDS[i], numbers[i]);
    }
    feature.SetGeometryDirectly(Draw(pose, toPixels, err).release());
    return feature.GetGeometryRef() != nullptr;
}

void RegionLayer::WarnOfDamage(const tili_error &err)
{
    // A failed download must not pass for a short layer.
    if (err.status == TILI_IO_FAILED || err.status == TILI_NO_MEMORY)
        Report(err, m_source->path);
    else if (m_warnings.insert(err.message).second)
        CPLError(CE_Warning, CPLE_AppDefined, "%s: regions are left out: %s",
                 m_source->path.c_str(), err.message);
}

} // namespace tili
