/* SPDX-License-Identifier: MIT */
/* The methods that take a weighted mean: down the columns first, then along the rows. */
#ifndef TILI_WRITE_FILTER_H
#define TILI_WRITE_FILTER_H

#include "write/resample.h"

/* A valid result may still equal nodata. */
bool tili_filter(const tili_reduction *reduction, tili_buffer *scratch, tili_error *err);

/* The sample for a pixel that has nothing valid to draw on. */
static inline const uint8_t *tili_invalid_result(const tili_reduction *r, uint32_t x, uint32_t y)
{
    const size_t nearest = (size_t)r->down->nearest[y] * r->in.width + r->across->nearest[x];
    return r->nodata ? r->nodata : r->in.data + nearest * r->in.bytes;
}

#endif
