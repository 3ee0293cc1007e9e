/* SPDX-License-Identifier: MIT */
#include "codec/padding.h"

#include <string.h>

/* The part of a side that keeps its pixels. Lossy coding rings at an edge, so it gets a margin.
 * JPEG's is whole blocks of chroma at 4:2:0, which are whole blocks in every sampling. A decoder
 * that interpolates chroma blends the last real pixel with the next sample, so that one is kept
 * too. A wavelet has no blocks, and reaches further. */
static size_t kept_of(const tili_encoding *encoding, uint32_t real, uint32_t side)
{
    const uint64_t UNIT = 16, units = real / UNIT + (encoding->compress == TILI_JPEG ? 1 : 2);
    return (size_t)TILI_MIN(encoding->lossless ? real : units * UNIT, side);
}

void tili_flatten_padding(const tili_encoding *encoding, uint8_t *planes, uint32_t width,
                          uint32_t height)
{
    if (encoding->compress != TILI_JPEG && !tili_is_jpeg2000(encoding->compress))
        return;
    const unsigned bytes = encoding->format.bytes;
    const size_t stride = (size_t)encoding->width * bytes, plane_size = stride * encoding->height;
    const size_t columns = kept_of(encoding, width, encoding->width),
                 rows = kept_of(encoding, height, encoding->height);
    for (unsigned c = 0; c < encoding->format.channels; c++)
    {
        uint8_t *plane = planes + c * plane_size, corner[sizeof(uint16_t)];
        memcpy(corner, plane + plane_size - bytes, bytes);
        for (size_t y = 0; y < encoding->height; y++)
        {
            const size_t x = y < rows ? columns : 0;
            if (x < encoding->width)
                tili_copy_samples(plane + y * stride + x * bytes, bytes, corner, 0,
                                  encoding->width - x, bytes);
        }
    }
}
