// SPDX-License-Identifier: MIT
// Create(). Nodata, masks and palettes decide how tiles are coded, and callers may set them at any
// time. So pixels wait uncoded in a scratch file, and each flush after a change writes the file.
#ifndef TILI_PLUGIN_CREATE_STAGED_DATASET_H
#define TILI_PLUGIN_CREATE_STAGED_DATASET_H

#include "common/core.h"

namespace tili
{

GDALDataset *Create(const char *path, int width, int height, int bandCount, GDALDataType type,
                    StringList optionList);

} // namespace tili

#endif
