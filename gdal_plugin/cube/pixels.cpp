// SPDX-License-Identifier: MIT
#include "cube/pixels.h"

#include "cube/bands.h"
#include "raster/band.h"

#include <algorithm>
#include <cstring>

namespace tili
{

CubePixels::CubePixels(Dataset &dataset, const Cube &cube)
    : m_dataset(dataset), m_cube(cube), m_bands(CubeBands(dataset)),
      m_type(dataset.BandAt(m_bands[0]).GetRasterDataType()),
      m_widensSignedBytes(m_type == GDT_Byte && IsSignedByte(dataset.BandAt(m_bands[0])))
{
    if (m_widensSignedBytes)
        m_type = GDT_Int16;
    for (const int number : m_bands)
        if (const GDALDataType type = dataset.BandAt(number).GetRasterDataType(); type != m_type)
            m_type = GDALDataTypeUnion(m_type, type);
}

std::vector<GUInt64> CubePixels::ChunkShape() const
{
    const tili_image *image = m_dataset.Source().Image();
    const std::vector<size_t> axes = m_cube.BandAxes();
    std::vector<GUInt64> shape(m_cube.image.dimensions.size());
    // Newer GDAL passes these on to netCDF, which refuses a chunk that is larger than its array.
    shape[m_cube.xAxis] = std::min(image->tile_width, image->width);
    shape[m_cube.yAxis] = std::min(image->tile_height, image->height);
    uint64_t channels = image->format.channels;
    for (auto axis = axes.rbegin(); axis != axes.rend(); ++axis)
    {
        shape[*axis] = std::clamp<uint64_t>(channels, 1, m_cube.Axis(*axis).size);
        channels /= shape[*axis];
    }
    return shape;
}

template <typename Visit>
bool CubePixels::ForEachBandRow(const Hyperslab &slab, Visit visit) const
{
    const std::vector<size_t> axes = m_cube.BandAxes();
    std::vector<size_t> position(axes.size()), count;
    count.reserve(axes.size());
    for (const size_t axis : axes)
        count.push_back(slab.count[axis]);
    std::vector<int> bands;
    uint8_t *first = nullptr;
    do
    {
        uint64_t index = 0;
        auto *to = static_cast<uint8_t *>(slab.buffer);
        for (size_t i = 0; i < axes.size(); i++)
        {
            index = index * m_cube.Axis(axes[i]).size + slab.Index(axes[i], position[i]);
            to += to ? slab.Spacing(axes[i]) * static_cast<GPtrDiff_t>(position[i]) : 0;
        }
        first = bands.empty() ? to : first;
        bands.push_back(m_bands[index]);
        if (!axes.empty() && bands.size() < count.back())
            continue;
        if (!visit(bands, first))
            return false;
        bands.clear();
    } while (NextPosition(position, count.data()));
    return true;
}

// RasterIO decodes in parallel, but takes a step for a wish to read an overview, and a spacing of
// zero for its default.
bool CubePixels::SuitsRasterIO(const Hyperslab &slab) const
{
    const auto isPlain = [&](size_t axis)
    { return slab.count[axis] == 1 || (slab.step[axis] == 1 && slab.stride[axis] > 0); };
    const std::vector<size_t> axes = m_cube.BandAxes();
    return slab.type.GetClass() == GEDTC_NUMERIC && !m_widensSignedBytes && isPlain(m_cube.xAxis) &&
           isPlain(m_cube.yAxis) && slab.Spacing(m_cube.xAxis) <= INT_MAX &&
           (axes.empty() || slab.count[axes.back()] == 1 ||
            (slab.step[axes.back()] != 0 && slab.stride[axes.back()] != 0));
}

std::vector<CubePixels::Run> CubePixels::RunsAlong(const Hyperslab &slab, size_t axis) const
{
    const uint64_t tile = ChunkShape()[axis];
    std::vector<Run> runs;
    for (size_t first = 0, end = 0; first < slab.count[axis]; first = end)
    {
        const uint64_t index = slab.Index(axis, first);
        while (end < slab.count[axis] && slab.Index(axis, end) / tile == index / tile)
            end++;
        const uint64_t last = slab.Index(axis, end - 1), from = std::min(index, last);
        runs.push_back({first, end - first, static_cast<int>(from),
                        static_cast<int>(std::max(index, last) - from + 1)});
    }
    return runs;
}

static void ExtendSigns(std::vector<uint8_t> &words)
{
    for (size_t at = 0; at < words.size(); at += sizeof(int16_t))
    {
        int16_t word = 0;
        memcpy(&word, &words[at], sizeof word);
        word = static_cast<int16_t>(word > INT8_MAX ? word - 256 : word);
        memcpy(&words[at], &word, sizeof word);
    }
}

bool CubePixels::ReadRuns(const Hyperslab &slab, int band, const Run &columns, const Run &rows,
                          uint8_t *plane) const
{
    const size_t x = m_cube.xAxis, y = m_cube.yAxis;
    const auto type = GDALExtendedDataType::Create(m_type);
    std::vector<uint8_t> window(type.GetSize() * columns.length * rows.length);
    if (m_dataset.GetRasterBand(band)->RasterIO(GF_Read, columns.from, rows.from, columns.length,
                                                rows.length, window.data(), columns.length,
                                                rows.length, m_type, 0, 0, nullptr) != CE_None)
        return false;
    if (m_widensSignedBytes)
        ExtendSigns(window);
    for (size_t row = rows.first; row < rows.first + rows.count; row++)
    {
        const uint64_t from = (slab.Index(y, row) - rows.from) * columns.length +
                              slab.Index(x, columns.first) - columns.from;
        uint8_t *to = plane + slab.Spacing(y) * static_cast<GPtrDiff_t>(row) +
                      slab.Spacing(x) * static_cast<GPtrDiff_t>(columns.first);
        if (!GDALExtendedDataType::CopyValues(&window[from * type.GetSize()], type,
                                              columns.count > 1 ? slab.step[x] : 1, to, slab.type,
                                              slab.stride[x], columns.count))
            return false;
    }
    return true;
}

bool CubePixels::Read(const Hyperslab &slab) const
{
    const size_t x = m_cube.xAxis, y = m_cube.yAxis;
    const std::vector<size_t> axes = m_cube.BandAxes();
    const GPtrDiff_t bandSpacing = axes.empty() ? 0 : slab.Spacing(axes.back());
    const auto readWindow = [&](std::vector<int> &bands, uint8_t *buffer)
    {
        const auto width = static_cast<int>(slab.count[x]),
                   height = static_cast<int>(slab.count[y]);
        return m_dataset.RasterIO(
                   GF_Read, static_cast<int>(slab.start[x]), static_cast<int>(slab.start[y]), width,
                   height, buffer, width, height, slab.type.GetNumericDataType(),
                   static_cast<int>(bands.size()), bands.data(), width > 1 ? slab.Spacing(x) : 0,
                   height > 1 ? slab.Spacing(y) : 0, bandSpacing, nullptr) == CE_None;
    };
    if (SuitsRasterIO(slab))
        return ForEachBandRow(slab, readWindow);

    const std::vector<Run> allColumns = RunsAlong(slab, x), allRows = RunsAlong(slab, y);
    const auto readTiles = [&](const std::vector<int> &bands, uint8_t *buffer)
    {
        for (const Run &rows : allRows)
            for (const Run &columns : allColumns)
                for (size_t i = 0; i < bands.size(); i++)
                    if (!ReadRuns(slab, bands[i], columns, rows,
                                  buffer + bandSpacing * static_cast<GPtrDiff_t>(i)))
                        return false;
        return true;
    };
    return ForEachBandRow(slab, readTiles);
}

bool CubePixels::Advise(const GUInt64 *start, const size_t *count) const
{
    const std::vector<GInt64> step(m_cube.image.dimensions.size(), 1);
    const auto type = GDALExtendedDataType::Create(m_type);
    std::vector<int> all;
    ForEachBandRow({start, count, step.data(), nullptr, type, nullptr},
                   [&](const std::vector<int> &bands, const uint8_t *)
                   {
                       all.insert(all.end(), bands.begin(), bands.end());
                       return true;
                   });
    const auto width = static_cast<int>(count[m_cube.xAxis]),
               height = static_cast<int>(count[m_cube.yAxis]);
    return m_dataset.AdviseRead(static_cast<int>(start[m_cube.xAxis]),
                                static_cast<int>(start[m_cube.yAxis]), width, height, width, height,
                                m_type, static_cast<int>(all.size()), all.data(),
                                nullptr) == CE_None;
}

} // namespace tili
