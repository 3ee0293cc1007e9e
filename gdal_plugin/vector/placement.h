// SPDX-License-Identifier: MIT
// From the coordinates of a geometry to the pixels of the image.
#ifndef TILI_PLUGIN_VECTOR_PLACEMENT_H
#define TILI_PLUGIN_VECTOR_PLACEMENT_H

#include "vector/annotations.h"

#include <functional>

namespace tili
{

// Moves a point. False if it has no place.
using PointMap = std::function<bool(tili_point &)>;

// Its steps apply in this order.
struct Placement
{
    std::unique_ptr<OGRCoordinateTransformation> reprojection; // null for none
    tili_affine toPixels = tili_scaling(1, 1);
    std::optional<tili_point> turn; // 360 degrees east in pixels, if the image's CRS is geographic
    tili_bounds image{};            // what a turn aims at
    PointMap onward; // from the image's pixels to those that are stored; may be empty

    // False, without an error, if the geometry cannot be reprojected.
    bool Move(OGRGeometry &geometry) const;

    // Lets it end in other pixels, from which `toImage` leads to the image's.
    void Onto(const tili_affine &toImage);
};

Placement PlaceFromFrame(const tili_affine &fromPixels);

// Null for the placeholders that GeoPackage has for "no CRS".
const OGRSpatialReference *RealCrs(const OGRSpatialReference *crs);

// The CRS that REGIONS_CRS names, with longitude first. False after an error.
bool ParseCrsOption(const char *text, OGRSpatialReference &crs);

// These raise an error and give nothing. `flag` is how a command takes REGIONS_CRS, such as "-co".
std::optional<Placement> PlaceFromCrs(const char *layer, const OGRSpatialReference &crs,
                                      GDALDataset &image, const char *flag);
bool RefuseLayerWithoutCrs(const char *layer, const char *flag);

// Packs geometries for the feature item.
class GeometryPacker
{
  public:
    // The geometry is in pixels, or null. The result lasts until the next call.
    bool Pack(const OGRGeometry *geometry, const tili_limits &limits, tili_span &packed,
              tili_error *err);

  private:
    std::vector<uint8_t> m_wkb;
    Buffer m_packed;
};

// Whether a geometry in pixels has points, and all outside an image of a size.
bool LiesOutside(const OGRGeometry &geometry, uint32_t width, uint32_t height);

} // namespace tili

#endif
