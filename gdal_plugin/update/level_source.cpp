// SPDX-License-Identifier: MIT
#include "update/level_source.h"

#include <algorithm>
#include <cmath>

namespace tili
{

bool LevelSource::Resamples() const
{
    const tili_planned_level &level = Plan().core.levels[0];
    return level.width != static_cast<uint32_t>(Input().GetRasterXSize()) ||
           level.height != static_cast<uint32_t>(Input().GetRasterYSize());
}

bool LevelSource::Read(unsigned level, tili_part part, uint32_t plane, tili_rect window,
                       tili_view view)
{
    if (!Resamples())
        return RasterSource::Read(level, part, plane, window, view);
    const tili_planned_level &size = Plan().core.levels[0];
    const double scaleX = static_cast<double>(Input().GetRasterXSize()) / size.width,
                 scaleY = static_cast<double>(Input().GetRasterYSize()) / size.height;
    GDALRasterIOExtraArg extra;
    INIT_RASTERIO_EXTRA_ARG(extra);
    extra.eResampleAlg = part == TILI_PART_MASK ? GRIORA_NearestNeighbour : m_algorithm;
    extra.bFloatingPointWindowValidity = TRUE;
    extra.dfXOff = window.x * scaleX;
    extra.dfYOff = window.y * scaleY;
    extra.dfXSize = std::min(window.width * scaleX, Input().GetRasterXSize() - extra.dfXOff);
    extra.dfYSize = std::min(window.height * scaleY, Input().GetRasterYSize() - extra.dfYOff);
    const int x = static_cast<int>(extra.dfXOff), y = static_cast<int>(extra.dfYOff);
    const int width = std::min(static_cast<int>(std::ceil(extra.dfXOff + extra.dfXSize)),
                               Input().GetRasterXSize()) -
                      x;
    const int height = std::min(static_cast<int>(std::ceil(extra.dfYOff + extra.dfYSize)),
                                Input().GetRasterYSize()) -
                       y;
    const std::vector<int> numbers = Plan().BandsOf(part, plane);
    for (unsigned channel = 0; channel < numbers.size(); channel++)
        if (BandAt(0, part, numbers[channel])
                .RasterIO(GF_Read, x, y, width, height, tili_view_row(view, channel, 0),
                          static_cast<int>(window.width), static_cast<int>(window.height),
                          part == TILI_PART_MASK ? GDT_Byte : Plan().type, view.step, view.stride,
                          &extra) != CE_None)
            return false;
    return true;
}

tili_coverage LevelSource::Coverage(unsigned level, uint32_t plane, tili_rect window)
{
    if (!m_changes)
        return Resamples() ? TILI_COVERS_ALL : RasterSource::Coverage(level, plane, window);
    const auto found = m_changes->find(plane);
    const tili_encoding &encoding = Plan().core.encoding;
    const bool any = found != m_changes->end() &&
                     AnyIn(found->second, BlocksIn(window, encoding.width, encoding.height),
                           [](const auto &position) { return position; });
    return any ? TILI_COVERS_SOME : TILI_COVERS_NONE;
}

} // namespace tili
