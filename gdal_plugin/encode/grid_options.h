// SPDX-License-Identifier: MIT
// The creation options that ask for another grid than the source's. They are those of COG.
#ifndef TILI_PLUGIN_ENCODE_GRID_OPTIONS_H
#define TILI_PLUGIN_ENCODE_GRID_OPTIONS_H

#include "encode/option_values.h"
#include "encode/tiling_scheme.h"

namespace tili
{

enum class ZoomStrategy
{
    Auto,
    Lower,
    Upper
};
constexpr Names<3> ZOOM_STRATEGY_NAMES = {"AUTO", "LOWER", "UPPER"};

struct Extent
{
    double west, south, east, north;
};

struct GridOptions
{
    std::string crs; // as the user or the scheme gave it; empty to keep the source's grid
    std::optional<TilingScheme> scheme;
    std::optional<int> zoomLevel, alignedLevels;
    std::optional<ZoomStrategy> zoomStrategy;
    std::optional<double> resolution;
    std::optional<Extent> extent;
    std::optional<bool> addsAlpha;
    std::string resampling; // as gdalwarp names it; empty for the default

    bool Reprojects() const { return !crs.empty(); }
};

// False after an error.
bool ParseGridOptions(CSLConstList list, GridOptions &options);

} // namespace tili

#endif
