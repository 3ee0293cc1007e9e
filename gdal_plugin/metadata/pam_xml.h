// SPDX-License-Identifier: MIT
// Metadata domains and band properties <-> the elements that PAM has for them.
//
// GDAL's own PAM code rounds numbers, changes text, and follows paths that the XML names.
#ifndef TILI_PLUGIN_METADATA_PAM_XML_H
#define TILI_PLUGIN_METADATA_PAM_XML_H

#include "common/core.h"

namespace tili
{

// Adds everything but georeferencing, and but what item_metadata.h stores in standard boxes.
void DescribeInPam(GDALDataset &source, CPLXMLNode *root);

// Sets the same through the dataset's setters. The tree is untrusted.
void ApplyPam(const CPLXMLNode *root, GDALDataset &dataset);

} // namespace tili

#endif
