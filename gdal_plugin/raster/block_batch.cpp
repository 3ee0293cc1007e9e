// SPDX-License-Identifier: MIT
#include "raster/block_batch.h"

#include "raster/band.h"
#include "raster/dataset.h"

#include <algorithm>
#include <cstring>

namespace tili
{

BlockBatch::BlockBatch(const CachedRead *reading) : m_reading(reading) {}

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

// A band that nobody has asked for yet comes along if the cache can keep it.
bool BlockBatch::Takes(Band &sibling) const
{
    if (m_reading && (m_reading->keepsOtherChannels || m_reading->wanted[sibling.GetBand()]))
        return true;
    return !m_reading && m_bytes + BlockBytes(sibling) <= GDALGetCacheMax64() / 2;
}

uint8_t *BlockBatch::Reserve(Band &band, int column, int row)
{
    if (!Takes(band) || IsPresent(band, column, row))
        return nullptr;
    GDALRasterBlock *&block = m_blocks.emplace_back(nullptr);
    block = band.GetLockedBlockRef(column, row, TRUE);
    if (!block)
    {
        m_blocks.pop_back();
        return nullptr;
    }
    m_bytes += BlockBytes(band);
    return static_cast<uint8_t *>(block->GetDataRef());
}

// Zeroes all of a block but the first `used` bytes of its first `rows`.
static void ClearPadding(uint8_t *block, size_t size, size_t stride, size_t used, size_t rows)
{
    for (size_t y = 0; used < stride && y < rows; y++)
        memset(block + y * stride + used, 0, stride - used);
    memset(block + rows * stride, 0, size - rows * stride);
}

void BlockBatch::AddTile(Band &band, int column, int row, void *data)
{
    tili_image *image = band.Image();
    const tili_rect window =
        tili_window_in_tile(image, {0, 0, image->width, image->height}, column, row);
    std::vector<uint8_t *> &channels = m_channels.emplace_back(image->format.channels);
    int width = 0, height = 0;
    band.GetBlockSize(&width, &height);
    const ptrdiff_t step = image->format.bytes;
    for (Band *sibling : band.Siblings())
    {
        uint8_t *block = data && sibling == &band ? static_cast<uint8_t *>(data)
                                                  : Reserve(*sibling, column, row);
        if (block)
            ClearPadding(block, BlockBytes(*sibling), step * width, step * window.width,
                         window.height);
        channels[sibling->Where().channel] = block;
    }
    m_requests.push_back(
        {image, band.Where().plane, window, {channels.data(), 0, step, step * width}});
}

// GDAL goes through the window band by band, or else the bands share their tiles.
void BlockBatch::AddFollowing(Band &band, int column, int row)
{
    constexpr size_t MAX_TILES = 256, MAX_LOOKS = 4096;
    const std::vector<Band *> &bands = m_reading->bands;
    const tili_rect own = tili_tiles_in(band.Image(), m_reading->window);
    if (m_reading->skipsTiles || tili_intersect(own, column, row, 1, 1).width == 0)
        return;
    const int64_t room = BlockHold::Capacity() / 4;
    const uint64_t current = uint64_t{row - own.y} * own.width + (column - own.x);
    size_t looks = 0;
    for (auto each = std::find(bands.begin(), bands.end(), &band); each != bands.end(); ++each)
    {
        Band &other = **each;
        const bool sharesTiles =
            other.Image() == band.Image() && other.Where().plane == band.Where().plane;
        const tili_rect tiles = tili_tiles_in(other.Image(), m_reading->window);
        for (uint64_t at = sharesTiles ? current + 1 : 0; at < uint64_t{tiles.width} * tiles.height;
             at++)
        {
            if (m_requests.size() == MAX_TILES || looks++ == MAX_LOOKS || m_bytes >= room)
                return;
            const auto x = static_cast<int>(tiles.x + at % tiles.width),
                       y = static_cast<int>(tiles.y + at / tiles.width);
            if (!IsPresent(other, x, y))
                AddTile(other, x, y);
        }
    }
}

bool BlockBatch::Decode(tili_reader *reader, tili_error *err)
{
    m_filled = tili_read_many(reader, m_requests.data(), m_requests.size(), err);
    return m_filled;
}

void BlockBatch::HandTo(BlockHold &hold) const
{
    for (GDALRasterBlock *block : m_blocks)
        hold.Add(*block->GetBand(), block->GetXOff(), block->GetYOff());
}

} // namespace tili
