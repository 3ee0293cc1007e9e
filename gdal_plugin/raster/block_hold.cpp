// SPDX-License-Identifier: MIT
#include "raster/block_hold.h"

#include <algorithm>

namespace tili
{

int64_t BlockHold::Capacity()
{
    constexpr int64_t AT_LEAST = 256 << 20;
    return std::max<int64_t>(GDALGetCacheMax64(), AT_LEAST);
}

BlockHold::~BlockHold()
{
    while (!m_blocks.empty())
        ReleaseOldest();
}

void BlockHold::Add(GDALRasterBand &band, int column, int row)
{
    GDALRasterBlock *&block = m_blocks.emplace_back(nullptr);
    block = band.TryGetLockedBlockRef(column, row);
    if (!block)
    {
        m_blocks.pop_back();
        return;
    }
    m_bytes += block->GetBlockSize();
    while (m_bytes > Capacity())
        ReleaseOldest();
}

// GDAL shrinks an overfull cache only when it next needs a block.
void BlockHold::ReleaseOldest()
{
    GDALRasterBlock *block = m_blocks.front();
    m_blocks.pop_front();
    m_bytes -= block->GetBlockSize();
    GDALRasterBand *band = block->GetBand();
    const int column = block->GetXOff(), row = block->GetYOff();
    const bool isExcess = !block->GetDirty() && GDALGetCacheUsed64() > GDALGetCacheMax64();
    block->DropLock();
    if (isExcess)
        band->FlushBlock(column, row, FALSE);
}

} // namespace tili
