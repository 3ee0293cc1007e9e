// A source and the creation options -> what to write. All refusals of a source are here.
#ifndef TILI_PLUGIN_BLUEPRINT_H
#define TILI_PLUGIN_BLUEPRINT_H

#include "metadata_item.h"
#include "options.h"

namespace tili
{

// The plan points into the rest, so it is not copied.
struct Blueprint
{
    Blueprint() = default;
    Blueprint(const Blueprint &) = delete;
    Blueprint &operator=(const Blueprint &) = delete;

    tili_plan plan{};
    Storage storage;
    GDALDataType type = GDT_Unknown;
    std::vector<int> colourBands; // plane by plane
    int alphaBand = 0;
    std::vector<uint8_t> lacksNodata; // see tili_plan

    // The bands of a part of a plane; for the mask, the band whose mask it is.
    std::vector<int> BandsOf(tili_part part, uint32_t plane) const;

    // Sets the plan's nodata from the source's, once the bands are placed.
    void FindNodata(GDALDataset &source);
};

// With `dimensions` (fastest first), the bands are the planes of a cube. False after an error.
bool DrawBlueprint(GDALDataset &source, const Options &options,
                   const std::vector<uint32_t> &dimensions, Blueprint &blueprint);

} // namespace tili

#endif
