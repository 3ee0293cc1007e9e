// SPDX-License-Identifier: MIT
#include "vector/placement.h"

namespace tili
{
namespace
{

template <typename Map>
class PointMapper final : public OGRDefaultGeometryVisitor
{
  public:
    explicit PointMapper(const Map &map) : m_map(map) {}

    using OGRDefaultGeometryVisitor::visit;

    void visit(OGRPoint *point) override
    {
        if (point->IsEmpty())
            return;
        const tili_point mapped = Mapped({point->getX(), point->getY()});
        point->setX(mapped.x);
        point->setY(mapped.y);
    }

    void visit(OGRLineString *line) override { MapCurve(*line); }

    void visit(OGRLinearRing *ring) override { MapCurve(*ring); }

    void visit(OGRCircularString *arcs) override { MapCurve(*arcs); }

    bool PlacedAll() const { return m_placedAll; }

  private:
    tili_point Mapped(tili_point point)
    {
        m_placedAll = m_map(point) && m_placedAll;
        return point;
    }

    // The inherited visit would make an OGRPoint of each vertex.
    void MapCurve(OGRSimpleCurve &curve)
    {
        for (int i = 0; i < curve.getNumPoints(); i++)
        {
            const tili_point mapped = Mapped({curve.getX(i), curve.getY(i)});
            curve.setPoint(i, mapped.x, mapped.y);
        }
    }

    const Map &m_map;
    bool m_placedAll = true;
};

} // namespace

template <typename Map>
static bool MapPoints(OGRGeometry &geometry, const Map &map)
{
    PointMapper<Map> mapper(map);
    geometry.accept(&mapper);
    return mapper.PlacedAll();
}

static void ApplyAffine(OGRGeometry &geometry, const tili_affine &map)
{
    MapPoints(geometry,
              [&](tili_point &point)
              {
                  point = tili_map_point(&map, point.x, point.y);
                  return true;
              });
}

static tili_bounds BoundsOf(const OGRGeometry &geometry)
{
    OGREnvelope box;
    geometry.getEnvelope(&box);
    return {box.MinX, box.MinY, box.MaxX, box.MaxY};
}

// An image may reach past 180 degrees east, where a layer starts again from 180 west.
static void TurnOntoImage(OGRGeometry &geometry, tili_point turn, tili_bounds image)
{
    const tili_bounds bounds = BoundsOf(geometry);
    for (const double turns : {0, 1, -1})
    {
        const tili_affine shift = tili_onto(turns * turn.x, turns * turn.y, 1, 1);
        if (!tili_bounds_meet(tili_map_bounds(&shift, bounds), image))
            continue;
        if (turns != 0)
            ApplyAffine(geometry, shift);
        return;
    }
}

bool Placement::Move(OGRGeometry &geometry) const
{
    if (reprojection && !geometry.IsEmpty())
    {
        const MutedErrors muted;
        if (geometry.transform(reprojection.get()) != OGRERR_NONE)
            return false;
    }
    ApplyAffine(geometry, toPixels);
    if (turn)
        TurnOntoImage(geometry, *turn, image);
    return !onward || MapPoints(geometry, onward);
}

void Placement::Onto(const tili_affine &toImage)
{
    tili_affine map = tili_scaling(1, 1);
    tili_invert(toImage, &map);
    toPixels = tili_chain(toPixels, map);
    image = tili_map_bounds(&map, image);
    map.x0 = map.y0 = 0;
    if (turn)
        turn = tili_map_point(&map, turn->x, turn->y);
}

Placement PlaceFromFrame(const tili_affine &fromPixels)
{
    Placement placement;
    tili_invert(fromPixels, &placement.toPixels);
    return placement;
}

const OGRSpatialReference *RealCrs(const OGRSpatialReference *crs)
{
    const bool isPlaceholder =
        !crs || crs->IsEmpty() || (crs->GetName() && STARTS_WITH_CI(crs->GetName(), "Undefined "));
    return isPlaceholder ? nullptr : crs;
}

bool ParseCrsOption(const char *text, OGRSpatialReference &crs)
{
    crs.SetAxisMappingStrategy(OAMS_TRADITIONAL_GIS_ORDER);
    return crs.SetFromUserInput(text) == OGRERR_NONE ||
           Refuse("REGIONS_CRS=%s is not valid; use PIXEL, IMAGE or a CRS such as EPSG:4326", text);
}

std::optional<Placement> PlaceFromCrs(const char *layer, const OGRSpatialReference &crs,
                                      GDALDataset &image, const char *flag)
{
    const auto frame = MapFrameOf(image);
    if (!frame || !frame->crs)
    {
        Refuse("layer %s is in %s, but the image has no %s. Georeference the image (gdalwarp does "
               "so from GCPs or RPCs), or, if the layer is really in pixels, add %s "
               "REGIONS_CRS=PIXEL",
               layer, crs.GetName() ? crs.GetName() : "a CRS", frame ? "CRS" : "geotransform",
               flag);
        return std::nullopt;
    }
    Placement placement = PlaceFromFrame(frame->fromPixels);
    if (frame->crs->IsGeographic())
    {
        const double circle = 2 * M_PI / frame->crs->GetAngularUnits();
        placement.turn = tili_point{placement.toPixels.xx * circle, placement.toPixels.yx * circle};
        placement.image = {0, 0, 1.0 * image.GetRasterXSize(), 1.0 * image.GetRasterYSize()};
    }
    if (crs.IsSame(frame->crs))
        return placement;
    placement.reprojection.reset(OGRCreateCoordinateTransformation(&crs, frame->crs));
    if (placement.reprojection)
        return placement;
    Refuse("layer %s cannot be reprojected to the image's CRS", layer);
    return std::nullopt;
}

bool RefuseLayerWithoutCrs(const char *layer, const char *flag)
{
    return Refuse("layer %s has no CRS, but the image has one. Say what its coordinates are: %s "
                  "REGIONS_CRS=PIXEL, REGIONS_CRS=IMAGE (the image's CRS), or a CRS such as "
                  "REGIONS_CRS=EPSG:4326",
                  layer, flag);
}

bool GeometryPacker::Pack(const OGRGeometry *geometry, const tili_limits &limits, tili_span &packed,
                          tili_error *err)
{
    packed = {};
    if (!geometry)
        return true;
    m_wkb.resize(geometry->WkbSize());
    geometry->exportToWkb(wkbXDR, m_wkb.data(), wkbVariantIso);
    m_packed.size = 0;
    const bool ok = tili_pack_geometry({m_wkb.data(), m_wkb.size()}, &limits, &m_packed, err) &&
                    tili_buffer_check(&m_packed, err);
    packed = tili_buffer_span(&m_packed);
    return ok;
}

bool LiesOutside(const OGRGeometry &geometry, uint32_t width, uint32_t height)
{
    return !geometry.IsEmpty() &&
           !tili_bounds_meet(BoundsOf(geometry), {0, 0, 1.0 * width, 1.0 * height});
}

} // namespace tili
