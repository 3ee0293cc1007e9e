// SPDX-License-Identifier: MIT
// The open and creation options that concern regions.
#ifndef TILI_PLUGIN_VECTOR_OPTIONS_H
#define TILI_PLUGIN_VECTOR_OPTIONS_H

#include "vector/annotations.h"

namespace tili
{

struct RegionOpenOptions
{
    bool inPixels = false, flipsY = false, showsItems = false;
    tili_track_settings tracks{};
};

struct RegionCreationOptions
{
    const char *dataset = nullptr, *crs = nullptr, *label = nullptr, *encoding = nullptr;
    CPLStringList layers; // all if it is empty
    bool flipsY = false;
    std::optional<uint64_t> maxItems;
};

// Nothing after an error. Strings point into the list.
std::optional<RegionOpenOptions> ParseRegionOpenOptions(CSLConstList list);
std::optional<RegionCreationOptions> ParseRegionCreationOptions(CSLConstList list);

} // namespace tili

#endif
