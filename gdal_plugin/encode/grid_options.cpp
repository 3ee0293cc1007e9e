// SPDX-License-Identifier: MIT
#include "encode/grid_options.h"

namespace tili
{

static bool GetExtent(CSLConstList list, std::optional<Extent> &extent)
{
    const char *text = CSLFetchNameValue(list, "EXTENT");
    if (!text)
        return true;
    const CPLStringList words(CSLTokenizeString2(text, ", ", 0));
    std::vector<double> numbers;
    for (int i = 0; i < words.size(); i++)
        if (const auto number = ParseNumber(words[i]))
            numbers.push_back(*number);
    if (words.size() != 4 || numbers.size() != 4 || numbers[0] >= numbers[2] ||
        numbers[1] >= numbers[3])
        return Refuse("EXTENT=%s is not valid; give minx,miny,maxx,maxy", text);
    extent = {numbers[0], numbers[1], numbers[2], numbers[3]};
    return true;
}

static bool GetWarpResampling(CSLConstList list, std::string &resampling)
{
    static constexpr Names<15> NAMES = {"NEAREST", "NEAR",    "BILINEAR", "CUBIC", "CUBICSPLINE",
                                        "LANCZOS", "AVERAGE", "RMS",      "MODE",  "MIN",
                                        "MAX",     "MED",     "Q1",       "Q3",    "SUM"};
    std::optional<size_t> index;
    const bool isOwn = CSLFetchNameValue(list, "WARP_RESAMPLING") != nullptr;
    if (!GetChoice(list, isOwn ? "WARP_RESAMPLING" : "RESAMPLING", NAMES, index))
        return false;
    resampling = index ? NAMES[*index] : "";
    return true;
}

static bool GetTarget(CSLConstList list, GridOptions &options)
{
    const char *scheme = CSLFetchNameValueDef(list, "TILING_SCHEME", "CUSTOM");
    if (!EQUAL(scheme, "CUSTOM"))
    {
        options.scheme = LoadTilingScheme(scheme);
        if (options.scheme)
            options.crs = options.scheme->crs;
        return options.scheme.has_value();
    }
    options.crs = CSLFetchNameValueDef(list, "TARGET_SRS", "");
    return options.crs.empty() || ParseCrs(options.crs) ||
           Refuse("TARGET_SRS=%s is not valid; give a CRS such as EPSG:3857", options.crs.c_str());
}

static void WarnOfUnused(CSLConstList list, const GridOptions &options)
{
    const auto warn = [&](std::initializer_list<const char *> names, const char *when)
    {
        for (const char *name : names)
            if (CSLFetchNameValue(list, name))
                WarnOfOption("%s has no effect %s", name, when);
    };
    if (options.scheme)
        warn({"TARGET_SRS", "RES", "EXTENT"}, "with TILING_SCHEME, which sets the grid");
    else
        warn({"ZOOM_LEVEL", "ZOOM_LEVEL_STRATEGY", "ALIGNED_LEVELS"}, "without TILING_SCHEME");
    if (options.Reprojects())
        return;
    warn({"RES", "EXTENT"}, "without TARGET_SRS, which may be the source's own CRS");
    warn({"WARP_RESAMPLING"}, "without TARGET_SRS or TILING_SCHEME");
    if (options.addsAlpha.value_or(false))
        warn({"ADD_ALPHA"}, "without TARGET_SRS or TILING_SCHEME");
}

bool ParseGridOptions(CSLConstList list, GridOptions &options)
{
    const bool ok =
        GetTarget(list, options) && GetExtent(list, options.extent) &&
        GetAmount(list, "RES", options.resolution) &&
        (options.resolution != 0.0 || Refuse("RES=0 is not valid; give the size of a pixel")) &&
        GetInteger(list, "ZOOM_LEVEL", 0,
                   options.scheme ? static_cast<int>(options.scheme->levels.size()) - 1 : INT_MAX,
                   options.zoomLevel) &&
        GetInteger(list, "ALIGNED_LEVELS", 0, INT_MAX, options.alignedLevels) &&
        GetChoice(list, "ZOOM_LEVEL_STRATEGY", ZOOM_STRATEGY_NAMES, options.zoomStrategy) &&
        GetBoolean(list, "ADD_ALPHA", options.addsAlpha) &&
        (!options.Reprojects() || GetWarpResampling(list, options.resampling));
    if (ok)
        WarnOfUnused(list, options);
    return ok;
}

} // namespace tili
