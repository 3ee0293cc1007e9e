/* SPDX-License-Identifier: MIT */
#include "write/kernel.h"

#include <math.h>

/* In coarser pixels; 0 for the kernels that keep to a pixel's own area. */
static int radius_of(tili_resampling resampling)
{
    switch (resampling)
    {
        case TILI_BILINEAR:
        case TILI_GAUSS:
            return 1;
        case TILI_CUBIC:
        case TILI_CUBIC_SPLINE:
            return 2;
        case TILI_LANCZOS:
            return 3;
        default:
            return 0;
    }
}

bool tili_is_wide_kernel(tili_resampling resampling)
{
    return radius_of(resampling) != 0;
}

static double sinc(double x)
{
    const double angle = 3.14159265358979323846 * x;
    return x == 0 ? 1 : sin(angle) / angle;
}

/* `x` is a distance in coarser pixels. */
static double response(tili_resampling resampling, double x)
{
    if (x >= radius_of(resampling))
        return 0;
    switch (resampling)
    {
        case TILI_CUBIC: /* Catmull-Rom */
            return x < 1 ? 1 + x * x * (1.5 * x - 2.5) : 2 + x * (x * (2.5 - 0.5 * x) - 4);
        case TILI_CUBIC_SPLINE: /* the cubic B-spline, times 6 */
            return x < 1 ? 4 + x * x * (3 * x - 6) : (2 - x) * (2 - x) * (2 - x);
        case TILI_LANCZOS:
            return sinc(x) * sinc(x / 3);
        case TILI_GAUSS: /* when halving, about as wide as GDAL's 1 2 1 */
            return exp(-4 * x * x);
        default:
            return 1 - x;
    }
}

static double ratio_of(tili_axis axis)
{
    return (double)axis.from / axis.to;
}

static tili_interval area_of(tili_axis axis, uint64_t pixel)
{
    return (tili_interval){(uint32_t)(pixel * axis.from / axis.to),
                           (uint32_t)tili_ceil_div((pixel + 1) * axis.from, axis.to)};
}

static tili_interval reach_of(tili_axis axis, uint32_t pixel)
{
    const tili_interval area = area_of(axis, pixel);
    const int radius = radius_of(axis.resampling);
    if (radius == 0)
        return area;
    const double first = floor((pixel + 0.5 - radius) * ratio_of(axis) + 0.5),
                 end = floor((pixel + 0.5 + radius) * ratio_of(axis) + 0.5);
    return (tili_interval){(uint32_t)TILI_CLAMP(first, 0, area.first),
                           (uint32_t)TILI_CLAMP(end, area.end, axis.from)};
}

tili_interval tili_footprint(tili_axis axis, tili_interval coarser)
{
    return (tili_interval){reach_of(axis, coarser.first).first,
                           reach_of(axis, coarser.end - 1).end};
}

/* How many coarser pixels have a reach that starts (or ends) before a position. */
static uint32_t count_before(tili_axis axis, bool by_end, uint32_t position)
{
    uint32_t low = 0, high = axis.to;
    while (low < high)
    {
        const uint32_t middle = low + (high - low) / 2;
        const tili_interval reach = reach_of(axis, middle);
        if ((by_end ? reach.end - 1 : reach.first) < position)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

tili_interval tili_influence(tili_axis axis, tili_interval finer)
{
    return (tili_interval){count_before(axis, true, finer.first),
                           count_before(axis, false, finer.end)};
}

static double weight_of(tili_axis axis, uint64_t pixel, uint64_t position)
{
    if (tili_is_wide_kernel(axis.resampling))
        return response(axis.resampling,
                        fabs(((double)position + 0.5) / ratio_of(axis) - ((double)pixel + 0.5)));
    return (double)(TILI_MIN((position + 1) * axis.to, (pixel + 1) * axis.from) -
                    TILI_MAX(position * axis.to, pixel * axis.from));
}

/* Near a ratio of 2, a tap or two of padding give all pixels one step, and that vectorises.
 * Returns where tap 0 of the first pixel then lies. */
static int64_t measure_taps(tili_axis axis, tili_interval coarser, tili_taps *taps)
{
    enum
    {
        MAX_PADDING = 2
    };

    int64_t lowest = INT64_MAX, highest = INT64_MIN, longest = 0;
    for (int64_t i = 0; i < taps->count; i++)
    {
        const tili_interval reach = reach_of(axis, coarser.first + (uint32_t)i);
        lowest = TILI_MIN(lowest, reach.first - 2 * i);
        highest = TILI_MAX(highest, reach.end - 2 * i);
        longest = TILI_MAX(longest, reach.end - reach.first);
    }
    taps->steps_by_two = highest - lowest <= longest + MAX_PADDING;
    taps->length = (uint32_t)(taps->steps_by_two ? highest - lowest : longest);
    return lowest;
}

static void weigh(tili_axis axis, uint32_t pixel, int64_t first, const tili_taps *taps,
                  double *weights)
{
    const tili_interval reach = reach_of(axis, pixel);
    double total = 0;
    for (int64_t k = 0; k < taps->length; k++)
    {
        const bool within = first + k >= reach.first && first + k < reach.end;
        weights[k * taps->count] = within ? weight_of(axis, pixel, (uint64_t)(first + k)) : 0;
        total += weights[k * taps->count];
    }
    for (size_t k = 0; k < taps->length; k++)
        weights[k * taps->count] /= total;
}

bool tili_make_taps(tili_axis axis, tili_interval coarser, tili_taps *taps, tili_error *err)
{
    taps->count = coarser.end - coarser.first;
    taps->halves = axis.from == 2 * (uint64_t)axis.to && !tili_is_wide_kernel(axis.resampling);
    const int64_t start = measure_taps(axis, coarser, taps);
    const uint64_t bytes_each = taps->length * sizeof *taps->weights + sizeof *taps->area +
                                sizeof *taps->first + sizeof *taps->nearest;
    void *memory = tili_buffer_reset(&taps->memory, tili_mul(taps->count, bytes_each), err);
    if (!memory)
        return false;
    taps->weights = memory;
    taps->area = (void *)(taps->weights + (size_t)taps->length * taps->count);
    taps->first = (void *)(taps->area + taps->count);
    taps->nearest = (void *)(taps->first + taps->count);

    const uint32_t origin = reach_of(axis, coarser.first).first;
    for (uint32_t i = 0; i < taps->count; i++)
    {
        const uint32_t pixel = coarser.first + i;
        const tili_interval area = area_of(axis, pixel);
        const int64_t first =
            taps->steps_by_two ? start + 2 * (int64_t)i : reach_of(axis, pixel).first;
        const uint32_t nearest = (uint32_t)(0.5 + pixel * ratio_of(axis));
        taps->first[i] = (int32_t)(first - origin);
        taps->area[i] = (tili_interval){area.first - origin, area.end - origin};
        taps->nearest[i] = TILI_CLAMP(nearest, area.first, area.end - 1) - origin;
        weigh(axis, pixel, first, taps, taps->weights + i);
    }
    return true;
}
