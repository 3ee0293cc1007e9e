/* SPDX-License-Identifier: MIT */
/* Arithmetic on one packed plane of a tile, for every sample type. */
#ifndef TILI_WRITE_SAMPLES_H
#define TILI_WRITE_SAMPLES_H

#include "write/plan.h"

typedef struct tili_samples
{
    uint8_t *data;
    uint32_t width, height; /* both even */
    unsigned bytes;         /* of a sample */
    unsigned parts;         /* 2 for complex samples, else 1 */
    tili_number number;     /* of one part: never TILI_COMPLEX */
} tili_samples;

static inline size_t tili_sample_count(tili_samples samples)
{
    return (size_t)samples.width * samples.height;
}

/* Repeats the last column and row of the real pixels to the edge. Zeros would ring into the image.
 */
void tili_pad(tili_samples samples, uint32_t width, uint32_t height);

bool tili_all_equal(tili_samples samples, const uint8_t *value);

/* Zeroes `valid` where the sample is `value` (which may be NULL) or NaN. */
void tili_exclude(tili_samples samples, const uint8_t *value, uint8_t *valid);

/* Halves the plane into `out`, whose rows are as long as the plane's own. Invalid samples take no
 * part (`valid` is NULL if there are none), and valid ones never give `nodata` (which may be NULL).
 */
void tili_reduce(tili_samples samples, const uint8_t *valid, const uint8_t *nodata,
                 tili_resampling resampling, uint8_t *out);

/* The position of a valid unsigned sample that needs more than `bits`, or -1. */
ptrdiff_t tili_find_overflow(tili_samples samples, const uint8_t *valid, unsigned bits);

/* Replaces invalid samples of 1 or 2 bytes by the mean of the nearest valid ones, so that a lossy
 * codec sees no edge there and leaves no fringe. */
bool tili_fill_invalid(tili_samples samples, const uint8_t *valid, tili_error *err);

#endif
