// SPDX-License-Identifier: MIT
// Keeps the blocks that a request has decoded in GDAL's cache until the request ends.
//
// GDAL resamples band by band and reads each band's mask too, so it comes back to a tile long after
// a small cache has dropped it.
#ifndef TILI_PLUGIN_RASTER_BLOCK_HOLD_H
#define TILI_PLUGIN_RASTER_BLOCK_HOLD_H

#include "common/core.h"

#include <deque>

namespace tili
{

class BlockHold
{
  public:
    // In bytes. Beyond it, the oldest blocks are let go.
    static int64_t Capacity();

    BlockHold() = default;
    ~BlockHold();
    BlockHold(const BlockHold &) = delete;
    BlockHold &operator=(const BlockHold &) = delete;

    // The block is in the cache, and filled.
    void Add(GDALRasterBand &band, int column, int row);

  private:
    void ReleaseOldest();

    std::deque<GDALRasterBlock *> m_blocks; // locked
    int64_t m_bytes = 0;
};

} // namespace tili

#endif
