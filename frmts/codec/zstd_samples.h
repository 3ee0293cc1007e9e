/* SPDX-License-Identifier: MIT */
/* Rows of samples of any type to and from 32-bit numbers (doc/zstd.md, "Planes"). */
#ifndef TILI_CODEC_ZSTD_SAMPLES_H
#define TILI_CODEC_ZSTD_SAMPLES_H

#include "codec/picture.h"

typedef struct tili_sample_type
{
    unsigned bytes;     /* 1, 2, 4 or 8 */
    tili_number number; /* never TILI_COMPLEX */
} tili_sample_type;

typedef struct tili_sample_plane
{
    uint8_t *at; /* not changed by writing */
    size_t width, height, stride;
    tili_sample_type type;
} tili_sample_plane;

static inline uint8_t *tili_plane_row(const tili_sample_plane *plane, size_t y)
{
    return plane->at + y * plane->stride;
}

static inline uint8_t *tili_plane_sample(const tili_sample_plane *plane, size_t pixel)
{
    return tili_plane_row(plane, pixel / plane->width) + pixel % plane->width * plane->type.bytes;
}

/* The values in a map of holes. */
enum
{
    TILI_NO_HOLE,
    TILI_COMMON_HOLE,
    TILI_LISTED_HOLE
};

/* A sample's bits, as an unsigned number. */
uint64_t tili_sample_bits(const uint8_t *sample, unsigned bytes);
void tili_set_sample_bits(uint8_t *sample, unsigned bytes, uint64_t bits);
double tili_sample_value(const uint8_t *sample, tili_sample_type type);

static inline uint64_t tili_plane_bits(const tili_sample_plane *plane, size_t pixel)
{
    return tili_sample_bits(tili_plane_sample(plane, pixel), plane->type.bytes);
}

/* The values that a scale may give in this type. */
void tili_scale_range(tili_sample_type type, double *low, double *high);

/* A word is a sample of up to 4 bytes, or one half of a sample of 8. */
typedef struct tili_word
{
    tili_sample_type type; /* of the sample */
    bool is_low_half;
    unsigned shift; /* low bits that are 0 in every word */
} tili_word;

static inline unsigned tili_word_count(tili_sample_type type)
{
    return type.bytes == 8 ? 2 : 1;
}

/* Returns all bits that are set in any word outside the holes, which may be NULL. */
uint32_t tili_words_in_use(const uint8_t *samples, const uint8_t *holes, size_t count,
                           tili_word word);
void tili_words_to_numbers(const uint8_t *samples, uint32_t *numbers, size_t count, tili_word word);

/* The high half of a sample must come before its low half. */
void tili_numbers_to_words(const uint32_t *numbers, uint8_t *samples, size_t count, tili_word word);

/* A number stands for the sample at that place, or for the last one. */
typedef struct tili_sample_table
{
    const uint64_t *bits;
    uint32_t last;
} tili_sample_table;

void tili_samples_to_bits(const uint8_t *samples, uint64_t *bits, size_t count, unsigned bytes);
void tili_look_up_samples(const uint32_t *numbers, uint8_t *samples, size_t count, unsigned bytes,
                          tili_sample_table table);

/* A number n stands for n x multiplier / divisor, held within `low` and `high`. */
typedef struct tili_scale
{
    double multiplier, divisor, low, high;
} tili_scale;

/* A sample is a hole unless a number gives it back within `max_error`, and both are further from
 * `nodata` than `margin`. `nodata` is NaN if there is none. */
typedef struct tili_tolerance
{
    double max_error, nodata, margin;
} tili_tolerance;

/* These two set `holes` to 0 or 1, and return whether there are any. */
bool tili_values_to_numbers(const uint8_t *samples, uint32_t *numbers, uint8_t *holes, size_t count,
                            tili_sample_type type, tili_scale scale, tili_tolerance tolerance);
bool tili_find_nodata(const uint8_t *samples, uint8_t *holes, size_t count, tili_sample_type type,
                      const uint8_t *nodata); /* and NaN */

void tili_numbers_to_values(const uint32_t *numbers, uint8_t *samples, size_t count,
                            tili_sample_type type, tili_scale scale);

/* Makes TILI_LISTED_HOLE of the holes that do not hold `common`, and returns their count. */
size_t tili_sort_holes(const uint8_t *samples, uint8_t *holes, size_t count, unsigned bytes,
                       uint64_t common);
void tili_fill_common_holes(uint8_t *samples, const uint8_t *holes, size_t count, unsigned bytes,
                            uint64_t common);

#endif
