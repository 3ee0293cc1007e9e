/* SPDX-License-Identifier: MIT */
#include "region/flatten.h"

#include <math.h>

#define FULL_TURN 6.283185307179586

/* A multiple of 4, so that an arc has a vertex wherever it reaches furthest along an axis. */
#define STEPS_PER_TURN 72

typedef struct walk
{
    tili_flattener *flattener;
    tili_cursor in;
    uint64_t x, y; /* they may wrap around */
    tili_path_visitor visit;
    void *context;
    tili_error *err;
} walk;

static void put_point(walk *w, tili_point point)
{
    tili_put_bytes(&w->flattener->scratch, &point, sizeof point);
}

static tili_point get_point(walk *w, unsigned extras)
{
    w->x += (uint64_t)tili_get_signed_varint(&w->in);
    w->y += (uint64_t)tili_get_signed_varint(&w->in);
    tili_get_span(&w->in, extras * sizeof(double));
    return (tili_point){(double)(int64_t)w->x / TILI_STEPS_PER_PIXEL,
                        (double)(int64_t)w->y / TILI_STEPS_PER_PIXEL};
}

/* Adds what follows `from`, up to `to`. `direction` is 1 where angles grow, else -1. */
static void put_sweep(walk *w, tili_point centre, double direction, tili_point from, tili_point to)
{
    const double radius = hypot(from.x - centre.x, from.y - centre.y),
                 step = direction * FULL_TURN / STEPS_PER_TURN,
                 start = atan2(from.y - centre.y, from.x - centre.x) / step;
    double end = atan2(to.y - centre.y, to.x - centre.x) / step;
    if (end < start)
        end += STEPS_PER_TURN;
    for (int i = (int)floor(start) + 1; i < end; i++)
        put_point(
            w, (tili_point){centre.x + radius * cos(i * step), centre.y + radius * sin(i * step)});
    put_point(w, to);
}

/* The arc through three points, without the first. If that is also the last, it is a circle. */
static void put_arc(walk *w, tili_point first, tili_point middle, tili_point last)
{
    const tili_point a = {middle.x - first.x, middle.y - first.y},
                     b = {last.x - first.x, last.y - first.y};
    const double cross = a.x * b.y - a.y * b.x, aa = a.x * a.x + a.y * a.y,
                 bb = b.x * b.x + b.y * b.y;
    if (bb > 0 && fabs(cross) <= 1e-9 * TILI_MAX(aa, bb))
    {
        put_point(w, middle);
        put_point(w, last);
        return;
    }
    tili_point centre = {first.x + a.x / 2, first.y + a.y / 2};
    if (bb > 0)
        centre = (tili_point){first.x + (b.y * aa - a.y * bb) / (2 * cross),
                              first.y + (a.x * bb - b.x * aa) / (2 * cross)};
    put_sweep(w, centre, cross < 0 ? -1 : 1, first, middle);
    put_sweep(w, centre, cross < 0 ? -1 : 1, middle, last);
}

/* The pieces of a compound curve share their ends, which are added once. */
static bool add_points(walk *w, uint64_t type)
{
    const unsigned extras = tili_wkb_extras(type);
    const size_t count = tili_get_count(&w->in, 2);
    const tili_buffer *points = &w->flattener->scratch;
    tili_point last = {0, 0};
    for (size_t i = 0; i < count; i++)
    {
        const tili_point before = last;
        last = get_point(w, extras);
        if (i > 0 && type % 1000 == TILI_WKB_ARCS && i + 1 < count)
        {
            const tili_point middle = last;
            last = get_point(w, extras);
            put_arc(w, before, middle, last);
            i++;
        }
        else if (i > 0 || points->size == 0)
            put_point(w, last);
        if (points->size > w->flattener->limits->value[TILI_MAX_BYTES])
            return tili_within_limit(w->flattener->limits, TILI_MAX_BYTES, points->size, w->err);
    }
    return true;
}

static bool end_path(walk *w, tili_path_role role)
{
    tili_buffer *points = &w->flattener->scratch;
    const tili_flat_path path = {role, (const void *)points->data,
                                 points->size / sizeof(tili_point)};
    points->size = 0;
    return tili_buffer_check(points, w->err) &&
           (path.count == 0 || w->in.overrun || w->visit(w->context, path, w->err));
}

/* `role` is what a curve is to the geometry around it. A `piece` does not end its path. */
static bool flatten(walk *w, tili_path_role role, bool is_piece, unsigned depth)
{
    const uint64_t type = tili_get_varint(&w->in);
    const tili_wkb_content content = tili_wkb_content_of(type);
    if (content == TILI_WKB_INVALID || depth > TILI_WKB_MAX_DEPTH)
        return false;
    if (content < TILI_WKB_RINGS)
        return add_points(w, type) &&
               (is_piece || end_path(w, content == TILI_WKB_ONE_POINT ? TILI_PATH_POINT : role));
    const bool is_compound = type % 1000 == TILI_WKB_COMPOUND_CURVE;
    const size_t count = tili_get_count(&w->in, 1);
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++)
    {
        const tili_path_role ring = i ? TILI_PATH_HOLE : TILI_PATH_SHELL;
        if (content == TILI_WKB_RINGS)
            ok = add_points(w, type) && end_path(w, ring);
        else
            ok = flatten(w, type % 1000 == TILI_WKB_CURVE_POLYGON ? ring : TILI_PATH_LINE,
                         is_compound, depth + 1);
    }
    return ok && (!is_compound || end_path(w, role));
}

bool tili_flatten(tili_flattener *flattener, tili_span packed, tili_path_visitor visit,
                  void *context, tili_error *err)
{
    walk w = {flattener, tili_cursor_on(packed), 0, 0, visit, context, err};
    flattener->scratch.size = 0;
    return packed.size == 0 || (flatten(&w, TILI_PATH_LINE, false, 0) && !w.in.overrun) ||
           tili_fail(err, TILI_DAMAGED, "a geometry is damaged");
}

static bool widen(void *bounds, tili_flat_path path, tili_error *err)
{
    (void)err;
    for (size_t i = 0; i < path.count; i++)
        tili_add_point(bounds, path.points[i]);
    return true;
}

bool tili_geometry_bounds(tili_flattener *flattener, tili_span packed, tili_bounds *bounds,
                          tili_error *err)
{
    *bounds = tili_no_bounds();
    return tili_flatten(flattener, packed, widen, bounds, err);
}
