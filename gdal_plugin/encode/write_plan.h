// SPDX-License-Identifier: MIT
// A source and the creation options -> what to write.
#ifndef TILI_PLUGIN_ENCODE_WRITE_PLAN_H
#define TILI_PLUGIN_ENCODE_WRITE_PLAN_H

#include "encode/options.h"
#include "file/pam_item.h"

namespace tili
{

// The plan points into the rest, so it is not copied.
struct WritePlan
{
    WritePlan() = default;
    WritePlan(const WritePlan &) = delete;
    WritePlan &operator=(WritePlan &&) = default;

    tili_plan core{};
    Storage storage;
    GDALDataType type = GDT_Unknown;
    std::vector<int> colourBands; // plane by plane
    int alphaBand = 0;
    std::vector<uint8_t> lacksNodata, jointNodata; // see tili_plan

    // Where the source has the pixels of each level: 0 at full resolution, n in overview n - 1.
    std::array<std::optional<int>, TILI_MAX_LEVELS> sourceLevels;

    // The bands of a part of a plane; for the mask, the band whose mask it is.
    std::vector<int> BandsOf(tili_part part, uint32_t plane) const;

    // Sets the plan's nodata from the source's, once the bands are placed.
    void FindNodata(GDALDataset &source);
};

// With `dimensions` (fastest first), the bands are the planes of a cube. False after an error.
bool PlanWrite(GDALDataset &source, Options options, const std::vector<uint32_t> &dimensions,
               WritePlan &plan);

// Warns of what the source has or the options ask for, and the file will not have.
void WarnOfLosses(GDALDataset &source, const Options &options, const WritePlan &plan);

} // namespace tili

#endif
