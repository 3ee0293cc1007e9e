/* SPDX-License-Identifier: MIT */
/* YCbCr <-> RGB at 8 to 16 bits. Chroma samples lie at the centre of their luma samples.
 *
 * libyuv is not used: it has no general matrix or depth, and its 6-bit coefficients shift colours.
 */
#ifndef TILI_CODEC_COLOUR_H
#define TILI_CODEC_COLOUR_H

#include "codec/picture.h"

#define TILI_COLOUR_RUN 512U

typedef struct tili_to_rgb
{
    float rows[3][4]; /* factors for Y, Cb and Cr, then a constant */
    float maximum;
} tili_to_rgb;

bool tili_to_rgb_init(tili_to_rgb *matrix, tili_colour colour, tili_format format, tili_error *err);

/* Converts up to TILI_COLOUR_RUN pixels of one row. Each row of `rgb` receives packed samples of
 * the picture's own size. */
void tili_convert_run(const tili_picture *picture, const tili_to_rgb *matrix, uint32_t x,
                      uint32_t y, uint32_t count, uint16_t rgb[3][TILI_COLOUR_RUN]);

/* Stretches limited-range grey samples to the full range, in place. */
void tili_expand_range(uint8_t *samples, ptrdiff_t step, size_t count, tili_format format);

/* Converts packed RGB planes to full-range BT.601 in `memory`, which has the size of the input.
 * Width and height must be multiples of the subsampling. */
void tili_to_ycbcr(const tili_picture *rgb, unsigned shift_x, unsigned shift_y, uint8_t *memory,
                   tili_picture *ycbcr);

/* Interpolates the chroma of a 4:2:0 picture to 4:2:2 (`shift_x` 1) or 4:4:4 (0). The new planes
 * lie in `memory`, which has the size of two planes of luma. */
void tili_enlarge_chroma(tili_picture *picture, unsigned shift_x, uint8_t *memory);

#endif
