// SPDX-License-Identifier: MIT
// Tiles that are decoded together, straight into GDAL's block cache.
#ifndef TILI_PLUGIN_RASTER_BLOCK_BATCH_H
#define TILI_PLUGIN_RASTER_BLOCK_BATCH_H

#include "raster/level.h"

#include <deque>

namespace tili
{

class BlockBatch
{
  public:
    explicit BlockBatch(Level &level);

    // Drops the blocks that were not filled, which must not stay in the cache.
    ~BlockBatch();
    BlockBatch(const BlockBatch &) = delete;
    BlockBatch &operator=(const BlockBatch &) = delete;

    // Adds the channels of a band's tile that are not cached. With `data`, the band's goes there.
    void AddTile(Band &band, int column, int row, void *data = nullptr);

    // Adds the tiles that a read of these bands will need next, while the cache has room.
    void AddFollowing(Band &band, int column, int row, tili_rect window,
                      const std::vector<int> &bands);

    bool Decode();

  private:
    uint8_t *Reserve(Band &band, int column, int row);

    Level &m_level;
    int64_t m_room;                          // bytes
    std::vector<GDALRasterBlock *> m_blocks; // locked
    std::deque<std::vector<uint8_t *>> m_channels;
    std::vector<tili_request> m_requests;
    bool m_filled = false;
};

} // namespace tili

#endif
