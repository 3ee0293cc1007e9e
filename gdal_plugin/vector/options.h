// SPDX-License-Identifier: MIT
// The open and creation options that concern regions.
#ifndef TILI_PLUGIN_VECTOR_OPTIONS_H
#define TILI_PLUGIN_VECTOR_OPTIONS_H

#include "vector/annotations.h"

namespace tili
{

struct RegionOpenOptions
{
    View view;
    bool namesCrs = false, showsItems = false;
    tili_track_settings tracks{};
};

// What REGIONS and CreateLayer both take.
struct LayerOptions
{
    const char *crs = nullptr, *label = nullptr, *encoding = nullptr;
    bool flipsY = false;
};

struct RegionCreationOptions : LayerOptions
{
    const char *dataset = nullptr;
    CPLStringList layers; // all if it is empty
    std::optional<uint64_t> maxItems;
};

// Nothing after an error. Strings point into the list.
std::optional<RegionOpenOptions> ParseRegionOpenOptions(CSLConstList list);
std::optional<RegionCreationOptions> ParseRegionCreationOptions(CSLConstList list);
std::optional<LayerOptions> ParseLayerOptions(CSLConstList list);

} // namespace tili

#endif
