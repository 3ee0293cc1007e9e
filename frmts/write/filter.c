/* SPDX-License-Identifier: MIT */
#include "write/filter.h"

#include "base/simd.h"

#include <math.h>
#include <string.h>

typedef struct filter
{
    const tili_reduction *r;
    bool is_wide;
    double *values;  /* the window; each is multiplied by how much it counts */
    double *missing; /* the window: 1 less how much each counts; unused without `valid` */
    double *column_sums;
    double *sums, *missing_sums; /* a row of results */
} filter;

static double share_of(const filter *f, size_t at)
{
    const uint8_t *valid = f->r->valid;
    return !valid ? 1 : f->is_wide ? valid[at] / 255.0 : valid[at] != 0;
}

/* A weight of 0 must not turn an infinity into NaN. */
static inline double weighted(double weight, double value)
{
    return weight * (weight != 0 ? value : 0);
}

TILI_VECTORISED static void leave_out(double *restrict values, double *restrict missing,
                                      const uint8_t *restrict valid, size_t count, uint8_t least)
{
    for (size_t i = 0; i < count; i++)
    {
        const int32_t opacity = (valid[i] | least) & -(valid[i] != 0);
        const double share = opacity / 255.0;
        values[i] = weighted(share, values[i]); /* an invalid one may be NaN */
        missing[i] = 1 - share;
    }
}

static void load_window(const filter *f, unsigned part)
{
    const size_t count = tili_sample_count(f->r->in);
    tili_to_doubles(f->r->in, part, f->values);
    for (size_t i = 0; f->r->resampling == TILI_RMS && i < count; i++)
        f->values[i] *= f->values[i];
    if (f->r->valid)
        leave_out(f->values, f->missing, f->r->valid, count, f->is_wide ? 0 : 255);
}

TILI_VECTORISED static void add_row(double *restrict sums, const double *restrict row,
                                    double weight, size_t count)
{
    for (size_t x = 0; x < count; x++)
        sums[x] += weight * row[x];
}

/* Taps go in pairs where they can, which halves the passes over the sums. */
TILI_VECTORISED static void add_two_rows(double *restrict sums, const double *restrict row,
                                         double upper, double lower, size_t count)
{
    for (size_t x = 0; x < count; x++)
        sums[x] = sums[x] + upper * row[x] + lower * row[count + x];
}

TILI_VECTORISED static void add_every_second(double *restrict sums, const double *restrict row,
                                             const double *restrict weights, size_t count)
{
    for (size_t x = 0; x < count; x++)
        sums[x] += weighted(weights[x], row[2 * x]);
}

TILI_VECTORISED static void add_neighbours(double *restrict sums, const double *restrict row,
                                           const double *restrict weights, size_t count)
{
    for (size_t x = 0; x < count; x++)
        sums[x] = sums[x] + weighted(weights[x], row[2 * x]) +
                  weighted(weights[count + x], row[2 * x + 1]);
}

static void sum_columns(const filter *f, const double *window, uint32_t y)
{
    const tili_taps *down = f->r->down;
    const size_t width = f->r->in.width;
    memset(f->column_sums, 0, width * sizeof *f->column_sums);
    for (size_t k = 0; k < down->length; k++)
    {
        const double weight = down->weights[k * down->count + y],
                     next = k + 1 < down->length ? down->weights[(k + 1) * down->count + y] : 0;
        if (weight == 0)
            continue;
        const double *row = window + (size_t)(down->first[y] + (int32_t)k) * width;
        if (next == 0)
            add_row(f->column_sums, row, weight, width);
        else
        {
            add_two_rows(f->column_sums, row, weight, next, width);
            k++;
        }
    }
}

static void filter_row(const filter *f, const double *window, uint32_t y, double *sums)
{
    const tili_taps *across = f->r->across;
    sum_columns(f, window, y);
    memset(sums, 0, across->count * sizeof *sums);
    size_t k = 0;
    for (; across->steps_by_two && k + 1 < across->length; k += 2)
        add_neighbours(sums, f->column_sums + k + across->first[0],
                       across->weights + k * across->count, across->count);
    for (; k < across->length; k++)
    {
        const double *weights = across->weights + k * across->count, *row = f->column_sums + k;
        if (across->steps_by_two)
            add_every_second(sums, row + across->first[0], weights, across->count);
        else
            for (size_t x = 0; x < across->count; x++)
                sums[x] += weights[x] != 0 ? weights[x] * row[across->first[x]] : 0;
    }
}

/* The first valid sample in a pixel's own area, or SIZE_MAX. */
static size_t find_valid(const tili_reduction *r, uint32_t x, uint32_t y)
{
    for (size_t row = r->down->area[y].first; row < r->down->area[y].end; row++)
        for (size_t column = r->across->area[x].first; column < r->across->area[x].end; column++)
            if (!r->valid || r->valid[row * r->in.width + column])
                return row * r->in.width + column;
    return SIZE_MAX;
}

/* With the sign bit of Int64 turned, both 64-bit types have the order of UInt64. */
static uint64_t sign_bit(tili_samples samples)
{
    return (uint64_t)(samples.number == TILI_SIGNED) << 63;
}

static uint64_t wide_at(tili_samples samples, size_t at)
{
    return ((const uint64_t *)(const void *)samples.data)[at] ^ sign_bit(samples);
}

