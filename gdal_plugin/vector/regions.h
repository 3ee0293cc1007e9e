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

void DeclareVectorCapabilities(GDALDriver &driver);

// Gives a dataset the layers of its file. It fails only on a bad option; damage is a warning.
bool OpenRegionLayers(Dataset &dataset, CSLConstList list);

// Checks all that the layers are stored in against its checksums. False after an error.
bool VerifyLayers(Dataset &dataset);

// Lets a dataset from Create take layers, which AddRegions will find. False after an error.
bool HoldNewLayers(LayerHolder &dataset);

// Refuses a bad option, or a REGIONS dataset that does not open.
bool CheckRegionOptions(CSLConstList list);

// Adds the regions of a new file to its model: those that the options name, else the source's.
// `image` is the full resolution. It raises its own errors.
bool AddRegions(GDALDataset &source, CSLConstList list, tili_heif &heif, uint32_t image);

// The same where the file's pixels are those of `warped`, a reprojection of `source`. Options speak
// of the source's pixels and CRS.
bool AddWarpedRegions(GDALDataset &source, GDALDataset &warped, CSLConstList list, tili_heif &heif,
                      uint32_t image);

} // namespace tili

#endif
