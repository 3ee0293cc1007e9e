// SPDX-License-Identifier: MIT
#include "raster/block_batch.h"

#include "raster/band.h"
#include "raster/dataset.h"

#include <cstring>

namespace tili
{

// The rest of the cache holds the blocks that the reader has not used yet.
BlockBatch::BlockBatch(Level &level) : m_level(level), m_room(GDALGetCacheMax64() / 2) {}

BlockBatch::~BlockBatch()
{
    for (GDALRasterBlock *block : m_blocks)
    {
        GDALRasterBand *band = block->GetBand();
        const int column = block->GetXOff(), row = block->GetYOff();
        block->DropLock();
        if (!m_filled)
            band->FlushBlock(column, row, FALSE);
    }
}

static bool IsPresent(Band &band, int column, int row)
{
    GDALRasterBlock *cached = band.TryGetLockedBlockRef(column, row);
    if (cached)
        cached->DropLock();
    Updater *updater = band.Owner().Root().Updating();
    return cached || (updater && updater->Stage().Has(band, column, row));
}

uint8_t *BlockBatch::Reserve(Band &band, int column, int row)
{
    if (m_room < BlockBytes(band) || IsPresent(band, column, row))
        return nullptr;
    GDALRasterBlock *&block = m_blocks.emplace_back(nullptr);
    block = band.GetLockedBlockRef(column, row, TRUE);
    if (!block)
    {
        m_blocks.pop_back();
        return nullptr;
    }
    m_room -= BlockBytes(band);
    return static_cast<uint8_t *>(block->GetDataRef());
}

void BlockBatch::AddTile(Band &band, int column, int row, void *data)
{
    tili_image *image = band.Image();
    const tili_rect window =
        tili_window_in_tile(image, {0, 0, image->width, image->height}, column, row);
    std::vector<uint8_t *> &channels = m_channels.emplace_back(image->format.channels);
    for (Band *sibling : band.Siblings())
    {
        uint8_t *block = data && sibling == &band ? static_cast<uint8_t *>(data)
                                                  : Reserve(*sibling, column, row);
        if (block && (window.width < image->tile_width || window.height < image->tile_height))
            memset(block, 0, BlockBytes(*sibling));
        channels[sibling->Where().channel] = block;
    }
    const ptrdiff_t step = image->format.bytes;
    m_requests.push_back(
        {image, band.Where().plane, window, {channels.data(), 0, step, step * image->tile_width}});
}

void BlockBatch::AddFollowing(Band &band, int column, int row, tili_rect window,
                              const std::vector<int> &bands)
{
    constexpr size_t MAX_TILES = 256, MAX_LOOKS = 4096;
    const tili_image *image = band.Image();
    const tili_rect tiles = tili_tiles_in(image, window);
    if (tili_intersect(tiles, column, row, 1, 1).width == 0)
        return;
    const uint64_t first = uint64_t{row - tiles.y} * tiles.width + (column - tiles.x);
    size_t looks = 0;
    for (uint64_t at = first; at < uint64_t{tiles.width} * tiles.height; at++)
        for (const int number : bands)
        {
            Band &other = m_level.BandAt(number);
            if (m_requests.size() == MAX_TILES || looks++ == MAX_LOOKS ||
                m_room < BlockBytes(other) * other.Image()->format.channels)
                return;
            const bool isFirstTile =
                at == first && other.Image() == image && other.Where().plane == band.Where().plane;
            const bool sameGrid = other.Image()->tile_width == image->tile_width &&
                                  other.Image()->tile_height == image->tile_height;
            const auto x = static_cast<int>(tiles.x + at % tiles.width),
                       y = static_cast<int>(tiles.y + at / tiles.width);
            if (!isFirstTile && sameGrid && !IsPresent(other, x, y))
                AddTile(other, x, y);
        }
}

bool BlockBatch::Decode()
{
    const Container &source = m_level.Root().Source();
    tili_error err{};
    m_filled = tili_read_many(source.Reader(), m_requests.data(), m_requests.size(), &err);
    return m_filled || Report(err, source.Path());
}

} // namespace tili
