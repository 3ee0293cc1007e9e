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

    // What a commit needs to tell this handle's pixels from those of other writers.
    virtual void NoteWrite(GDALRasterBand &band, tili_rect window) = 0;

    // Whether the reads under way are the updater's own.
    virtual bool IsCommitting() const = 0;

    // The rest are false after an error.
    virtual bool CanTakePixels() = 0;
    virtual bool CheckFits(GDALRasterBand &band, const PixelBuffer &pixels) const = 0;

    // One commit of the staged blocks, the overviews above them, a new mask and the layers' edits.
    virtual bool Save(bool withMetadata) = 0;

    // Adds or replaces the overviews of these factors; with none, removes all.
    virtual bool BuildOverviews(const char *resampling, const std::vector<int> &factors,
                                Progress progress) = 0;
};

} // namespace tili

#endif
