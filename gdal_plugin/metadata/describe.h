// SPDX-License-Identifier: MIT
// All that a dataset says about itself -> the items and properties of an image.
#ifndef TILI_PLUGIN_METADATA_DESCRIBE_H
#define TILI_PLUGIN_METADATA_DESCRIBE_H

#include "file/pam_item.h"

namespace tili
{

// Replaces the metadata and the georeferencing in a model by the source's.
bool DescribeImage(GDALDataset &source, const Storage &storage, tili_heif &heif, uint32_t image,
                   tili_error *err);

} // namespace tili

#endif
