/* SPDX-License-Identifier: MIT */
/* The methods that choose a sample, and what all methods do about nodata. */
#include "write/resample.h"

#include "base/simd.h"
#include "write/filter.h"

#include <string.h>

static uint8_t *out_at(const tili_reduction *r, uint32_t x, uint32_t y)
{
    return r->out + y * r->out_stride + (size_t)x * r->in.bytes;
}

static void take_nearest(const tili_reduction *r)
{
    const unsigned bytes = r->in.bytes;
    for (uint32_t y = 0; y < r->down->count; y++)
    {
        const uint8_t *row = r->in.data + (size_t)r->down->nearest[y] * r->in.width * bytes;
        const uint32_t *columns = r->across->nearest;
        for (uint32_t x = 0, end; x < r->across->count; x = end)
        {
            for (end = x + 1; end < r->across->count && columns[end] == columns[end - 1] + 2;)
                end++;
            tili_copy_samples(out_at(r, x, y), bytes, row + (size_t)columns[x] * bytes,
                              2 * (ptrdiff_t)bytes, end - x, bytes);
        }
    }
}

typedef struct tally
{
    const uint8_t *sample;
    uint64_t count;
} tally;

/* The commonest valid sample in a pixel's area; on a tie, the first to reach that count, as in
 * GDAL. NULL if there is none. */
TILI_SPECIALISED const tally *commonest(const tili_reduction *r, uint32_t x, uint32_t y,
                                        tally *tallies, unsigned bytes)
{
    size_t kinds = 0, best = 0;
    for (size_t row = r->down->area[y].first; row < r->down->area[y].end; row++)
        for (size_t column = r->across->area[x].first; column < r->across->area[x].end; column++)
        {
            const size_t at = row * r->in.width + column;
            const uint8_t *sample = r->in.data + at * bytes;
            if (r->valid && !r->valid[at])
                continue;
            size_t kind = 0;
            while (kind < kinds && memcmp(tallies[kind].sample, sample, bytes) != 0)
                kind++;
            if (kind == kinds)
                tallies[kinds++] = (tally){sample, 0};
            if (++tallies[kind].count > tallies[best].count)
                best = kind;
        }
    return kinds ? &tallies[best] : NULL;
}

TILI_SPECIALISED void take_commonest(const tili_reduction *r, tally *tallies, unsigned bytes)
{
    for (uint32_t y = 0; y < r->down->count; y++)
        for (uint32_t x = 0; x < r->across->count; x++)
        {
            const tally *best = commonest(r, x, y, tallies, bytes);
            memcpy(out_at(r, x, y), best ? best->sample : tili_invalid_result(r, x, y), bytes);
        }
}

static tally *reserve_tallies(const tili_reduction *r, tili_buffer *scratch, tili_error *err)
{
    return (void *)tili_buffer_reset(
        scratch, (uint64_t)r->across->length * r->down->length * sizeof(tally), err);
}

static bool take_modes(const tili_reduction *r, tili_buffer *scratch, tili_error *err)
{
    tally *tallies = reserve_tallies(r, scratch, err);
    if (!tallies)
        return false;
    if (r->in.bytes == 1)
        take_commonest(r, tallies, 1);
    else if (r->in.bytes == 2)
        take_commonest(r, tallies, 2);
    else
        take_commonest(r, tallies, r->in.bytes);
    return true;
}

/* An integer moves one step, as in GDAL. A float has no next value that is safely apart. */
static void step_off_nodata(const tili_reduction *r, tili_samples result,
                            const uint8_t *valid_sample)
{
    double nodata, towards;
    if (result.number == TILI_FLOAT || result.parts > 1 || result.bytes == 8)
    {
        memcpy(result.data, valid_sample, result.bytes);
        return;
    }
    tili_samples other = result;
    other.data = (uint8_t *)valid_sample;
    tili_to_doubles(result, 0, &nodata);
    tili_to_doubles(other, 0, &towards);
    const double next = nodata + (towards > nodata ? 1 : -1);
    tili_from_doubles(&next, r->bits, 0, result);
}

/* Valid samples on both sides of nodata, or a kernel's overshoot, can add up to it. */
static bool avoid_nodata(const tili_reduction *r, tili_buffer *scratch, tili_error *err)
{
    enum
    {
        BATCH = 256
    };

    tally *tallies = reserve_tallies(r, scratch, err);
    for (uint32_t y = 0; tallies && y < r->down->count; y++)
        for (uint32_t first = 0; first < r->across->count; first += BATCH)
        {
            uint8_t differs[BATCH];
            tili_samples results = r->in;
            results.data = out_at(r, first, y);
            results.width = TILI_MIN(BATCH, r->across->count - first);
            results.height = 1;
            memset(differs, 1, sizeof differs);
            tili_exclude(results, r->nodata, differs);
            const uint32_t count = memchr(differs, 0, results.width) ? results.width : 0;
            results.width = 1;
            for (uint32_t i = 0; i < count; i++, results.data += results.bytes)
            {
                const tally *best =
                    differs[i] ? NULL : commonest(r, first + i, y, tallies, results.bytes);
                if (best)
                    step_off_nodata(r, results, best->sample);
            }
        }
    return tallies != NULL;
}

static bool halve(const tili_reduction *r)
{
    bool done = r->resampling == TILI_AVERAGE && r->across->halves && r->down->halves && !r->valid;
    tili_samples rows = r->in;
    for (uint32_t y = 0; done && y < r->down->count;
         y++, rows.data += 2 * (size_t)rows.width * rows.bytes)
        done = tili_halve_rows(rows, out_at(r, 0, y));
    return done;
}

static void repeat(const tili_reduction *r, const uint8_t *sample)
{
    for (uint32_t y = 0; y < r->down->count; y++)
        tili_copy_samples(out_at(r, 0, y), r->in.bytes, sample, 0, r->across->count, r->in.bytes);
}

static bool has_no_valid_sample(const tili_reduction *r)
{
    return r->valid && !r->valid[0] &&
           !memcmp(r->valid, r->valid + 1, tili_sample_count(r->in) - 1);
}

bool tili_resample(const tili_reduction *r, tili_buffer *scratch, tili_error *err)
{
    if (r->resampling == TILI_NEAREST || (has_no_valid_sample(r) && !r->nodata))
        take_nearest(r);
    else if (has_no_valid_sample(r))
        repeat(r, r->nodata);
    else if (r->resampling == TILI_MODE)
        return take_modes(r, scratch, err);
    else
        return (halve(r) || tili_filter(r, scratch, err)) &&
               (!r->nodata || avoid_nodata(r, scratch, err));
    return true;
}

static uint8_t largest_in_area(const tili_reduction *r, uint32_t x, uint32_t y)
{
    uint8_t largest = 0;
    for (size_t row = r->down->area[y].first; row < r->down->area[y].end; row++)
        for (size_t column = r->across->area[x].first; column < r->across->area[x].end; column++)
            largest = TILI_MAX(largest, r->in.data[row * r->in.width + column]);
    return largest;
}

void tili_resample_mask(const tili_reduction *r)
{
    if (r->resampling == TILI_NEAREST)
        take_nearest(r);
    else if (tili_all_equal(r->in, r->in.data))
        repeat(r, r->in.data);
    else
        for (uint32_t y = 0; y < r->down->count; y++)
            for (uint32_t x = 0; x < r->across->count; x++)
                *out_at(r, x, y) = largest_in_area(r, x, y);
}
