// SPDX-License-Identifier: MIT
// Written blocks, until they are encoded. The newest are in memory, and the others compressed in a
// scratch file. Unlike GDAL's cache, it never has one thread store another's blocks.
#ifndef TILI_PLUGIN_ENCODE_BLOCK_STAGE_H
#define TILI_PLUGIN_ENCODE_BLOCK_STAGE_H

#include "encode/block_packer.h"
#include "encode/scratch_file.h"

#include <deque>
#include <functional>
#include <list>

namespace tili
{

// A caller's pixels, as RasterIO describes them.
struct Pixels
{
    uint8_t *data;
    GDALDataType type;
    GSpacing pixelSpace, lineSpace;

    Pixels At(int64_t x, int64_t y) const
    {
        return {data + x * pixelSpace + y * lineSpace, type, pixelSpace, lineSpace};
    }
};

// Functions that can fail are false after an error.
class BlockStage
{
  public:
    using Position = std::pair<int, int>; // row, column

    // Reads a window that lies in one block, and that block is not in the stage.
    using Fallback = std::function<bool(tili_rect window, const Pixels &into)>;

    explicit BlockStage(const std::string &target, unsigned threads = ThreadCount(nullptr));
    ~BlockStage();

    // Makes the scratch file, which is otherwise made when it is needed.
    bool Begin();

    bool Put(GDALRasterBand &band, int column, int row, const void *data);
    bool Get(GDALRasterBand &band, int column, int row, void *data);

    // Any window of a band, without resampling.
    bool Write(GDALRasterBand &band, tili_rect window, const Pixels &from,
               const Fallback &fallback);
    bool Read(GDALRasterBand &band, tili_rect window, const Pixels &into, const Fallback &fallback);

    // Frees a block's room in the scratch file. Reading it may then fail.
    void Release(GDALRasterBand &band, int column, int row);

    bool Has(GDALRasterBand &band, int column, int row);
    bool HasAnyIn(GDALRasterBand &band, tili_rect blocks);
    std::vector<Position> PositionsOf(GDALRasterBand &band);

    // For what a caller keeps about the blocks, since any thread may push one out of GDAL's cache.
    std::unique_lock<std::recursive_mutex> Lock() { return std::unique_lock(m_lock); }

    bool IsEmpty();
    void Clear();

  private:
    // With neither pixels nor a packed copy, it is lost.
    struct Block
    {
        explicit Block(GDALRasterBand &band) : shape(band) {}

        BlockShape shape;
        Owned<uint8_t, VSIFree> pixels;
        tili_range packed{};              // empty unless the scratch file has the block as it is
        std::list<Block *>::iterator age; // in m_inMemory, if it has pixels
    };

    Block &BlockAt(GDALRasterBand &band, int column, int row);
    bool Allocate(Block &block);
    bool Unpack(const Block &block, uint8_t *pixels);
    bool Hold(Block &block);
    void Evict(Block &block);
    void FreePacked(Block &block);
    bool MakeRoom(GDALRasterBand &band);
    bool Spill(const std::vector<Block *> &blocks);
    bool Change(GDALRasterBand &band, tili_rect part, const Pixels &from);
    bool CopyOut(GDALRasterBand &band, tili_rect part, const Pixels &into);

    std::string m_target;
    ScratchFile m_scratch;
    std::recursive_mutex m_lock;
    std::map<GDALRasterBand *, std::map<Position, Block>> m_blocks;
    std::list<Block *> m_inMemory; // the longest unused first
    int64_t m_bytesInMemory = 0;
    std::deque<BlockPacker> m_packers; // one for each thread
    std::vector<uint8_t> m_unpacked;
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
