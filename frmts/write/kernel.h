/* SPDX-License-Identifier: MIT */
/* Which pixels of a level make a pixel of the next one, and with what weights, along one axis.
 *
 * As in GDAL, every level is stretched over the whole extent: pixel i of `to` pixels covers
 * [i, i + 1) * from / to of the finer level. The filters are those of GDAL's overviews. */
#ifndef TILI_WRITE_KERNEL_H
#define TILI_WRITE_KERNEL_H

#include "write/plan.h"

typedef struct tili_axis
{
    uint32_t from, to; /* pixels of the finer level, and no more of the coarser */
    tili_resampling resampling;
} tili_axis;

typedef struct tili_interval
{
    uint32_t first, end;
} tili_interval;

/* Whether a pixel also draws on what lies beyond its own area. */
bool tili_is_wide_kernel(tili_resampling resampling);

/* The finer pixels that some coarser ones draw on; and the coarser pixels that draw on some finer.
 */
tili_interval tili_footprint(tili_axis axis, tili_interval coarser);
tili_interval tili_influence(tili_axis axis, tili_interval finer);

/* For `count` coarser pixels. Positions are counted from the start of their footprint. Zero it
 * before its first use, and free `memory` after the last. */
typedef struct tili_taps
{
    uint32_t count, length;
    double *weights;     /* tap k of pixel i is at k * count + i; a pixel's add up to 1 */
    int32_t *first;      /* where tap 0 lies; taps of weight 0 may lie up to `length` outside */
    tili_interval *area; /* the pixel's own area */
    uint32_t *nearest;
    bool steps_by_two; /* `first` does */
    bool halves;       /* each pixel is the plain mean of two */
    tili_buffer memory;
} tili_taps;

bool tili_make_taps(tili_axis axis, tili_interval coarser, tili_taps *taps, tili_error *err);

#endif