static double difference(uint64_t a, uint64_t b)
{
    return a >= b ? (double)(a - b) : -(double)(b - a);
}

/* The mean over a pixel's taps, one by one. With `origin`, it is that of 64-bit integers less this.
 * Where most samples are missing, negative weights could outweigh the rest. */
static double careful_mean(const filter *f, uint32_t x, uint32_t y, const uint64_t *origin,
                           bool only_positive)
{
    const tili_taps *across = f->r->across, *down = f->r->down;
    double sum = 0, total = 0;
    for (int32_t j = 0; j < (int32_t)down->length; j++)
        for (int32_t k = 0; k < (int32_t)across->length; k++)
        {
            const double weight = down->weights[(size_t)j * down->count + y] *
                                  across->weights[(size_t)k * across->count + x];
            if (weight == 0 || (only_positive && weight < 0))
                continue;
            const size_t at =
                (size_t)(down->first[y] + j) * f->r->in.width + (size_t)(across->first[x] + k);
            sum += weight * (origin ? share_of(f, at) * difference(wide_at(f->r->in, at), *origin)
                                    : f->values[at]);
            total += weight * share_of(f, at);
        }
    return total > 0 ? sum / total : 0;
}

/* Below this share of valid samples, dividing by it would magnify errors and overshoot. */
static bool is_mostly_missing(const filter *f, uint32_t x)
{
    return f->r->valid && f->missing_sums[x] > (f->is_wide ? 0.5 : 0.8);
}

/* Scales the sums up for what is missing, and marks by NaN the pixels that have nothing valid. A
 * pixel beside the edge of alpha may be faintly visible with no valid sample in its own area. */
static void make_up_for_missing(const filter *f, uint32_t y)
{
    const double nothing_left = 1 - 1e-9;
    for (uint32_t x = 0; x < f->r->across->count; x++)
    {
        const double missing = f->missing_sums[x];
        if (missing == 0)
            continue;
        if (find_valid(f->r, x, y) == SIZE_MAX && (f->r->nodata || missing > nothing_left))
            f->missing_sums[x] = NAN;
        else if (is_mostly_missing(f, x))
            f->sums[x] = careful_mean(f, x, y, NULL, true);
        else
            f->sums[x] /= 1 - missing;
    }
}

/* A double holds 53 bits, so each pixel is worked out again from the differences within it. */
static void refine_wide_integers(const filter *f, uint32_t y, uint64_t *out)
{
    const tili_reduction *r = f->r;
    const uint64_t top = r->bits ? (UINT64_C(1) << r->bits) - 1 : UINT64_MAX;
    for (uint32_t x = 0; x < r->across->count; x++)
    {
        const size_t at = find_valid(r, x, y);
        const uint64_t origin = at == SIZE_MAX ? 0 : wide_at(r->in, at);
        if (at == SIZE_MAX || fabs(difference(origin, sign_bit(r->in))) < 0x1p40)
            continue;
        const double step = floor(careful_mean(f, x, y, &origin, is_mostly_missing(f, x)) + 0.5);
        const uint64_t size = fabs(step) < 0x1p64 ? (uint64_t)fabs(step) : UINT64_MAX;
        const uint64_t result = step < 0 ? origin - TILI_MIN(size, origin) : tili_add(origin, size);
        out[x] = TILI_MIN(result, top) ^ sign_bit(r->in);
    }
}

static void store_row(const filter *f, unsigned part, uint32_t y)
{
    const tili_reduction *r = f->r;
    tili_samples out = r->in;
    out.data = r->out + y * r->out_stride;
    out.width = r->across->count;
    out.height = 1;
    for (uint32_t x = 0; r->resampling == TILI_RMS && x < out.width; x++)
        f->sums[x] = sqrt(f->sums[x]);
    tili_from_doubles(f->sums, r->bits, part, out);
    if (out.bytes == 8 && out.parts == 1 && out.number != TILI_FLOAT && r->resampling != TILI_RMS)
        refine_wide_integers(f, y, (void *)out.data);
    for (uint32_t x = 0; r->valid && x < out.width; x++)
        if (isnan(f->missing_sums[x]))
            memcpy(out.data + (size_t)x * out.bytes, tili_invalid_result(r, x, y), out.bytes);
}

bool tili_filter(const tili_reduction *r, tili_buffer *scratch, tili_error *err)
{
    const size_t window = tili_sample_count(r->in), margin = r->across->length + 1,
                 padded_row = r->in.width + 2 * margin;
    double *memory = (void *)tili_buffer_reset(
        scratch, (2 * (uint64_t)(window + r->across->count) + padded_row) * sizeof *memory, err);
    if (!memory)
        return false;
    memset(memory, 0, padded_row * sizeof *memory);
    filter f = {.r = r,
                .is_wide = tili_is_wide_kernel(r->resampling),
                .column_sums = memory + margin,
                .sums = memory + padded_row};
    f.missing_sums = f.sums + r->across->count;
    f.values = f.missing_sums + r->across->count;
    f.missing = f.values + window;
    for (unsigned part = 0; part < r->in.parts; part++)
    {
        load_window(&f, part);
        for (uint32_t y = 0; y < r->down->count; y++)
        {
            filter_row(&f, f.values, y, f.sums);
            if (r->valid)
            {
                filter_row(&f, f.missing, y, f.missing_sums);
                make_up_for_missing(&f, y);
            }
            store_row(&f, part, y);
        }
    }
    return true;
}
