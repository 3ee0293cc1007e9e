// SPDX-License-Identifier: MIT
// All that a dataset says about itself -> the items and properties of an image.
#ifndef TILI_PLUGIN_METADATA_DESCRIBE_H
#define TILI_PLUGIN_METADATA_DESCRIBE_H

#include "file/pam_item.h"
#include "metadata/pam_xml.h"

namespace tili
{

// Replaces the metadata and the georeferencing in a model by the source's.
bool DescribeImage(GDALDataset &source, const Storage &storage, tili_heif &heif, uint32_t image,
                   tili_error *err, const MetadataChanges &changes = {});

// Overwrites the metadata item that DescribeImage has made, keeping its size. For a write under
// way, which has reserved that much room.
bool RestateImage(GDALDataset &source, const Storage &storage, tili_heif &heif, uint32_t image,
                  tili_error *err, const MetadataChanges &changes);

} // namespace tili

#endif
