// SPDX-License-Identifier: MIT
// Region annotations <-> vector layers.
#ifndef TILI_PLUGIN_VECTOR_REGIONS_H
#define TILI_PLUGIN_VECTOR_REGIONS_H

#include "raster/dataset.h"

namespace tili
{

// <Option> elements for the driver's lists.
extern const char *const REGION_OPEN_OPTIONS;
extern const char *const REGION_CREATION_OPTIONS;

// Adds the layers that are not empty. It fails only on a bad option; damage is a warning.
bool OpenRegionLayers(Dataset &dataset, CSLConstList list,
                      std::vector<std::unique_ptr<OGRLayer>> &layers);

// Refuses a bad option, or a REGIONS dataset that does not open.
bool CheckRegionOptions(CSLConstList list);

// Adds the regions of a new file to its model: those that the options name, else the source's.
// `image` is the full resolution. It raises its own errors.
bool AddRegions(GDALDataset &source, CSLConstList list, tili_heif &heif, uint32_t image);

} // namespace tili

#endif
