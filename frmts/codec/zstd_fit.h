/* SPDX-License-Identifier: MIT */
/* Linear predictors, and choosing one for an image. */
#ifndef TILI_CODEC_ZSTD_FIT_H
#define TILI_CODEC_ZSTD_FIT_H

#include "base/bytes.h"
#include "codec/zstd_lanes.h"

#define TILI_TAP_IMAGES 3
#define TILI_TAP_REACH ((size_t)2)
#define TILI_MAX_TAPS 32

/* Point `index` of a series below `range`. The golden ratio spreads them evenly. */
static inline size_t tili_spread_point(size_t index, size_t range)
{
    const uint32_t phase = (uint32_t)(index + 1) * 0x9E3779B9U;
    return (size_t)((uint64_t)phase * range >> 32);
}

/* A neighbour: in this image (0) or an earlier one, `up` rows above and `right` columns aside. */
typedef struct tili_tap
{
    uint8_t image, up;
    int8_t right;
    int16_t weight;
} tili_tap;

typedef struct tili_taps
{
    unsigned count;
    tili_tap at[TILI_MAX_TAPS];
} tili_taps;

typedef struct tili_predictor
{
    unsigned shift;      /* weights are in units of 2^-shift */
    tili_taps top, rest; /* for the first row of a strip, and for the others */
} tili_predictor;

/* An image as lanes. A row has TILI_TAP_REACH columns of border on each side. */
typedef struct tili_strips
{
    uint32_t *at;
    size_t width, height; /* of one strip */
    size_t stride;
    size_t rows_kept; /* if fewer than `height`, they are used in turn */
} tili_strips;

static inline uint32_t *tili_strip_row(const tili_strips *strips, size_t y)
{
    return strips->at + y % strips->rows_kept * strips->stride + TILI_TAP_REACH * TILI_LANES;
}

/* What the tap points at for the first column of row `y`. */
static inline const uint32_t *tili_tap_row(const tili_strips *images, tili_tap tap, size_t y)
{
    return tili_strip_row(&images[tap.image], y - TILI_MIN(y, tap.up)) +
           tap.right * (ptrdiff_t)TILI_LANES;
}

/* Fits a predictor to images[0], given `earlier` more. False if memory ran out. */
bool tili_fit_predictor(const tili_strips *images, unsigned earlier, int effort,
                        tili_buffer *scratch, tili_predictor *predictor);

#endif
