// SPDX-License-Identifier: MIT
// Bands as the planes of a cube: their DIM_<name>_INDEX, _VALUE and _UNIT metadata, in both
// directions, and the model of a whole dataset.
#ifndef TILI_PLUGIN_CUBE_BANDS_H
#define TILI_PLUGIN_CUBE_BANDS_H

#include "cube/model.h"
#include "raster/dataset.h"

namespace tili
{

// The dataset's shape: from its document, else from its bands' metadata, else from its boxes.
// Nothing if the document is damaged.
std::optional<Cube> ShapeOfDataset(Dataset &dataset, tili_error *err);

// The bands that make up the cube, in order. An alpha band that planes share is not one of them.
std::vector<int> CubeBands(Dataset &dataset);

} // namespace tili

#endif
