// SPDX-License-Identifier: MIT
// GDAL's georeferencing <-> GeoHEIF's properties, and our item for what those cannot hold.
#ifndef TILI_PLUGIN_METADATA_GEOREFERENCING_H
#define TILI_PLUGIN_METADATA_GEOREFERENCING_H

#include "file/container.h"

namespace tili
{

// Sets on the dataset what it does not have yet. Damage is a warning. False if the file has a
// CRS that the dataset is left without.
bool LoadGeoreferencing(const Container &container, GDALDataset &dataset);

// Adds exact GCPs, the epoch and an unusual axis order to the root of our metadata item.
void DescribeGeoreferencing(GDALDataset &source, CPLXMLNode *root);

// Replaces the properties of an image item that shows the whole source, at any scale.
bool SetGeoreferencing(GDALDataset &source, tili_heif &heif, uint32_t image, tili_error *err);

} // namespace tili

#endif
