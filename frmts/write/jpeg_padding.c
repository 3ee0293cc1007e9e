/* SPDX-License-Identifier: MIT */
#include "write/jpeg_padding.h"

#include <string.h>

/* The part of a side that keeps its pixels: whole blocks of chroma at 4:2:0, which are whole blocks
 * in every sampling. A decoder that interpolates chroma blends the last real pixel with the next
 * sample, so that one is kept too. */
static size_t kept_of(uint32_t real, uint32_t side)
{
    enum
    {
        UNIT = 16
    };

    return (size_t)TILI_MIN(((uint64_t)real / UNIT + 1) * UNIT, side);
}

void tili_flatten_jpeg_padding(const tili_encoding *encoding, uint8_t *planes, uint32_t width,
                               uint32_t height)
{
    if (encoding->compress != TILI_JPEG)
        return;
    const size_t stride = encoding->width, plane_size = stride * encoding->height;
    const size_t columns = kept_of(width, encoding->width),
                 rows = kept_of(height, encoding->height);
    for (unsigned c = 0; c < encoding->format.channels; c++)
    {
        uint8_t *plane = planes + c * plane_size;
        const uint8_t corner = plane[plane_size - 1];
        for (size_t y = 0; columns < stride && y < rows; y++)
            memset(plane + y * stride + columns, corner, stride - columns);
        memset(plane + rows * stride, corner, plane_size - rows * stride);
    }
}
