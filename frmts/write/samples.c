/* SPDX-License-Identifier: MIT */
#include "write/samples.h"

#include "base/simd.h"

#include <stdlib.h>
#include <string.h>

void tili_pad(tili_samples samples, uint32_t width, uint32_t height)
{
    const size_t stride = (size_t)samples.width * samples.bytes;
    for (uint32_t y = 0; width < samples.width && y < height; y++)
    {
        uint8_t *end = samples.data + y * stride + (size_t)width * samples.bytes;
        tili_copy_samples(end, samples.bytes, end - samples.bytes, 0, samples.width - width,
                          samples.bytes);
    }
    for (uint32_t y = height; y < samples.height; y++)
        memcpy(samples.data + y * stride, samples.data + (y - 1) * stride, stride);
}

bool tili_all_equal(tili_samples samples, const uint8_t *value)
{
    return !memcmp(samples.data, value, samples.bytes) &&
           !memcmp(samples.data, samples.data + samples.bytes,
                   (tili_sample_count(samples) - 1) * samples.bytes);
}

/* Means round to nearest, halves away from zero, as GDAL's do. */
#define INTEGER_MEAN(sum, count) (((sum) + ((sum) < 0 ? -((count) / 2) : (count) / 2)) / (count))
#define WIDE_MEAN(sum, count) ((sum) / (count) + ((sum) < 0 ? -0.5L : 0.5L))
#define FLOAT_MEAN(sum, count) ((sum) / (count))

