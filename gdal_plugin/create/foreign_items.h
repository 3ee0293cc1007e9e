// SPDX-License-Identifier: MIT
// Metadata of a HEIF source that passes to a copy as it is stored.
#ifndef TILI_PLUGIN_CREATE_FOREIGN_ITEMS_H
#define TILI_PLUGIN_CREATE_FOREIGN_ITEMS_H

#include "common/core.h"

namespace tili
{

// Copies GIMI's properties and the metadata items that the driver does not understand. They may
// speak of pixels, so if the source moves any, they are dropped with a warning. Call it before
// DescribeImage, which brings the source's edits.
bool CopyForeignItems(GDALDataset &source, tili_heif &heif, uint32_t image, tili_error *err);

// For a copy that reprojects the source, and so keeps none of them.
void WarnOfForeignItems(GDALDataset &source);

} // namespace tili

#endif
