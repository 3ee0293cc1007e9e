/* SPDX-License-Identifier: MIT */
#include "region/draw.h"

#include "region/trace.h"
#include "region/wkb.h"

#include <math.h>
#include <stdlib.h>

static tili_point blend(tili_pose pose, tili_point own, tili_point other)
{
    return (tili_point){own.x * pose.weight + other.x * pose.other_weight,
                        own.y * pose.weight + other.y * pose.other_weight};
}

static tili_point origin_of(tili_pose pose)
{
    const tili_region *own = pose.region, *other = pose.other ? pose.other : own;
    return blend(pose, (tili_point){(double)own->x, (double)own->y},
                 (tili_point){(double)other->x, (double)other->y});
}

static tili_point size_of(tili_pose pose)
{
    const tili_region *own = pose.region, *other = pose.other ? pose.other : own;
    const tili_point size = blend(pose, (tili_point){(double)own->width, (double)own->height},
                                  (tili_point){(double)other->width, (double)other->height});
    return (tili_point){TILI_MAX(size.x, 0), TILI_MAX(size.y, 0)};
}

static tili_point vertex_of(tili_pose pose, uint32_t index)
{
    const tili_point own = tili_region_point(pose.region, index);
    return pose.other ? blend(pose, own, tili_region_point(pose.other, index)) : own;
}

void tili_measure_ellipse(tili_pose pose, const tili_affine *map, tili_point *centre,
                          tili_point *radii)
{
    const tili_point origin = origin_of(pose), size = size_of(pose);
    *centre = tili_map_point(map, origin.x, origin.y);
    const double across = size.x * hypot(map->xx, map->yx), down = size.y * hypot(map->xy, map->yy);
    *radii =
        fabs(map->xx) >= fabs(map->yx) ? (tili_point){across, down} : (tili_point){down, across};
}

static void begin_polygon(tili_buffer *wkb, uint32_t points)
{
    tili_wkb_begin(wkb, TILI_WKB_POLYGON);
    tili_wkb_put_count(wkb, 1);
    tili_wkb_put_count(wkb, points);
}

static void draw_rectangle(tili_pose pose, const tili_affine *map, tili_buffer *wkb)
{
    static const tili_point CORNERS[] = {{0, 0}, {1, 0}, {1, 1}, {0, 1}, {0, 0}};
    const tili_point origin = origin_of(pose), size = size_of(pose);
    begin_polygon(wkb, TILI_COUNT(CORNERS));
    for (size_t i = 0; i < TILI_COUNT(CORNERS); i++)
        tili_wkb_put_point(wkb, tili_map_point(map, origin.x + CORNERS[i].x * size.x,
                                               origin.y + CORNERS[i].y * size.y));
}

/* A chord of an n-gon strays by r pi^2 / 2n^2; this keeps that within 1/16 unit up to r = 13000. */
static void draw_ellipse(tili_pose pose, const tili_affine *map, tili_buffer *wkb)
{
    const double pi = 3.14159265358979323846;
    const tili_point centre = origin_of(pose), radii = size_of(pose);
    const double wanted = pi * sqrt(8 * TILI_MAX(radii.x, radii.y));
    const uint32_t quarter = (uint32_t)ceil(TILI_CLAMP(wanted / 4, 16, 256));
    begin_polygon(wkb, 4 * quarter + 1);
    for (uint32_t i = 0; i <= 4 * quarter; i++)
    {
        /* Turning by whole quarters keeps the four extremes exact. */
        const double angle = pi / 2 * (i % quarter) / quarter;
        tili_point unit = {cos(angle), sin(angle)};
        for (uint32_t turns = i / quarter; turns > 0; turns--)
            unit = (tili_point){-unit.y, unit.x};
        tili_wkb_put_point(
            wkb, tili_map_point(map, centre.x + radii.x * unit.x, centre.y + radii.y * unit.y));
    }
}

/* With too few points for its shape, a region is the line or the point that they make. */
static void draw_points(tili_pose pose, const tili_affine *map, tili_buffer *wkb)
{
    const uint32_t count = pose.region->point_count;
    uint32_t drawn = count;
    if (pose.region->shape == TILI_POLYGON && count >= 3)
    {
        const tili_point first = vertex_of(pose, 0), last = vertex_of(pose, count - 1);
        drawn += count == 3 || first.x != last.x || first.y != last.y;
        begin_polygon(wkb, drawn);
    }
    else if (count == 1)
        tili_wkb_begin(wkb, TILI_WKB_POINT);
    else
    {
        tili_wkb_begin(wkb, TILI_WKB_LINE);
        tili_wkb_put_count(wkb, count);
    }
    for (uint64_t i = 0; i < drawn; i++)
    {
        const tili_point point = vertex_of(pose, i < count ? (uint32_t)i : 0);
        tili_wkb_put_point(wkb, tili_map_point(map, point.x, point.y));
    }
}

static bool draw_mask(const tili_heif *heif, tili_reader *reader, tili_pose pose,
                      const tili_affine *map, tili_buffer *wkb, tili_error *err)
{
    tili_mask mask;
    bool ok = tili_load_mask(heif, reader, pose.region, &mask, err);
    const tili_point origin = origin_of(pose);
    mask.place.x0 = origin.x;
    mask.place.y0 = origin.y;
    const tili_affine whole = tili_chain(mask.place, *map);
    ok = ok && tili_trace_mask(&mask, &whole, &heif->limits, wkb, err);
    free(mask.inside);
    return ok;
}

bool tili_draw_region(const tili_heif *heif, tili_reader *reader, tili_pose pose,
                      const tili_affine *map, tili_buffer *wkb, tili_error *err)
{
    wkb->size = 0;
    if (tili_is_mask(pose.region))
        return draw_mask(heif, reader, pose, map, wkb, err);
    if (tili_has_points(pose.region))
        draw_points(pose, map, wkb);
    else if (pose.region->shape == TILI_RECTANGLE)
        draw_rectangle(pose, map, wkb);
    else if (pose.region->shape == TILI_ELLIPSE)
        draw_ellipse(pose, map, wkb);
    else
    {
        const tili_point origin = origin_of(pose);
        tili_wkb_begin(wkb, TILI_WKB_POINT);
        tili_wkb_put_point(wkb, tili_map_point(map, origin.x, origin.y));
    }
    return tili_buffer_check(wkb, err);
}
