// SPDX-License-Identifier: MIT
// The grid that a source is reprojected onto. It is the one that COG chooses.
#ifndef TILI_PLUGIN_CREATE_TARGET_GRID_H
#define TILI_PLUGIN_CREATE_TARGET_GRID_H

#include "encode/options.h"

namespace tili
{

struct TargetGrid
{
    Extent extent{};
    double resolution = 0; // as asked for; an extent that is no multiple of it stretches the pixels
    int width = 0, height = 0;
    CPLStringList schemeMetadata; // the domain TILING_SCHEME
};

// Nothing after an error.
std::optional<TargetGrid> ChooseGrid(GDALDataset &source, const Options &options);

bool LiesOnGrid(GDALDataset &source, const std::string &crs, const TargetGrid &grid);

} // namespace tili

#endif
