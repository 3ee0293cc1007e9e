#include "block_stage.h"

namespace tili
{

using Lock = std::lock_guard<std::recursive_mutex>;

bool BlockStage::Begin()
{
    const Lock lock(m_lock);
    if (!m_file)
        m_file = m_scratch.Create();
    return m_file != nullptr;
}

bool BlockStage::Put(GDALRasterBand &band, int column, int row, const void *data)
{
    const Lock lock(m_lock);
    if (!Begin())
        return false;
    const auto [entry, isNew] = m_offsets[&band].try_emplace({row, column}, m_end);
    if (isNew)
        m_end += BlockBytes(band);
    tili_error err{};
    const tili_io *io = m_file->Io();
    return (io->write(io->context, entry->second, data, BlockBytes(band), &err) &&
            io->flush(io->context, &err)) ||
           Report(err, m_scratch.Path());
}

bool BlockStage::Get(GDALRasterBand &band, int column, int row, void *data)
{
    const Lock lock(m_lock);
    tili_error err{};
    return tili_io_read(m_file->Io(), m_offsets[&band][{row, column}], data, BlockBytes(band),
                        &err) ||
           Report(err, m_scratch.Path());
}

bool BlockStage::Has(GDALRasterBand &band, int column, int row)
{
    return HasAnyIn(band, WindowOf(column, row, 1, 1));
}

bool BlockStage::HasAnyIn(GDALRasterBand &band, tili_rect blocks)
{
    const Lock lock(m_lock);
    const auto found = m_offsets.find(&band);
    return found != m_offsets.end() &&
           AnyIn(found->second, blocks, [](const auto &entry) { return entry.first; });
}

std::vector<BlockStage::Position> BlockStage::PositionsOf(GDALRasterBand &band)
{
    const Lock lock(m_lock);
    std::vector<Position> positions;
    for (const auto &[position, offset] : m_offsets[&band])
        positions.push_back(position);
    return positions;
}

void BlockStage::Clear()
{
    const Lock lock(m_lock);
    m_offsets.clear();
    m_end = 0;
}

} // namespace tili
