/* SPDX-License-Identifier: MIT */
/* A packed geometry as plain points, lines and rings, in pixels. Arcs become short segments. */
#ifndef TILI_REGION_FLATTEN_H
#define TILI_REGION_FLATTEN_H

#include "region/record.h"
#include "region/wkb.h"

typedef struct tili_flat_path
{
    tili_path_role role;
    const tili_point *points;
    size_t count; /* never 0 */
} tili_flat_path;

/* Zero it before use, and free `scratch` afterwards. */
typedef struct tili_flattener
{
    const tili_limits *limits;
    tili_buffer scratch;
} tili_flattener;

typedef bool (*tili_path_visitor)(void *context, tili_flat_path path, tili_error *err);

/* An empty span has no paths. It stops when `visit` fails. */
bool tili_flatten(tili_flattener *flattener, tili_span packed, tili_path_visitor visit,
                  void *context, tili_error *err);

/* They take in the whole of each arc. */
bool tili_geometry_bounds(tili_flattener *flattener, tili_span packed, tili_bounds *bounds,
                          tili_error *err);

#endif
