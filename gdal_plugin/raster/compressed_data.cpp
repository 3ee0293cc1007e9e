// SPDX-License-Identifier: MIT
// GDAL's ReadCompressedData, for a window that is exactly one JPEG tile.
#include "raster/band.h"

#include <cstring>

#if TILI_GDAL_AT_LEAST(3, 7)

namespace tili
{

// Empty if the stored bytes are not all there is to say about these pixels.
static std::string StoredJpeg(Level &level, tili_rect window, int bandCount, const int *bands)
{
    const int first = bands && bandCount ? bands[0] : 1;
    if (first < 1 || bandCount < 1 || first > level.GetRasterCount() ||
        level.Root().HasUnsavedPixels())
        return {};
    const Band &band = level.BandAt(first);
    tili_image *image = band.Image();
    const tili_colour colour = image->coding.colour;
    const bool isJfif = !colour.known || (colour.full_range && colour.matrix == TILI_MATRIX_BT601);
    const bool isOneTile =
        window.x % image->tile_width == 0 && window.y % image->tile_height == 0 &&
        window.width == image->tile_width && window.height == image->tile_height &&
        tili_fits(window.x, window.width, image->width) &&
        tili_fits(window.y, window.height, image->height);
    if (image->coding.compress != TILI_JPEG || !image->ops->locate || image->validity ||
        image->used_bits || !isJfif || !isOneTile || band.Where().channel != 0 ||
        static_cast<unsigned>(bandCount) != image->format.channels)
        return {};
    for (int i = 0; bands && i < bandCount; i++)
        if (bands[i] != first + i)
            return {};

    const uint64_t index = tili_tile_index(image, band.Where().plane, window.x / window.width,
                                           window.y / window.height);
    tili_tile tile{};
    tili_error ignored{};
    Buffer bytes;
    if (!image->ops->locate(image, index, &tile, &ignored) || tile.state != TILI_TILE_CODED ||
        tile.coding.compress != TILI_JPEG)
        return {};
    tili_put_bytes(&bytes, tile.coding.config.data, tile.coding.config.size);
    return tili_load_tile(image, index, &tile, &bytes, &ignored) ? bytes.Text() : std::string();
}

CPLStringList Level::GetCompressionFormats(int x, int y, int width, int height, int bandCount,
                                           const int *bands)
{
    CPLStringList formats;
    if (ReadCompressedData("JPEG", x, y, width, height, bandCount, bands, nullptr, nullptr,
                           nullptr) == CE_None)
        formats.AddString("JPEG");
    return formats;
}

CPLErr Level::ReadCompressedData(const char *format, int x, int y, int width, int height,
                                 int bandCount, const int *bands, void **buffer, size_t *size,
                                 char **detailedFormat)
{
    if (!EQUAL(format, "JPEG") && !STARTS_WITH_CI(format, "JPEG;"))
        return CE_Failure;
    const std::string jpeg =
        Guarded(std::string(),
                [&] { return StoredJpeg(*this, WindowOf(x, y, width, height), bandCount, bands); });
    if (jpeg.empty() || (buffer && *buffer && (!size || *size < jpeg.size())))
        return CE_Failure;
    if (buffer && !*buffer)
        *buffer = VSI_MALLOC_VERBOSE(jpeg.size());
    if (buffer && !*buffer)
        return CE_Failure;
    if (buffer)
        memcpy(*buffer, jpeg.data(), jpeg.size());
    if (size)
        *size = jpeg.size();
    if (detailedFormat)
        *detailedFormat = VSIStrdup("JPEG");
    return CE_None;
}

} // namespace tili

#endif
