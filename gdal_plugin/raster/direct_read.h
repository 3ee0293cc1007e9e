// SPDX-License-Identifier: MIT
// Decoding a window into the caller's buffer, past GDAL's block cache.
#ifndef TILI_PLUGIN_RASTER_DIRECT_READ_H
#define TILI_PLUGIN_RASTER_DIRECT_READ_H

#include "raster/read_request.h"

namespace tili
{

// For a request that does not resample. It decodes each tile once, in bounded memory.
bool ReadDirectly(tili_reader *reader, const ReadRequest &request,
                  const std::vector<BandGroup> &groups, tili_error *err);

} // namespace tili

#endif
