/* SPDX-License-Identifier: MIT */
/* Positions, rectangles and affine maps in the plane. */
#ifndef TILI_REGION_AFFINE_H
#define TILI_REGION_AFFINE_H

#include "base/checked.h"

typedef struct tili_point
{
    double x, y;
} tili_point;

/* x' = xx x + xy y + x0, y' = yx x + yy y + y0 */
typedef struct tili_affine
{
    double xx, xy, x0, yx, yy, y0;
} tili_affine;

/* Edges belong to it. It is empty if `left` exceeds `right`. */
typedef struct tili_bounds
{
    double left, top, right, bottom;
} tili_bounds;

static inline tili_point tili_map_point(const tili_affine *map, double x, double y)
{
    const tili_point point = {map->xx * x + map->xy * y + map->x0,
                              map->yx * x + map->yy * y + map->y0};
    return point;
}

tili_affine tili_scaling(double x, double y);

/* The unit square onto a rectangle. */
tili_affine tili_onto(double left, double top, double width, double height);

/* `first`, and after it `second`. */
tili_affine tili_chain(tili_affine first, tili_affine second);

/* False if the map has no inverse. */
bool tili_invert(tili_affine map, tili_affine *inverse);

tili_bounds tili_no_bounds(void);
void tili_add_point(tili_bounds *bounds, tili_point point);
void tili_add_bounds(tili_bounds *bounds, tili_bounds more);
tili_bounds tili_map_bounds(const tili_affine *map, tili_bounds bounds);
bool tili_bounds_meet(tili_bounds a, tili_bounds b);

/* The place of the centre along a Hilbert curve through an image: near values lie near together. */
uint32_t tili_hilbert_key(tili_bounds bounds, uint32_t width, uint32_t height);

#endif
