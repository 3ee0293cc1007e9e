// SPDX-License-Identifier: MIT
#include "raster/nodata_mask.h"

#include "raster/band.h"

#include <algorithm>
#include <utility>

namespace tili
{

// Each tile has words of its own, so that no two threads write to the same.
NodataNotes::NodataNotes(const tili_image *image, tili_rect window, const NodataSample &nodata)
    : m_image(image), m_window(window), m_tiles(tili_tiles_in(image, window)), m_nodata(nodata),
      m_wordsInTileRow(tili_ceil_div(std::min(image->tile_width, window.width), TILI_FLAGS_A_WORD)),
      m_flags(static_cast<uint64_t *>(
          VSIMalloc3(m_wordsInTileRow * sizeof(uint64_t), window.height, m_tiles.width)))
{
    if (!m_flags)
        throw std::bad_alloc();
}

size_t NodataNotes::StartOf(uint32_t column, uint32_t y) const
{
    return (size_t{column - m_tiles.x} * m_window.height + (y - m_window.y)) * m_wordsInTileRow;
}

void NodataNotes::Note(const tili_request &decoded, unsigned channel)
{
    const tili_rect part = decoded.window;
    for (uint32_t y = 0; y < part.height; y++)
        tili_flag_nodata(tili_view_row(decoded.view, channel, y), part.width, m_image->format,
                         m_nodata.data(),
                         m_flags.get() + StartOf(part.x / m_image->tile_width, part.y + y));
}

bool NodataNotes::Covers(tili_rect window) const
{
    return Contains(m_window, window);
}

void NodataNotes::ToMask(tili_rect window, uint8_t *mask, GSpacing lineSpace) const
{
    const tili_rect tiles = tili_tiles_in(m_image, window);
    for (uint32_t column = tiles.x; column < tiles.x + tiles.width; column++)
    {
        const tili_rect noted = tili_window_in_tile(m_image, m_window, column, tiles.y),
                        wanted = tili_window_in_tile(m_image, window, column, tiles.y);
        for (uint32_t y = 0; y < window.height; y++)
            tili_flags_to_mask(m_flags.get() + StartOf(column, window.y + y), wanted.x - noted.x,
                               wanted.width, mask + y * lineSpace + (wanted.x - window.x));
    }
}

NodataMask::NodataMask(Band &band) : m_band(band)
{
    nRasterXSize = band.GetXSize();
    nRasterYSize = band.GetYSize();
    eDataType = GDT_Byte;
    band.GetBlockSize(&nBlockXSize, &nBlockYSize);
}

void NodataMask::Follow(const NodataSample &nodata)
{
    if (std::exchange(m_nodata, nodata) == nodata)
        return;
    m_notes.reset();
    FlushCache(false);
}

CPLErr NodataMask::IReadBlock(int column, int row, void *data)
{
    return m_band.MaskOfGdal().ReadBlock(column, row, data);
}

CPLErr NodataMask::IRasterIO(GDALRWFlag direction, int x, int y, int width, int height, void *data,
                             int bufferWidth, int bufferHeight, GDALDataType type,
                             GSpacing pixelSpace, GSpacing lineSpace, GDALRasterIOExtraArg *extra)
{
    const tili_rect window = WindowOf(x, y, width, height);
    if (direction != GF_Read || type != GDT_Byte || pixelSpace != 1 || !m_notes ||
        !m_notes->Covers(window) || Resamples(window, bufferWidth, bufferHeight, *extra))
        return m_band.MaskOfGdal().RasterIO(direction, x, y, width, height, data, bufferWidth,
                                            bufferHeight, type, pixelSpace, lineSpace, extra);
    m_notes->ToMask(window, static_cast<uint8_t *>(data), lineSpace);
    return CE_None;
}

} // namespace tili
