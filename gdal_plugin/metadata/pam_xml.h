// SPDX-License-Identifier: MIT
// Metadata domains and band properties <-> the elements that PAM has for them.
//
// GDAL's own PAM code rounds numbers, changes text, and follows paths that the XML names.
#ifndef TILI_PLUGIN_METADATA_PAM_XML_H
#define TILI_PLUGIN_METADATA_PAM_XML_H

#include "common/core.h"

namespace tili
{

// How the metadata of a file differs from its source's.
struct MetadataChanges
{
    std::optional<std::vector<std::string>> domains; // only these of the dataset's are kept
    std::optional<std::vector<CPLStringList>>
        statistics;             // in place of each band's STATISTICS_ items
    CPLStringList tilingScheme; // if not empty, the domain TILING_SCHEME

    bool Keeps(const std::string &domain) const;
};

// Adds everything but georeferencing, and but what heif_metadata.h stores in standard boxes.
void DescribeInPam(GDALDataset &source, CPLXMLNode *root, const MetadataChanges &changes = {});

// Sets the same through the dataset's setters. The tree is untrusted.
void ApplyPam(const CPLXMLNode *root, GDALDataset &dataset);

} // namespace tili

#endif
