// Written pixels are coded on closing, when rasterio and gdal_calc no longer look at errors. So
// values that cannot be coded are refused as they arrive.
#ifndef TILI_PLUGIN_WRITE_CHECK_H
#define TILI_PLUGIN_WRITE_CHECK_H

#include "core.h"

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

// Whether all values fit `encoding.used_bits`. The encoder checks again, and has the last word.
bool CheckFitsBits(GDALRasterBand &band, const tili_encoding &encoding, const PixelBuffer &pixels);

} // namespace tili

#endif
