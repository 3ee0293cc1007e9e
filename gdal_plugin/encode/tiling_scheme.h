// SPDX-License-Identifier: MIT
// Tile matrix sets (OGC 17-083). GDAL has a class for them, but does not install its header.
#ifndef TILI_PLUGIN_ENCODE_TILING_SCHEME_H
#define TILI_PLUGIN_ENCODE_TILING_SCHEME_H

#include "common/core.h"

namespace tili
{

struct ZoomLevel
{
    double resolution;
    int64_t columns, rows;
};

struct TilingScheme
{
    std::string name, crs;
    double west = 0, north = 0;
    int tileSize = 0;
    std::vector<ZoomLevel> levels; // coarsest first; never empty
};

// Takes a well-known name, the name of one of GDAL's tms_*.json files, a path, or JSON text.
// Nothing after an error.
std::optional<TilingScheme> LoadTilingScheme(const std::string &name);

// The names that need no file.
std::vector<std::string> BuiltInTilingSchemes();

// Nothing, without an error, if it is not a CRS. Neither files nor URLs are opened.
std::optional<OGRSpatialReference> ParseCrs(const std::string &text);

} // namespace tili

#endif
