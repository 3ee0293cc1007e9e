// SPDX-License-Identifier: MIT
// Written pixels are coded on closing, when rasterio and gdal_calc no longer look at errors. So
// values that cannot be coded are refused as they arrive.
#ifndef TILI_PLUGIN_ENCODE_WRITE_CHECK_H
#define TILI_PLUGIN_ENCODE_WRITE_CHECK_H

#include "common/core.h"

namespace tili
{

// What a caller of RasterIO has given.
struct PixelBuffer
{
    const void *data;
    int width, height;
    GDALDataType type;
    GSpacing pixelSpace, lineSpace;
};

// Whether all values but lossy nodata fit `encoding.used_bits`. That includes those under a mask or
// alpha, which may yet change.
bool CheckFitsBits(GDALRasterBand &band, const tili_encoding &encoding, const PixelBuffer &pixels);

// The windows of a band whose write was refused, and that have not been written since.
class RefusedWindows
{
  public:
    void Add(tili_rect window) { m_windows.push_back(window); }

    void Subtract(tili_rect window);

    bool IsEmpty() const { return m_windows.empty(); }

  private:
    std::vector<tili_rect> m_windows;
};

} // namespace tili

#endif
