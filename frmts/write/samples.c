/* SPDX-License-Identifier: MIT */
#include "write/samples.h"

#include "base/simd.h"
#include "codec/half.h"

#include <float.h>
#include <math.h>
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

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types and plain names
#define SAME(value) (value)

/* GDAL's ARE_REAL_EQUAL, which works in the samples' own precision. */
#define IS_NEAR(a, b, absolute) ((a == b) | (absolute(a - b) < FLT_EPSILON * absolute(a + b) * 2))
#define IS_NOT_A_NUMBER(a) (!((a <= 0) | (a > 0)))

/* A mean of small samples fits int32_t, and only through that does GCC vectorise its store. */
#define DEFINE_INTEGER(name, type, clamped_as, lowest, highest)                                    \
    TILI_VECTORISED static void exclude_##name(const void *data, size_t count, size_t parts,       \
                                               const uint8_t *value, uint8_t *restrict valid)      \
    {                                                                                              \
        const type *restrict in = data;                                                            \
        type excluded;                                                                             \
        if (!value)                                                                                \
            return;                                                                                \
        memcpy(&excluded, value, sizeof excluded);                                                 \
        for (size_t i = 0; i < count; i++)                                                         \
            valid[i] &= (uint8_t)((in[i * parts] == excluded) - 1);                                \
    }                                                                                              \
    TILI_VECTORISED static void load_##name(const void *data, size_t count, size_t parts,          \
                                            double *restrict values)                               \
    {                                                                                              \
        const type *restrict in = data;                                                            \
        for (size_t i = 0; i < count; i++)                                                         \
            values[i] = (double)in[i * parts];                                                     \
    }                                                                                              \
    TILI_VECTORISED static void store_##name(const double *restrict values, size_t count,          \
                                             size_t parts, double limit, void *data)               \
    {                                                                                              \
        const clamped_as top = (clamped_as)TILI_MIN(limit, highest);                               \
        for (size_t i = 0; i < count; i++)                                                         \
        {                                                                                          \
            clamped_as rounded = (clamped_as)(values[i] + (values[i] < 0 ? -0.5 : 0.5));           \
            rounded = TILI_MAX(rounded, lowest);                                                   \
            ((type *)data)[i * parts] = (type)TILI_MIN(rounded, top);                              \
        }                                                                                          \
    }

#define DEFINE_FLOAT(name, type, real, absolute, widen, narrow)                                    \
    TILI_VECTORISED static void exclude_##name(const void *data, size_t count, size_t parts,       \
                                               const uint8_t *value, uint8_t *restrict valid)      \
    {                                                                                              \
        const type *restrict in = data;                                                            \
        type stored = narrow(NAN);                                                                 \
        if (value)                                                                                 \
            memcpy(&stored, value, sizeof stored);                                                 \
        const real excluded = widen(stored);                                                       \
        for (size_t i = 0; i < count; i++)                                                         \
        {                                                                                          \
            const real sample = widen(in[i * parts]);                                              \
            valid[i] &=                                                                            \
                (uint8_t)((IS_NEAR(sample, excluded, absolute) | IS_NOT_A_NUMBER(sample)) - 1);    \
        }                                                                                          \
    }                                                                                              \
    TILI_VECTORISED static void load_##name(const void *data, size_t count, size_t parts,          \
                                            double *restrict values)                               \
    {                                                                                              \
        const type *restrict in = data;                                                            \
        for (size_t i = 0; i < count; i++)                                                         \
            values[i] = widen(in[i * parts]);                                                      \
    }                                                                                              \
    TILI_VECTORISED static void store_##name(const double *restrict values, size_t count,          \
                                             size_t parts, double limit, void *data)               \
    {                                                                                              \
        (void)limit;                                                                               \
        for (size_t i = 0; i < count; i++)                                                         \
            ((type *)data)[i * parts] = narrow((real)values[i]);                                   \
    }

