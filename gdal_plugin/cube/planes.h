// SPDX-License-Identifier: MIT
// An array of another driver as a classic dataset, which is what the writer reads.
//
// GDALMDArray::AsClassicDataset would decode a chunk anew for each plane in it, and differs between
// versions of GDAL in the metadata and georeferencing that it makes up.
#ifndef TILI_PLUGIN_CUBE_PLANES_H
#define TILI_PLUGIN_CUBE_PLANES_H

#include "cube/model.h"

namespace tili
{

// `cube` describes the array, whose sizes fit an int, and must outlive the dataset.
std::unique_ptr<GDALDataset> OpenPlanes(std::shared_ptr<GDALMDArray> array, const Cube &cube);

} // namespace tili

#endif
