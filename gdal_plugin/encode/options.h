// SPDX-License-Identifier: MIT
// Creation options: their list for GDAL, and their values.
#ifndef TILI_PLUGIN_ENCODE_OPTIONS_H
#define TILI_PLUGIN_ENCODE_OPTIONS_H

#include "common/option_names.h"

namespace tili
{

constexpr int DEFAULT_TILE_SIZE = 512;

// What is absent depends on the source.
struct Options
{
    std::optional<tili_compress> compress;
    std::optional<int> quality, effort, bits, tileWidth, tileHeight, overviewCount;
    std::optional<bool> lossless, sparse;
    std::optional<tili_chroma> chroma;
    std::optional<tili_resampling> resampling;
    std::optional<Interleave> interleave;
    std::optional<Overviews> overviews;
    std::optional<tili_layout> layout;
    std::optional<tili_dialect> dialect;
    unsigned threads = 1;
    bool fromGeoTiffProfile = false;

    // Then coded tiles are not copied.
    bool AsksForQuality() const { return quality || effort || chroma || lossless; }
};

// Nothing after an error.
std::optional<Options> ParseOptions(CSLConstList list);

// <Option> elements for the driver's lists. They show what this build can do.
std::string RasterCreationOptions();
std::string RasterOpenOptions();

// Leaves `value` as it is if the option is absent. False after an error.
bool GetBoolean(CSLConstList list, const char *name, std::optional<bool> &value);

} // namespace tili

#endif
