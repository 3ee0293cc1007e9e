// SPDX-License-Identifier: MIT
// Opening a file: its raster, its vector layers, its cube and its updater, put together.
#ifndef TILI_PLUGIN_OPEN_H
#define TILI_PLUGIN_OPEN_H

#include "common/core.h"

namespace tili
{

// An <Option> element for the driver's list.
extern const char *const VERIFY_OPEN_OPTION;

// Null after an error, and for a file that the driver does not claim.
GDALDataset *Open(GDALOpenInfo *info);

// What Create gives a tool that wants a new vector dataset, such as gdal_contour: the image at the
// path, open for update. Null after an error.
GDALDataset *OpenForLayers(const char *path);

} // namespace tili

#endif
