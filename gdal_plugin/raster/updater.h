// SPDX-License-Identifier: MIT
// What a dataset that is open for update asks of the code that changes its file.
#ifndef TILI_PLUGIN_RASTER_UPDATER_H
#define TILI_PLUGIN_RASTER_UPDATER_H

#include "encode/block_stage.h"
#include "encode/write_check.h"

namespace tili
{

class Updater
{
  public:
    virtual ~Updater() = default;

    // Where written blocks wait.
    virtual BlockStage &Stage() = 0;

    // These are false after an error.
    virtual bool CanTakePixels() = 0;
    virtual bool CheckFits(GDALRasterBand &band, const PixelBuffer &pixels) const = 0;

    // Encodes the staged blocks, and refreshes the overviews above them.
    virtual bool SavePixels() = 0;
    virtual bool SaveMetadata() = 0;
    virtual bool SaveLayers() = 0;

    // Adds or replaces the overviews of these factors; with none, removes all.
    virtual bool BuildOverviews(const char *resampling, const std::vector<int> &factors,
                                Progress progress) = 0;

    // While it is set, reads must not use overviews: they are what is being made.
    virtual bool HidesOverviews() const = 0;
};

} // namespace tili

#endif
