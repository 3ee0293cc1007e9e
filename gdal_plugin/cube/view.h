// SPDX-License-Identifier: MIT
// All that the multidimensional API shows of a dataset. Its groups, dimensions and arrays share it,
// and keep the file open for as long as any of them lives.
#ifndef TILI_PLUGIN_CUBE_VIEW_H
#define TILI_PLUGIN_CUBE_VIEW_H

#include "cube/pixels.h"

#include <map>

namespace tili
{

struct CubeView
{
    // Completes `shape` from the dataset, which has the last word on all that the classic API can
    // change: nodata, unit, scale, offset, georeferencing and metadata.
    CubeView(std::unique_ptr<Dataset> classic, Cube shape);

    // Null if there is none. Its axis mapping refers to the image array's dimensions.
    std::shared_ptr<OGRSpatialReference> Crs() const;

    const std::unique_ptr<Dataset> dataset;
    Cube cube;
    const CubePixels pixels;
    std::map<std::string, const Variable *> arrays; // the image too
};

} // namespace tili

#endif