/* These give the same bits as the way through doubles, so a pixel does not depend on its tile. */
#define DEFINE_HALVING(name, type, sum_type, mean)                                                 \
    TILI_VECTORISED static void halve_##name(const void *rows, size_t width, void *out)            \
    {                                                                                              \
        const type *restrict a = rows, *restrict b = a + width;                                    \
        for (size_t x = 0; x < width / 2; x++)                                                     \
        {                                                                                          \
            const sum_type sum = (sum_type)(((sum_type)a[2 * x] + b[2 * x]) +                      \
                                            ((sum_type)a[2 * x + 1] + b[2 * x + 1]));              \
            ((type *)out)[x] = (type)(mean);                                                       \
        }                                                                                          \
    }

DEFINE_INTEGER(u8, uint8_t, int32_t, 0, UINT8_MAX)
DEFINE_INTEGER(u16, uint16_t, int32_t, 0, UINT16_MAX)
DEFINE_INTEGER(u32, uint32_t, double, 0, UINT32_MAX)
DEFINE_INTEGER(u64, uint64_t, double, 0, 0x1.fffffffffffffp63) /* the last double below 2^64 */
DEFINE_INTEGER(s8, int8_t, int32_t, INT8_MIN, INT8_MAX)
DEFINE_INTEGER(s16, int16_t, int32_t, INT16_MIN, INT16_MAX)
DEFINE_INTEGER(s32, int32_t, double, INT32_MIN, INT32_MAX)
DEFINE_INTEGER(s64, int64_t, double, -0x1p63, 0x1.fffffffffffffp62)
DEFINE_FLOAT(f16, uint16_t, float, fabsf, tili_half_to_float, tili_float_to_half)
DEFINE_FLOAT(f32, float, float, fabsf, SAME, SAME)
DEFINE_FLOAT(f64, double, double, fabs, SAME, SAME)
DEFINE_HALVING(u8, uint8_t, uint16_t, (sum + 2) / 4)
DEFINE_HALVING(u16, uint16_t, uint32_t, (sum + 2) / 4)
DEFINE_HALVING(s16, int16_t, int32_t, (sum + (sum < 0 ? -2 : 2)) / 4)
DEFINE_HALVING(f32, float, double, sum / 4 + 0.0)

// NOLINTEND(bugprone-macro-parentheses)

typedef struct sample_type
{
    void (*exclude)(const void *data, size_t count, size_t parts, const uint8_t *value,
                    uint8_t *valid);
    void (*load)(const void *data, size_t count, size_t parts, double *values);
    void (*store)(const double *values, size_t count, size_t parts, double limit, void *data);
    void (*halve)(const void *rows, size_t width, void *out);
} sample_type;

static const sample_type *type_of(tili_samples samples)
{
#define OF(name) exclude_##name, load_##name, store_##name
    static const sample_type TYPES[][4] = {
        [TILI_UNSIGNED] = {{OF(u8), halve_u8},
                           {OF(u16), halve_u16},
                           {OF(u32), NULL},
                           {OF(u64), NULL}},
        [TILI_SIGNED] = {{OF(s8), NULL}, {OF(s16), halve_s16}, {OF(s32), NULL}, {OF(s64), NULL}},
        [TILI_FLOAT] = {[1] = {OF(f16), NULL}, {OF(f32), halve_f32}, {OF(f64), NULL}}};
    return &TYPES[samples.number][tili_lowest_bit(samples.bytes / samples.parts)];
}

void tili_exclude(tili_samples samples, const uint8_t *value, uint8_t *valid)
{
    type_of(samples)->exclude(samples.data, tili_sample_count(samples), samples.parts, value,
                              valid);
}

static uint8_t *start_of_part(tili_samples samples, unsigned part)
{
    return samples.data + (size_t)part * (samples.bytes / samples.parts);
}

void tili_to_doubles(tili_samples samples, unsigned part, double *values)
{
    type_of(samples)->load(start_of_part(samples, part), tili_sample_count(samples), samples.parts,
                           values);
}

void tili_from_doubles(const double *values, unsigned bits, unsigned part, tili_samples samples)
{
    const double limit = bits ? floor(nextafter(ldexp(1, (int)bits), 0)) : INFINITY;
    type_of(samples)->store(values, tili_sample_count(samples), samples.parts, limit,
                            start_of_part(samples, part));
}

bool tili_halve_rows(tili_samples rows, uint8_t *out)
{
    const bool can = rows.parts == 1 && type_of(rows)->halve;
    if (can)
        type_of(rows)->halve(rows.data, rows.width, out);
    return can;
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
