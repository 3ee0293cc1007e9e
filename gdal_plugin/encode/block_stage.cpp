// SPDX-License-Identifier: MIT
#include "encode/block_stage.h"

namespace tili
{

using Lock = std::lock_guard<std::recursive_mutex>;

bool BlockStage::Begin()
{
    const Lock lock(m_lock);
    if (m_file)
        return true;
    m_file = m_scratch.Create();
    // Where an open file can lose its name, a killed process then leaves nothing behind.
    if (m_file && !STARTS_WITH(m_scratch.Path().c_str(), "/vsi"))
        VSIUnlink(m_scratch.Path().c_str());
    return m_file != nullptr;
}

bool BlockStage::Put(GDALRasterBand &band, int column, int row, const void *data)
{
    const Lock lock(m_lock);
    const auto [entry, isNew] = m_places[&band].try_emplace({row, column}, Place{m_end, false});
    if (isNew)
        m_end += BlockBytes(band);
    Place &place = entry->second;
    place.isWhole = false;
    if (!Begin())
        return false;
    tili_error err{};
    const tili_io *io = m_file->Io();
    place.isWhole = io->write(io->context, place.offset, data, BlockBytes(band), &err) &&
                    io->flush(io->context, &err);
    return place.isWhole || Report(err, m_scratch.Path());
}

bool BlockStage::Get(GDALRasterBand &band, int column, int row, void *data)
{
    const Lock lock(m_lock);
    const Place &place = m_places[&band][{row, column}];
    tili_error err{};
    if (!place.isWhole)
        tili_error_set(&err, TILI_IO_FAILED,
                       "block (%d, %d) was lost when a write failed; write all of it again", column,
                       row);
    return (place.isWhole &&
            tili_io_read(m_file->Io(), place.offset, data, BlockBytes(band), &err)) ||
           Report(err, m_scratch.Path());
}

bool BlockStage::Has(GDALRasterBand &band, int column, int row)
{
    return HasAnyIn(band, WindowOf(column, row, 1, 1));
}

bool BlockStage::HasAnyIn(GDALRasterBand &band, tili_rect blocks)
{
    const Lock lock(m_lock);
    const auto found = m_places.find(&band);
    return found != m_places.end() &&
           AnyIn(found->second, blocks, [](const auto &entry) { return entry.first; });
}

std::vector<BlockStage::Position> BlockStage::PositionsOf(GDALRasterBand &band)
{
    const Lock lock(m_lock);
    std::vector<Position> positions;
    for (const auto &[position, place] : m_places[&band])
        positions.push_back(position);
    return positions;
}

void BlockStage::Clear()
{
    const Lock lock(m_lock);
    m_places.clear();
    m_end = 0;
}

} // namespace tili
