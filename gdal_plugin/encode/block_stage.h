// SPDX-License-Identifier: MIT
// Written blocks that GDAL's cache has let go of, kept in a scratch file until they are encoded.
#ifndef TILI_PLUGIN_ENCODE_BLOCK_STAGE_H
#define TILI_PLUGIN_ENCODE_BLOCK_STAGE_H

#include "io/output_file.h"

#include <map>

namespace tili
{

class BlockStage
{
  public:
    using Position = std::pair<int, int>; // row, column

    explicit BlockStage(const std::string &target) : m_scratch(target, ".blocks.tmp") {}

    // Makes the scratch file, which Put otherwise does. These three are false after an error.
    bool Begin();
    bool Put(GDALRasterBand &band, int column, int row, const void *data);
    bool Get(GDALRasterBand &band, int column, int row, void *data);

    bool Has(GDALRasterBand &band, int column, int row);
    bool HasAnyIn(GDALRasterBand &band, tili_rect blocks);
    std::vector<Position> PositionsOf(GDALRasterBand &band);

    bool IsEmpty() const { return m_end == 0; }

    void Clear();

  private:
    struct Place
    {
        uint64_t offset;
        bool isWhole; // GDAL drops a block even if we could not store it
    };

    ScratchPath m_scratch;
    std::recursive_mutex m_lock; // any thread may push a block out of GDAL's cache
    std::unique_ptr<VsiFile> m_file;
    std::map<GDALRasterBand *, std::map<Position, Place>> m_places;
    uint64_t m_end = 0;
};

// Whether a sorted container of positions has one within a rectangle of blocks.
template <typename Positions, typename KeyOf>
bool AnyIn(const Positions &positions, tili_rect blocks, KeyOf keyOf)
{
    const auto left = static_cast<int>(blocks.x), top = static_cast<int>(blocks.y);
    for (auto at = positions.lower_bound({top, left}); at != positions.end();)
    {
        const auto [row, column] = keyOf(*at);
        if (static_cast<uint32_t>(row - top) >= blocks.height)
            break;
        if (column >= left && static_cast<uint32_t>(column - left) < blocks.width)
            return true;
        at = positions.lower_bound({column < left ? row : row + 1, left});
    }
    return false;
}

} // namespace tili

#endif
