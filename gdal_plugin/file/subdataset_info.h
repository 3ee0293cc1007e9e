// SPDX-License-Identifier: MIT
// Tells GDAL where the path is in a subdataset's name, so that a VRT can make it relative.
#ifndef TILI_PLUGIN_FILE_SUBDATASET_INFO_H
#define TILI_PLUGIN_FILE_SUBDATASET_INFO_H

#include "common/core.h"

#if TILI_GDAL_AT_LEAST(3, 8)
#include "gdalsubdatasetinfo.h"

namespace tili
{

// Null if the name is not that of one of our subdatasets.
GDALSubdatasetInfo *SubdatasetInfoOf(const char *name);

} // namespace tili

#endif
#endif
