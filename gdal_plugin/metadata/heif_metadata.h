// SPDX-License-Identifier: MIT
// Metadata that HEIF has standard items and properties for.
#ifndef TILI_PLUGIN_METADATA_HEIF_METADATA_H
#define TILI_PLUGIN_METADATA_HEIF_METADATA_H

#include "file/container.h"

namespace tili
{

// Sets it on the dataset, after our own metadata item has been applied.
void LoadHeifMetadata(const Container &container, GDALDataset &dataset);

// Stores the source's for an image, in place of what the image has. Call it after SetMetadataItem:
// it moves all that describes the image to its tili_metadata_holder.
bool SetHeifMetadata(GDALDataset &source, tili_heif &heif, uint32_t image, tili_error *err);

// Takes what SetHeifMetadata stores out of a domain, so that it is not stored twice.
void RemoveHeifMetadata(const std::string &domain, CPLStringList &entries);

} // namespace tili

#endif
