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
    // `reading` is null if a block is asked for on its own.
    explicit BlockBatch(const CachedRead *reading);

    // Drops the blocks that were not filled, which must not stay in the cache.
    ~BlockBatch();
    BlockBatch(const BlockBatch &) = delete;
    BlockBatch &operator=(const BlockBatch &) = delete;

    // Adds the channels of a band's tile that are not cached. With `data`, the band's goes there.
    void AddTile(Band &band, int column, int row, void *data = nullptr);

    // Adds the tiles that the request will need after this one.
    void AddFollowing(Band &band, int column, int row);

    bool Decode(tili_reader *reader, tili_error *err);
    void HandTo(BlockHold &hold) const;

  private:
    bool Takes(Band &sibling) const;
    uint8_t *Reserve(Band &band, int column, int row);

    const CachedRead *m_reading;
    std::vector<GDALRasterBlock *> m_blocks; // locked
    int64_t m_bytes = 0;
    std::deque<std::vector<uint8_t *>> m_channels;
    std::vector<tili_request> m_requests;
    bool m_filled = false;
};

} // namespace tili

#endif