/* `parts` numbers make one sample; as in GDAL, the first decides whether it is nodata. */
#define DEFINE_TYPE(name, type, sum_type, MEAN)                                                    \
    typedef type name##_t;                                                                         \
    TILI_VECTORISED static void exclude_##name(const void *data, size_t count, size_t parts,       \
                                               const uint8_t *value, uint8_t *restrict valid)      \
    {                                                                                              \
        const name##_t *restrict in = data;                                                        \
        name##_t excluded = 0;                                                                     \
        if (value)                                                                                 \
            memcpy(&excluded, value, sizeof excluded);                                             \
        const bool any = value != NULL;                                                            \
        for (size_t i = 0; i < count; i++)                                                         \
        {                                                                                          \
            const name##_t sample = in[i * parts];                                                 \
            const bool is_nan =                                                                    \
                !((sample <= excluded) | (sample >= excluded) | (sample <= 0) | (sample > 0));     \
            valid[i] &= (uint8_t)((is_nan | (any & (sample == excluded))) - 1);                    \
        }                                                                                          \
    }                                                                                              \
    TILI_VECTORISED static void average_all_##name(const void *upper, size_t width, void *row)     \
    {                                                                                              \
        const name##_t *restrict a = upper, *restrict b = a + width;                               \
        name##_t *restrict out = row;                                                              \
        for (size_t x = 0; x < width / 2; x++)                                                     \
        {                                                                                          \
            const sum_type sum = (sum_type)a[2 * x] + a[2 * x + 1] + b[2 * x] + b[2 * x + 1];      \
            out[x] = (name##_t)MEAN(sum, 4);                                                       \
        }                                                                                          \
    }                                                                                              \
    static void average_some_##name(const uint8_t *const cell[4], int count, size_t parts,         \
                                    uint8_t *out)                                                  \
    {                                                                                              \
        for (size_t part = 0; part < parts; part++)                                                \
        {                                                                                          \
            sum_type sum = 0;                                                                      \
            for (int i = 0; i < count; i++)                                                        \
                sum += ((const name##_t *)cell[i])[part];                                          \
            ((name##_t *)out)[part] = (name##_t)MEAN(sum, count);                                  \
        }                                                                                          \
    }

#define UNSIGNED_MEAN(sum, count) (((sum) + (count) / 2) / (count))
#define HUGE_MEAN(sum, count) TILI_MIN(WIDE_MEAN(sum, count), (long double)UINT64_MAX)
#define HUGE_SIGNED_MEAN(sum, count)                                                               \
    TILI_CLAMP(WIDE_MEAN(sum, count), (long double)INT64_MIN, (long double)INT64_MAX)

DEFINE_TYPE(u8, uint8_t, uint16_t, UNSIGNED_MEAN)
DEFINE_TYPE(u16, uint16_t, uint32_t, UNSIGNED_MEAN)
DEFINE_TYPE(u32, uint32_t, uint64_t, UNSIGNED_MEAN)
DEFINE_TYPE(u64, uint64_t, long double, HUGE_MEAN)
DEFINE_TYPE(s8, int8_t, int32_t, INTEGER_MEAN)
DEFINE_TYPE(s16, int16_t, int32_t, INTEGER_MEAN)
DEFINE_TYPE(s32, int32_t, int64_t, INTEGER_MEAN)
DEFINE_TYPE(s64, int64_t, long double, HUGE_SIGNED_MEAN)
DEFINE_TYPE(f32, float, double, FLOAT_MEAN)
DEFINE_TYPE(f64, double, long double, FLOAT_MEAN)

typedef struct sample_type
{
    void (*exclude)(const void *data, size_t count, size_t parts, const uint8_t *value,
                    uint8_t *valid);
    void (*average_all)(const void *upper, size_t width, void *row);
    void (*average_some)(const uint8_t *const cell[4], int count, size_t parts, uint8_t *out);
} sample_type;

static const sample_type *type_of(tili_samples samples)
{
#define TYPE(name)                                                                                 \
    {                                                                                              \
        exclude_##name, average_all_##name, average_some_##name                                    \
    }
    static const sample_type TYPES[][4] = {
        [TILI_UNSIGNED] = {TYPE(u8), TYPE(u16), TYPE(u32), TYPE(u64)},
        [TILI_SIGNED] = {TYPE(s8), TYPE(s16), TYPE(s32), TYPE(s64)},
        [TILI_FLOAT] = {[2] = TYPE(f32), TYPE(f64)}};
    return &TYPES[samples.number][__builtin_ctz(samples.bytes / samples.parts)];
}

void tili_exclude(tili_samples samples, const uint8_t *value, uint8_t *valid)
{
    type_of(samples)->exclude(samples.data, tili_sample_count(samples), samples.parts, value,
                              valid);
}

/* The commonest sample; on a tie, the first to reach that count, as in GDAL. */
static const uint8_t *mode_of(const uint8_t *const cell[4], int count, unsigned bytes)
{
    const uint8_t *best = cell[0];
    for (int i = 1, best_repeats = 0; i < count; i++)
    {
        int repeats = 0;
        for (int j = 0; j < i; j++)
            repeats += !memcmp(cell[i], cell[j], bytes);
        if (repeats > best_repeats)
        {
            best = cell[i];
            best_repeats = repeats;
        }
    }
    return best;
}

static void reduce_cell(tili_samples samples, size_t first, const uint8_t *valid,
                        const uint8_t *nodata, tili_resampling resampling, uint8_t *out)
{
    const uint8_t *cell[4] = {samples.data + first * samples.bytes};
    int count = 0;
    for (size_t i = 0; i < 4; i++)
    {
        const size_t at = first + i / 2 * samples.width + i % 2;
        if (!valid || valid[at])
            cell[count++] = samples.data + at * samples.bytes;
    }
    if (count > 1 && resampling == TILI_AVERAGE)
    {
        type_of(samples)->average_some(cell, count, samples.parts, out);
        if (!nodata || memcmp(out, nodata, samples.bytes / samples.parts) != 0)
            return;
    }
    memcpy(out, mode_of(cell, count, samples.bytes), samples.bytes);
}

/* The quick mean of all four is right for most cells, even near an edge of the valid area. */
static void average_row(tili_samples samples, size_t first, const uint8_t *valid,
                        const uint8_t *nodata, uint8_t *out)
{
    type_of(samples)->average_all(samples.data + first * samples.bytes, samples.width, out);
    const bool all_valid = !valid || !memchr(valid + first, 0, 2 * (size_t)samples.width);
    const bool may_hit_nodata =
        nodata && memchr(out, *nodata, (size_t)samples.width / 2 * samples.bytes);
    for (size_t at = first; (!all_valid || may_hit_nodata) && at < first + samples.width;
         at += 2, out += samples.bytes)
    {
        const bool whole = all_valid || (valid[at] && valid[at + 1] && valid[at + samples.width] &&
                                         valid[at + samples.width + 1]);
        if (!whole || (may_hit_nodata && *out == *nodata && !memcmp(out, nodata, samples.bytes)))
            reduce_cell(samples, at, valid, nodata, TILI_AVERAGE, out);
    }
}

void tili_reduce(tili_samples samples, const uint8_t *valid, const uint8_t *nodata,
                 tili_resampling resampling, uint8_t *out)
{
    for (size_t y = 0; y < samples.height; y += 2, out += (size_t)samples.width * samples.bytes)
    {
        const size_t first = y * samples.width;
        if (resampling == TILI_NEAREST)
            tili_copy_samples(out, samples.bytes, samples.data + first * samples.bytes,
                              2 * (ptrdiff_t)samples.bytes, samples.width / 2, samples.bytes);
        else if (resampling == TILI_AVERAGE && samples.parts == 1)
            average_row(samples, first, valid, nodata, out);
        else
            for (size_t x = 0; x < samples.width; x += 2)
                reduce_cell(samples, first + x, valid, nodata, resampling,
                            out + x / 2 * samples.bytes);
    }
}

static uint32_t unsigned_at(tili_samples samples, size_t i)
{
    return samples.bytes == 1   ? samples.data[i]
           : samples.bytes == 2 ? ((const uint16_t *)samples.data)[i]
                                : ((const uint32_t *)samples.data)[i];
}

ptrdiff_t tili_find_overflow(tili_samples samples, const uint8_t *valid, unsigned bits)
{
    for (size_t i = 0; i < tili_sample_count(samples); i++)
        if (unsigned_at(samples, i) >> bits && (!valid || valid[i]))
            return (ptrdiff_t)i;
    return -1;
}

typedef struct weighted
{
    float sum, weight;
} weighted;

/* Sums ever larger squares, then gives each empty one the mean of the smallest that has any. The
 * result is flat in aligned squares, which block codecs store for almost nothing. */
static void spread(weighted *cells, size_t width, size_t height)
{
    if (width == 1 && height == 1)
        return;
    weighted *coarse = cells + width * height;
    const size_t coarse_width = (width + 1) / 2;
    for (size_t y = 0; y < height; y++)
        for (size_t x = 0; x < width; x++)
        {
            coarse[y / 2 * coarse_width + x / 2].sum += cells[y * width + x].sum;
            coarse[y / 2 * coarse_width + x / 2].weight += cells[y * width + x].weight;
        }
    spread(coarse, coarse_width, (height + 1) / 2);
    for (size_t y = 0; y < height; y++)
        for (size_t x = 0; x < width; x++)
            if (cells[y * width + x].weight == 0)
                cells[y * width + x] = coarse[y / 2 * coarse_width + x / 2];
}

bool tili_fill_invalid(tili_samples samples, const uint8_t *valid, tili_error *err)
{
    const size_t width = samples.width / 2, height = samples.height / 2;
    const uint32_t sign = samples.number == TILI_SIGNED ? 1U << (8 * samples.bytes - 1) : 0;
    weighted *cells = tili_alloc(2 * width * height + 64, sizeof *cells, err);
    if (!cells)
        return false;
    for (int writing = 0; writing < 2; writing++)
    {
        for (size_t y = 0, i = 0; y < samples.height; y++)
            for (size_t x = 0; x < samples.width; x++, i++)
            {
                weighted *cell = &cells[y / 2 * width + x / 2];
                if (!writing && valid[i])
                    *cell = (weighted){cell->sum + (float)(unsigned_at(samples, i) ^ sign),
                                       cell->weight + 1};
                if (!writing || valid[i])
                    continue;
                const uint32_t mean =
                    cell->weight > 0 ? (uint32_t)(cell->sum / cell->weight) ^ sign : 0;
                if (samples.bytes == 1)
                    samples.data[i] = (uint8_t)mean;
                else
                    ((uint16_t *)samples.data)[i] = (uint16_t)mean;
            }
        if (!writing)
            spread(cells, width, height);
    }
    free(cells);
    return true;
}
