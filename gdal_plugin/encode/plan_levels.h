// SPDX-License-Identifier: MIT
// The levels of a plan, and which of their pixels count.
#ifndef TILI_PLUGIN_ENCODE_PLAN_LEVELS_H
#define TILI_PLUGIN_ENCODE_PLAN_LEVELS_H

#include "encode/write_plan.h"

namespace tili
{

// Whether the mask of a band has to be stored, since its pixels do not tell it.
bool HasOwnMask(GDALRasterBand &band, bool lossless);

// Whether overviews hold only values that the image has, as those of a palette must.
inline bool KeepsValues(tili_resampling resampling)
{
    return resampling == TILI_NEAREST || resampling == TILI_MODE;
}

// False after an error.
bool ChooseResampling(GDALDataset &source, const Options &options, tili_plan &core);

bool HasPalette(GDALDataset &dataset);

using Size = std::pair<uint32_t, uint32_t>;

// Replaces the levels of a finished plan. Its first overviews have the `given` sizes.
bool ChooseLevels(GDALDataset &source, const Options &options, const std::vector<Size> &given,
                  WritePlan &plan);

} // namespace tili

#endif
