/* SPDX-License-Identifier: MIT */
#include "region/wkb.h"

#include <math.h>
#include <string.h>

tili_wkb_content tili_wkb_content_of(uint64_t type)
{
    switch (type < 4000 ? type % 1000 : 0)
    {
        case TILI_WKB_POINT:
            return TILI_WKB_ONE_POINT;
        case TILI_WKB_LINE:
        case TILI_WKB_ARCS:
            return TILI_WKB_POINTS;
        case TILI_WKB_POLYGON:
        case TILI_WKB_TRIANGLE:
            return TILI_WKB_RINGS;
        case 0:
        case 13: /* Curve and Surface are abstract */
        case 14:
            return TILI_WKB_INVALID;
        default:
            return type % 1000 < TILI_WKB_TRIANGLE ? TILI_WKB_PARTS : TILI_WKB_INVALID;
    }
}

void tili_wkb_begin(tili_buffer *out, uint32_t type)
{
    const uint16_t one = 1;
    tili_put_bytes(out, &one, 1); /* its first byte is 1 on a little-endian machine */
    tili_wkb_put_count(out, type);
}

void tili_wkb_put_count(tili_buffer *out, uint32_t count)
{
    tili_put_bytes(out, &count, sizeof count);
}

void tili_wkb_put_point(tili_buffer *out, tili_point point)
{
    const double numbers[2] = {point.x, point.y};
    tili_put_bytes(out, numbers, sizeof numbers);
}

void tili_wkb_set_count(tili_buffer *out, size_t mark, uint32_t count)
{
    if (!out->failed)
        memcpy(out->data + mark, &count, sizeof count);
}

tili_point tili_next_point(tili_path *path, tili_span *extras)
{
    tili_point point;
    point.x = tili_get_f64(&path->numbers);
    point.y = tili_get_f64(&path->numbers);
    const tili_span rest = tili_get_span(&path->numbers, path->extras * sizeof(double));
    if (extras)
        *extras = rest;
    return point;
}

static void walk_path(tili_cursor *cursor, uint32_t type, tili_path_role role,
                      const tili_wkb_visitor *visitor)
{
    tili_path path = {.role = role, .extras = tili_wkb_extras(type)};
    path.count = role == TILI_PATH_POINT ? 1 : tili_get32(cursor);
    path.numbers = tili_cursor_on(
        tili_get_span(cursor, (uint64_t)path.count * (2 + path.extras) * sizeof(double)));
    tili_path first = path;
    if (role == TILI_PATH_POINT && isnan(tili_next_point(&first, NULL).x))
        path.count = 0;
    if (!cursor->overrun)
        visitor->path(visitor->context, path);
}

static bool walk(tili_cursor *cursor, const tili_wkb_visitor *visitor, unsigned depth)
{
    const bool big_endian = tili_get8(cursor) == 0;
    const uint32_t type = tili_get32(cursor);
    const tili_wkb_content content = tili_wkb_content_of(type);
    if (!big_endian || content == TILI_WKB_INVALID || depth > TILI_WKB_MAX_DEPTH)
        return false;
    const uint32_t count = content >= TILI_WKB_RINGS ? tili_get32(cursor) : 0;
    if (visitor->begin)
        visitor->begin(visitor->context, type, count);
    if (content < TILI_WKB_RINGS)
        walk_path(cursor, type, content == TILI_WKB_POINTS ? TILI_PATH_LINE : TILI_PATH_POINT,
                  visitor);
    for (uint32_t i = 0; i < count && !cursor->overrun; i++)
        if (content == TILI_WKB_RINGS)
            walk_path(cursor, type, i ? TILI_PATH_HOLE : TILI_PATH_SHELL, visitor);
        else if (!walk(cursor, visitor, depth + 1))
            return false;
    return !cursor->overrun;
}

bool tili_walk_wkb(tili_span wkb, const tili_wkb_visitor *visitor, tili_error *err)
{
    tili_cursor cursor = tili_cursor_on(wkb);
    return walk(&cursor, visitor, 0) ||
           tili_fail(err, TILI_BAD_ARGUMENT, "the geometry is malformed or nested too deeply");
}
