// SPDX-License-Identifier: MIT
#include "encode/raster_source.h"

#include <algorithm>
#include <cstring>

namespace tili
{

tili_source RasterSource::Callbacks()
{
    tili_source source{};
    source.context = this;
    source.read = [](void *self, unsigned level, tili_part part, uint32_t plane, tili_rect window,
                     tili_view view, tili_error *err)
    {
        return Guarded(false,
                       [&] {
                           return static_cast<RasterSource *>(self)->Read(level, part, plane,
                                                                          window, view);
                       }) ||
               tili_fail(err, TILI_IO_FAILED,
                         "the source could not be read at pixel %u, line %u: %s", window.x,
                         window.y, CPLGetLastErrorMsg());
    };
    source.copy = [](void *self, unsigned level, tili_part part, uint32_t plane, uint32_t column,
                     uint32_t row, tili_buffer *out, tili_error *err)
    {
        return Guarded(false,
                       [&] {
                           return static_cast<RasterSource *>(self)->Copy(level, part, plane,
                                                                          column, row, out, err);
                       }) ||
               tili_fail_memory(err);
    };
    source.coverage = [](void *self, unsigned level, uint32_t plane, tili_rect window)
    {
        return Guarded(
            TILI_COVERS_ALL,
            [&] { return static_cast<RasterSource *>(self)->Coverage(level, plane, window); });
    };
    source.progress = [](void *context, double fraction)
    {
        const Progress &progress = static_cast<RasterSource *>(context)->m_progress;
        return !progress.function ||
               Guarded(false, [&] { return progress.function(fraction, "", progress.data) != 0; });
    };
    return source;
}

GDALRasterBand &RasterSource::BandAt(unsigned level, tili_part part, int number) const
{
    GDALRasterBand *band = m_dataset.GetRasterBand(number);
    if (const int own = m_plan.sourceLevels[level].value_or(0))
        band = band->GetOverview(own - 1);
    return part == TILI_PART_MASK ? *band->GetMaskBand() : *band;
}

// The views of the pipeline have evenly spaced channels.
bool RasterSource::Read(unsigned level, tili_part part, uint32_t plane, tili_rect window,
                        tili_view view)
{
    std::vector<int> numbers = m_plan.BandsOf(part, plane);
    const GDALDataType type = part == TILI_PART_MASK ? GDT_Byte : m_plan.type;
    const auto x = static_cast<int>(window.x), y = static_cast<int>(window.y),
               width = static_cast<int>(window.width), height = static_cast<int>(window.height);
    if (level == 0 && numbers.size() > 1)
        return m_dataset.RasterIO(GF_Read, x, y, width, height, tili_view_row(view, 0, 0), width,
                                  height, type, static_cast<int>(numbers.size()), numbers.data(),
                                  view.step, view.stride, view.channels[1] - view.channels[0],
                                  nullptr) == CE_None;
    for (unsigned channel = 0; channel < numbers.size(); channel++)
        if (BandAt(level, part, numbers[channel])
                .RasterIO(GF_Read, x, y, width, height, tili_view_row(view, channel, 0), width,
                          height, type, view.step, view.stride, nullptr) != CE_None)
            return false;
    return true;
}

bool RasterSource::Copy(unsigned, tili_part, uint32_t, uint32_t, uint32_t, tili_buffer *,
                        tili_error *err)
{
    return tili_fail(err, TILI_BAD_ARGUMENT, "the source has no coded tiles");
}

// What a driver calls empty need not read as our fill does, so one pixel is tried.
bool RasterSource::ReadsAsEmpty(unsigned level, tili_part part, uint32_t plane, tili_rect window)
{
    const tili_format format =
        part == TILI_PART_MASK ? tili_integer_format(1, 8) : m_plan.core.encoding.format;
    const size_t size = m_plan.BandsOf(part, plane).size() * format.bytes;
    std::vector<uint8_t> pixel(size_t{format.channels} * format.bytes), zeros(size);
    std::vector<uint8_t *> pointers(format.channels);
    const uint8_t *fill =
        part == TILI_PART_IMAGE ? m_plan.core.fill + plane * pixel.size() : zeros.data();
    return Read(level, part, plane, {window.x, window.y, 1, 1},
                tili_planar_view(pixel.data(), format, 1, 1, pointers.data())) &&
           memcmp(pixel.data(), fill, size) == 0;
}

tili_coverage RasterSource::Coverage(unsigned level, uint32_t plane, tili_rect window)
{
    std::vector<tili_part> parts = {TILI_PART_IMAGE};
    if (m_plan.core.has_alpha)
        parts.push_back(TILI_PART_ALPHA);
    if (m_plan.core.has_mask)
        parts.push_back(TILI_PART_MASK);
    for (const tili_part part : parts)
        for (const int number : m_plan.BandsOf(part, plane))
        {
            const int status =
                BandAt(level, part, number)
                    .GetDataCoverageStatus(static_cast<int>(window.x), static_cast<int>(window.y),
                                           static_cast<int>(window.width),
                                           static_cast<int>(window.height),
                                           GDAL_DATA_COVERAGE_STATUS_DATA, nullptr);
            if (status != GDAL_DATA_COVERAGE_STATUS_EMPTY)
                return status & GDAL_DATA_COVERAGE_STATUS_UNIMPLEMENTED ? TILI_COVERS_ALL
                                                                        : TILI_COVERS_SOME;
        }
    return std::all_of(parts.begin(), parts.end(),
                       [&](tili_part part) { return ReadsAsEmpty(level, part, plane, window); })
               ? TILI_COVERS_NONE
               : TILI_COVERS_ALL;
}

} // namespace tili
