// SPDX-License-Identifier: MIT
// Extra dimensions, in GDAL's classic and multidimensional APIs.
#ifndef TILI_PLUGIN_CUBE_CUBE_H
#define TILI_PLUGIN_CUBE_CUBE_H

#include "raster/dataset.h"

namespace tili
{

// Gives each band the indices of its plane as metadata.
void DescribePlanes(Dataset &dataset);

// The dataset in the multidimensional API. Null after an error.
GDALDataset *OpenCube(std::unique_ptr<Dataset> classic);

// The extra dimensions, fastest first, that a classic source's bands stand for; mostly none.
std::vector<uint32_t> DimensionsOf(GDALDataset &source);

} // namespace tili

#endif
