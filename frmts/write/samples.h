/* SPDX-License-Identifier: MIT */
/* Arithmetic on one packed plane of a tile, for every sample type. */
#ifndef TILI_WRITE_SAMPLES_H
#define TILI_WRITE_SAMPLES_H

#include "write/plan.h"

typedef struct tili_samples
{
    uint8_t *data;
    uint32_t width, height;
    unsigned bytes;     /* of a sample */
    unsigned parts;     /* 2 for complex samples, else 1 */
    tili_number number; /* of one part: never TILI_COMPLEX */
} tili_samples;

static inline size_t tili_sample_count(tili_samples samples)
{
    return (size_t)samples.width * samples.height;
}

/* Repeats the last column and row of the real pixels to the edge. Zeros would ring into the image.
 */
void tili_pad(tili_samples samples, uint32_t width, uint32_t height);

bool tili_all_equal(tili_samples samples, const uint8_t *value);

/* Zeroes `valid` where the sample is NaN or `value`, which may be NULL. Floats count as that value
 * within the tolerance of GDAL's nodata masks; of a complex sample, only the real part counts. */
void tili_exclude(tili_samples samples, const uint8_t *value, uint8_t *valid);

/* One part of every sample, to and from doubles. Integers are rounded to nearest, halves away from
 * zero, and kept within their type; unsigned ones also within `bits`, unless that is 0. */
void tili_to_doubles(tili_samples samples, unsigned part, double *values);
void tili_from_doubles(const double *values, unsigned bits, unsigned part, tili_samples samples);

/* A short cut for the means of 2 x 2 samples, from two rows into one. False if the type has none.
 */
bool tili_halve_rows(tili_samples rows, uint8_t *out);

/* The position of a valid unsigned sample that needs more than `bits`, or -1. */
ptrdiff_t tili_find_overflow(tili_samples samples, const uint8_t *valid, unsigned bits);

/* In a plane of even size, replaces invalid samples of 1 or 2 bytes by the mean of the nearest
 * valid ones, so that a lossy codec sees no edge there and leaves no fringe. */
bool tili_fill_invalid(tili_samples samples, const uint8_t *valid, tili_error *err);

#endif
