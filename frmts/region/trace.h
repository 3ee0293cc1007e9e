/* SPDX-License-Identifier: MIT */
/* Masks -> polygons that run along the edges of their pixels. */
#ifndef TILI_REGION_TRACE_H
#define TILI_REGION_TRACE_H

#include "region/mask.h"

/* Adds a valid WKB polygon, or a multipolygon if the mask has several pieces. Pixels that share
 * only a corner are not connected. `map` applies to the mask's own pixels. */
bool tili_trace_mask(const tili_mask *mask, const tili_affine *map, const tili_limits *limits,
                     tili_buffer *wkb, tili_error *err);

#endif
