// SPDX-License-Identifier: MIT
// Metadata that another writer has saved while a handle was open.
#ifndef TILI_PLUGIN_UPDATE_METADATA_MERGE_H
#define TILI_PLUGIN_UPDATE_METADATA_MERGE_H

#include "common/core.h"

namespace tili
{

// Gives `own` each property that changed from `before` to `now`, unless it has changed it too.
void MergeMetadata(GDALDataset &before, GDALDataset &now, GDALDataset &own);

} // namespace tili

#endif
