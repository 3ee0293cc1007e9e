/* SPDX-License-Identifier: MIT */
/* Regions -> geometries. */
#ifndef TILI_REGION_DRAW_H
#define TILI_REGION_DRAW_H

#include "region/mask.h"

/* A region at one moment: each of its numbers is `weight` times that of `region`, plus
 * `other_weight` times that of `other`, which is NULL or has the same shape and point count. */
typedef struct tili_pose
{
    const tili_region *region, *other;
    double weight, other_weight;
} tili_pose;

static inline tili_pose tili_at_rest(const tili_region *region)
{
    const tili_pose pose = {region, NULL, 1, 0}; // NOLINT(modernize-use-nullptr): also C
    return pose;
}

/* The mapped centre of an ellipse, and the lengths of its half axes. Where the map turns by a
 * quarter, the radii change places. */
void tili_measure_ellipse(tili_pose pose, const tili_affine *map, tili_point *centre,
                          tili_point *radii);

/* Replaces the content of `wkb`. `map` applies to the reference space. */
bool tili_draw_region(const tili_heif *heif, tili_reader *reader, tili_pose pose,
                      const tili_affine *map, tili_buffer *wkb, tili_error *err);

#endif
