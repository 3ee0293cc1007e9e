// SPDX-License-Identifier: MIT
#include "encode/block_stage.h"

#include <algorithm>
#include <atomic>
#include <cstring>
#include <utility>

namespace tili
{

// Stages share one allowance of memory, as datasets share GDAL's cache.
static std::atomic<int64_t> g_bytesOfAllStages;

static void CopyPixels(const Pixels &from, const Pixels &to, uint32_t width, uint32_t height)
{
    for (uint32_t y = 0; y < height; y++)
        GDALCopyWords64(from.At(0, y).data, from.type, static_cast<int>(from.pixelSpace),
                        to.At(0, y).data, to.type, static_cast<int>(to.pixelSpace), width);
}

// Where a part of the band lies in the pixels of its block.
static Pixels Within(const BlockShape &shape, uint8_t *block, tili_rect part)
{
    return Pixels{block, shape.type, shape.PixelBytes(), shape.RowBytes()}.At(
        part.x % shape.width, part.y % shape.height);
}

// The part of the band that is in the same block as `part`.
static tili_rect BlockAround(GDALRasterBand &band, tili_rect part)
{
    const BlockShape shape(band);
    return tili_intersect(WindowOf(0, 0, band.GetXSize(), band.GetYSize()),
                          part.x - part.x % shape.width, part.y - part.y % shape.height,
                          shape.width, shape.height);
}

static bool FillsBlock(GDALRasterBand &band, tili_rect part)
{
    const tili_rect block = BlockAround(band, part);
    return part.width == block.width && part.height == block.height;
}

// Calls `visit` with the column and row of each block, and the part of the window that is in it.
template <typename Visit>
static bool ForEachPart(GDALRasterBand &band, tili_rect window, Visit visit)
{
    const BlockShape shape(band);
    const tili_rect blocks = BlocksIn(window, shape.width, shape.height);
    for (int64_t row = blocks.y; row < blocks.y + blocks.height; row++)
        for (int64_t column = blocks.x; column < blocks.x + blocks.width; column++)
            if (!visit(static_cast<int>(column), static_cast<int>(row),
                       tili_intersect(window, column * shape.width, row * shape.height, shape.width,
                                      shape.height)))
                return false;
    return true;
}

BlockStage::BlockStage(const std::string &target, unsigned threads)
    : m_target(target), m_scratch(target), m_packers(std::max(1U, threads))
{
}

BlockStage::~BlockStage()
{
    g_bytesOfAllStages -= m_bytesInMemory;
}

bool BlockStage::Begin()
{
    const auto lock = Lock();
    return m_scratch.Begin();
}

BlockStage::Block &BlockStage::BlockAt(GDALRasterBand &band, int column, int row)
{
    return m_blocks[&band].try_emplace({row, column}, band).first->second;
}

// Makes it the newest block in memory. New pixels are undefined.
bool BlockStage::Allocate(Block &block)
{
    if (block.pixels)
    {
        m_inMemory.splice(m_inMemory.end(), m_inMemory, block.age);
        return true;
    }
    Owned<uint8_t, VSIFree> pixels(static_cast<uint8_t *>(VSI_MALLOC_VERBOSE(block.shape.Bytes())));
    if (!pixels)
        return false;
    block.age = m_inMemory.insert(m_inMemory.end(), &block);
    block.pixels = std::move(pixels);
    m_bytesInMemory += block.shape.Bytes();
    g_bytesOfAllStages += block.shape.Bytes();
    return true;
}

void BlockStage::Evict(Block &block)
{
    block.pixels.reset();
    m_inMemory.erase(block.age);
    m_bytesInMemory -= block.shape.Bytes();
    g_bytesOfAllStages -= block.shape.Bytes();
}

void BlockStage::FreePacked(Block &block)
{
    m_scratch.Free(std::exchange(block.packed, {}));
}

bool BlockStage::Unpack(const Block &block, uint8_t *pixels)
{
    Buffer packed;
    tili_error err{};
    if (block.packed.size == 0)
        tili_error_set(&err, TILI_IO_FAILED,
                       "some pixels were lost when a write failed; write all of them again");
    else if (!m_scratch.Load(block.packed, packed))
        return false;
    else if (m_packers[0].Unpack(block.shape, packed, pixels, &err))
        return true;
    return Report(err, m_target);
}

// Makes it the newest block in memory, with its pixels.
bool BlockStage::Hold(Block &block)
{
    const bool wasHeld = block.pixels != nullptr;
    if (!Allocate(block))
        return false;
    if (wasHeld || Unpack(block, block.pixels.get()))
        return true;
    Evict(block);
    return false;
}

// A block that cannot be stored stays in memory.
bool BlockStage::Spill(const std::vector<Block *> &blocks)
{
    struct Batch
    {
        const std::vector<Block *> &blocks;
        std::deque<BlockPacker> &packers;
        std::deque<Buffer> packed;
    } batch = {blocks, m_packers, std::deque<Buffer>(blocks.size())};

    const tili_job pack = [](void *context, unsigned worker, uint64_t job, tili_error *err)
    {
        Batch &all = *static_cast<Batch *>(context);
        const Block &block = *all.blocks[job];
        return block.packed.size ||
               Guarded(false,
                       [&] {
                           return all.packers[worker].Pack(block.shape, block.pixels.get(),
                                                           all.packed[job], err);
                       }) ||
               tili_fail_memory(err);
    };
    tili_error err{};
    if (!tili_run_jobs(static_cast<unsigned>(m_packers.size()), blocks.size(), pack, &batch, &err))
        return Report(err, m_target);
    for (size_t i = 0; i < blocks.size(); i++)
    {
        if (!blocks[i]->packed.size &&
            !m_scratch.Store(tili_buffer_span(&batch.packed[i]), blocks[i]->packed))
            return false;
        Evict(*blocks[i]);
    }
    return true;
}

// Whatever other stages hold, a writer of scanlines may have a row of blocks.
bool BlockStage::MakeRoom(GDALRasterBand &band)
{
    const int64_t cache = GDALGetCacheMax64();
    const BlockShape shape(band);
    const int64_t bandsAndMask = 1 + (band.GetDataset() ? band.GetDataset()->GetRasterCount() : 1);
    const auto rowBytes = tili_mul(tili_ceil_div(band.GetXSize(), shape.width) * bandsAndMask,
                                   static_cast<uint64_t>(shape.Bytes()));
    const int64_t kept = std::max<int64_t>(shape.Bytes(), std::min<uint64_t>(rowBytes, cache));
    // Enough at once to keep all threads busy.
    const int64_t batchBytes =
        std::min(cache / 4, 8 * static_cast<int64_t>(m_packers.size()) * shape.Bytes());
    if (g_bytesOfAllStages <= cache / 2 || m_bytesInMemory <= kept + batchBytes)
        return true;
    std::vector<Block *> oldest;
    int64_t bytes = 0;
    for (auto at = m_inMemory.begin(); bytes <= batchBytes && at != m_inMemory.end(); ++at)
    {
        oldest.push_back(*at);
        bytes += (*at)->shape.Bytes();
    }
    return Spill(oldest);
}

bool BlockStage::Put(GDALRasterBand &band, int column, int row, const void *data)
{
    const auto lock = Lock();
    Block &block = BlockAt(band, column, row);
    FreePacked(block);
    if (!Allocate(block))
        return false;
    memcpy(block.pixels.get(), data, block.shape.Bytes());
    return MakeRoom(band);
}

bool BlockStage::Get(GDALRasterBand &band, int column, int row, void *data)
{
    const auto lock = Lock();
    const Block &block = BlockAt(band, column, row);
    if (!block.pixels)
        return Unpack(block, static_cast<uint8_t *>(data));
    memcpy(data, block.pixels.get(), block.shape.Bytes());
    return true;
}

// The block is in the stage, or `part` is all of it.
bool BlockStage::Change(GDALRasterBand &band, tili_rect part, const Pixels &from)
{
    const auto lock = Lock();
    const BlockShape shape(band);
    Block &block = BlockAt(band, static_cast<int>(part.x) / shape.width,
                           static_cast<int>(part.y) / shape.height);
    const bool replaces = FillsBlock(band, part);
    if (!(replaces ? Allocate(block) : Hold(block)))
        return false;
    if (replaces && int64_t{part.width} * part.height < int64_t{shape.width} * shape.height)
        memset(block.pixels.get(), 0, shape.Bytes());
    CopyPixels(from, Within(shape, block.pixels.get(), part), part.width, part.height);
    FreePacked(block);
    return MakeRoom(band);
}

// The lock is not held during a fallback, which may push another stage's block out of GDAL's cache.
bool BlockStage::Write(GDALRasterBand &band, tili_rect window, const Pixels &from,
                       const Fallback &fallback)
{
    const BlockShape shape(band);
    std::vector<uint8_t> old;
    return ForEachPart(band, window,
                       [&](int column, int row, tili_rect part)
                       {
                           if (!Has(band, column, row) && !FillsBlock(band, part))
                           {
                               const tili_rect whole = BlockAround(band, part);
                               old.assign(shape.Bytes(), 0);
                               if (!fallback(whole, Within(shape, old.data(), whole)) ||
                                   !Put(band, column, row, old.data()))
                                   return false;
                           }
                           return Change(band, part, from.At(part.x - window.x, part.y - window.y));
                       });
}

// Whoever reads a whole block is done with it, so that one does not stay in memory.
bool BlockStage::CopyOut(GDALRasterBand &band, tili_rect part, const Pixels &into)
{
    const auto lock = Lock();
    const BlockShape shape(band);
    Block &block = BlockAt(band, static_cast<int>(part.x) / shape.width,
                           static_cast<int>(part.y) / shape.height);
    const bool passes = !block.pixels && FillsBlock(band, part);
    if (passes)
        m_unpacked.resize(shape.Bytes());
    if (!(passes ? Unpack(block, m_unpacked.data()) : Hold(block)))
        return false;
    CopyPixels(Within(shape, passes ? m_unpacked.data() : block.pixels.get(), part), into,
               part.width, part.height);
    return FillsBlock(band, part) || MakeRoom(band);
}

bool BlockStage::Read(GDALRasterBand &band, tili_rect window, const Pixels &into,
                      const Fallback &fallback)
{
    return ForEachPart(band, window,
                       [&](int column, int row, tili_rect part)
                       {
                           const Pixels place = into.At(part.x - window.x, part.y - window.y);
                           return Has(band, column, row) ? CopyOut(band, part, place)
                                                         : fallback(part, place);
                       });
}

void BlockStage::Release(GDALRasterBand &band, int column, int row)
{
    const auto lock = Lock();
    if (Has(band, column, row))
        FreePacked(BlockAt(band, column, row));
}

bool BlockStage::Has(GDALRasterBand &band, int column, int row)
{
    const auto lock = Lock();
    const auto found = m_blocks.find(&band);
    return found != m_blocks.end() && found->second.count({row, column});
}

bool BlockStage::HasAnyIn(GDALRasterBand &band, tili_rect blocks)
{
    const auto lock = Lock();
    const auto found = m_blocks.find(&band);
    return found != m_blocks.end() &&
           AnyIn(found->second, blocks, [](const auto &entry) { return entry.first; });
}

std::vector<BlockStage::Position> BlockStage::PositionsOf(GDALRasterBand &band)
{
    const auto lock = Lock();
    std::vector<Position> positions;
    if (const auto found = m_blocks.find(&band); found != m_blocks.end())
        for (const auto &[position, block] : found->second)
            positions.push_back(position);
    return positions;
}

bool BlockStage::IsEmpty()
{
    const auto lock = Lock();
    return m_blocks.empty();
}

void BlockStage::Clear()
{
    const auto lock = Lock();
    m_scratch.Clear();
    m_blocks.clear();
    m_inMemory.clear();
    g_bytesOfAllStages -= std::exchange(m_bytesInMemory, 0);
}

} // namespace tili
