// SPDX-License-Identifier: MIT
#include "encode/write_check.h"

#include "common/nodata.h"

#include <cinttypes>

namespace tili
{

bool CheckFitsBits(GDALRasterBand &band, const tili_encoding &encoding, const PixelBuffer &pixels)
{
    // IsMaskBand is also true of alpha, which has bits of its own.
    if (!encoding.used_bits || encoding.used_bits >= 64 || band.IsMaskBand())
        return true;
    uint64_t nodata = 0;
    if (!encoding.lossless)
        GetNodataSample(band, GDT_UInt64, reinterpret_cast<uint8_t *>(&nodata));
    std::vector<uint64_t> row(pixels.width);
    for (int y = 0; y < pixels.height; y++)
    {
        GDALCopyWords(static_cast<const uint8_t *>(pixels.data) + y * pixels.lineSpace, pixels.type,
                      static_cast<int>(pixels.pixelSpace), row.data(), GDT_UInt64, sizeof(uint64_t),
                      pixels.width);
        for (const uint64_t value : row)
            if (value >> encoding.used_bits && value != nodata)
                return Refuse("the value %" PRIu64 " in band %d needs more than NBITS=%u; rescale "
                              "it, or write a file with a larger NBITS and COMPRESS=DEFLATE",
                              value, band.GetBand(), encoding.used_bits);
    }
    return true;
}

void RefusedWindows::Subtract(tili_rect window)
{
    std::vector<tili_rect> left;
    for (const tili_rect old : m_windows)
    {
        const tili_rect cut = tili_intersect(window, old.x, old.y, old.width, old.height);
        if (cut.width == 0 || cut.height == 0)
        {
            left.push_back(old);
            continue;
        }
        const uint32_t right = cut.x + cut.width, bottom = cut.y + cut.height;
        for (const tili_rect piece : {tili_rect{old.x, old.y, old.width, cut.y - old.y},
                                      {old.x, bottom, old.width, old.y + old.height - bottom},
                                      {old.x, cut.y, cut.x - old.x, cut.height},
                                      {right, cut.y, old.x + old.width - right, cut.height}})
            if (piece.width && piece.height)
                left.push_back(piece);
    }
    m_windows = std::move(left);
}

} // namespace tili
