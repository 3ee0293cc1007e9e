/* SPDX-License-Identifier: MIT */
#include "region/outline_pool.h"

#include <math.h>
#include <stdlib.h>

enum
{
    MAX_UNITS_PER_PIXEL = 16
};

tili_outline_pool tili_empty_outline_pool(uint32_t width, uint32_t height)
{
    const uint32_t units = TILI_CLAMP(INT32_MAX / TILI_MAX(width, height), 1, MAX_UNITS_PER_PIXEL);
    return (tili_outline_pool){.width = width, .height = height, .units = units};
}

void tili_outline_pool_free(tili_outline_pool *pool)
{
    tili_buffer_free(&pool->bytes);
    free(pool->at);
    *pool = tili_empty_outline_pool(pool->width, pool->height);
}

static tili_point in_units(const tili_outline_pool *pool, tili_point point)
{
    return (tili_point){TILI_CLAMP(rint(point.x * pool->units), INT32_MIN, INT32_MAX),
                        TILI_CLAMP(rint(point.y * pool->units), INT32_MIN, INT32_MAX)};
}

/* Whether a closed ring of four corners goes round its own bounds. */
static bool is_rectangle(const tili_outline_pool *pool, const tili_point *corners)
{
    tili_point p[4];
    for (int i = 0; i < 4; i++)
        p[i] = in_units(pool, corners[i]);
    return (p[0].x == p[1].x && p[1].y == p[2].y && p[2].x == p[3].x && p[3].y == p[0].y) ||
           (p[0].y == p[1].y && p[1].x == p[2].x && p[2].y == p[3].y && p[3].x == p[0].x);
}

/* Returns the bounds in units. A hole is no part of the region, so it becomes a closed polyline. */
static tili_bounds put_path(tili_outline_pool *pool, tili_flat_path path)
{
    tili_bounds bounds = tili_no_bounds();
    for (size_t i = 0; i < path.count; i++)
        tili_add_point(&bounds, in_units(pool, path.points[i]));
    const tili_point first = in_units(pool, path.points[0]),
                     last = in_units(pool, path.points[path.count - 1]);
    const size_t corners = path.count - (first.x == last.x && first.y == last.y);
    const bool is_area = path.role == TILI_PATH_SHELL && corners >= 3;
    tili_buffer *out = &pool->bytes;
    if (is_area && corners == 4 && is_rectangle(pool, path.points))
    {
        tili_put(out, TILI_RECTANGLE, 1);
        tili_put_position(out, (tili_point){bounds.left, bounds.top});
        tili_put_size(out, bounds.right - bounds.left, bounds.bottom - bounds.top);
        return bounds;
    }
    const size_t count = is_area ? corners : path.count;
    tili_put(out, is_area ? TILI_POLYGON : count == 1 ? TILI_POINT : TILI_POLYLINE, 1);
    if (count > 1)
        tili_put(out, count, TILI_WRITTEN_FIELD_BYTES);
    for (size_t i = 0; i < count; i++)
        tili_put_position(out, in_units(pool, path.points[i]));
    return bounds;
}

/* The outline's bytes are those from `offset` on, and its bounds are in units. */
static bool add_outline(tili_outline_pool *pool, size_t offset, tili_bounds bounds, uint32_t label,
                        tili_owner owner, tili_error *err)
{
    tili_outline *added =
        tili_buffer_check(&pool->bytes, err) ? TILI_APPEND(pool->at, pool->count, err) : NULL;
    if (!added)
        return false;
    const double units = pool->units;
    bounds = (tili_bounds){bounds.left / units, bounds.top / units, bounds.right / units,
                           bounds.bottom / units};
    *added = (tili_outline){.label = label,
                            .hilbert_key = tili_hilbert_key(bounds, pool->width, pool->height),
                            .offset = offset,
                            .size = pool->bytes.size - offset,
                            .bounds = bounds,
                            .owner = owner};
    return true;
}

bool tili_pool_path(tili_outline_pool *pool, tili_flat_path path, uint32_t label, tili_owner owner,
                    tili_error *err)
{
    const size_t offset = pool->bytes.size;
    return add_outline(pool, offset, put_path(pool, path), label, owner, err);
}

bool tili_pool_region(tili_outline_pool *pool, const tili_region *region, tili_span bytes,
                      uint32_t label, tili_owner owner, tili_error *err)
{
    const size_t offset = pool->bytes.size;
    tili_put_bytes(&pool->bytes, bytes.data, bytes.size);
    return add_outline(pool, offset, tili_region_bounds(region), label, owner, err);
}

static int by_label_and_place(const void *left, const void *right)
{
    const tili_outline *a = left, *b = right;
    if (a->label != b->label)
        return a->label < b->label ? -1 : 1;
    if (a->hilbert_key != b->hilbert_key)
        return a->hilbert_key < b->hilbert_key ? -1 : 1;
    return (a->offset > b->offset) - (a->offset < b->offset);
}

void tili_sort_outlines(tili_outline_pool *pool)
{
    tili_sort(pool->at, pool->count, sizeof *pool->at, by_label_and_place);
}
