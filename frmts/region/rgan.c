/* SPDX-License-Identifier: MIT */
#include "region/rgan.h"

#include "heif/edit.h"

#include <math.h>

const char *tili_shape_name(tili_shape shape)
{
    static const char *const NAMES[TILI_SHAPE_COUNT] = {
        "point", "rectangle", "ellipse", "polygon", "referenced_mask", "inline_mask", "polyline"};
    return NAMES[shape];
}

tili_point tili_region_point(const tili_region *region, uint32_t index)
{
    tili_cursor cursor = tili_cursor_on(region->data);
    tili_get_span(&cursor, (uint64_t)index * 2 * region->field_bytes);
    const double x = (double)tili_get_signed(&cursor, region->field_bytes);
    return (tili_point){x, (double)tili_get_signed(&cursor, region->field_bytes)};
}

static bool get_inline_mask(tili_cursor *cursor, tili_region *region, tili_error *err)
{
    const unsigned method = tili_get8(cursor);
    if (method > 1)
        return tili_fail(err, TILI_UNSUPPORTED, "mask coding method %u is not supported", method);
    region->deflated = method == 1;
    const uint64_t pixels = (uint64_t)region->width * (uint64_t)region->height;
    const uint64_t size = region->deflated ? tili_get32(cursor) : tili_ceil_div(pixels, 8);
    region->data = tili_get_span(cursor, size);
    return true;
}

bool tili_get_region(tili_cursor *cursor, unsigned type, unsigned field_bytes,
                     const tili_limits *limits, tili_region *region, tili_error *err)
{
    if (type >= TILI_SHAPE_COUNT)
        return tili_fail(err, TILI_UNSUPPORTED, "geometry type %u is not supported", type);
    *region = (tili_region){.shape = (tili_shape)type, .field_bytes = field_bytes};
    if (tili_has_points(region))
    {
        region->point_count = (uint32_t)tili_get(cursor, field_bytes);
        region->data = tili_get_span(cursor, (uint64_t)region->point_count * 2 * field_bytes);
        return tili_cursor_check(cursor, "rgan", err) &&
               tili_within_limit(limits, TILI_MAX_REGION_POINTS, region->point_count, err);
    }
    region->x = tili_get_signed(cursor, field_bytes);
    region->y = tili_get_signed(cursor, field_bytes);
    if (type != TILI_POINT)
    {
        region->width = (int64_t)tili_get(cursor, field_bytes);
        region->height = (int64_t)tili_get(cursor, field_bytes);
    }
    return (type != TILI_INLINE_MASK || get_inline_mask(cursor, region, err)) &&
           tili_cursor_check(cursor, "rgan", err);
}

tili_bounds tili_region_bounds(const tili_region *region)
{
    const double x = (double)region->x, y = (double)region->y;
    const double width = (double)region->width, height = (double)region->height;
    if (region->shape == TILI_ELLIPSE)
        return (tili_bounds){x - width, y - height, x + width, y + height};
    if (!tili_has_points(region))
        return (tili_bounds){x, y, x + width, y + height};
    tili_bounds bounds = tili_no_bounds();
    for (uint32_t i = 0; i < region->point_count; i++)
        tili_add_point(&bounds, tili_region_point(region, i));
    return bounds;
}

bool tili_parse_rgan(tili_span data, const tili_limits *limits, tili_rgan *rgan, tili_error *err)
{
    tili_cursor cursor = tili_cursor_on(data);
    rgan->count = 0;
    const unsigned version = tili_get8(&cursor);
    if (version != 0)
        return tili_fail(err, TILI_UNSUPPORTED, "version %u of 'rgan' is not supported", version);
    const unsigned field_bytes = tili_get8(&cursor) & 1 ? 4 : 2;
    rgan->width = (uint32_t)tili_get(&cursor, field_bytes);
    rgan->height = (uint32_t)tili_get(&cursor, field_bytes);
    const unsigned count = tili_get8(&cursor);
    if (!tili_cursor_check(&cursor, "rgan", err))
        return false;
    if (rgan->width == 0 || rgan->height == 0)
        return tili_fail(err, TILI_DAMAGED, "its reference space has no size");
    for (; rgan->count < count; rgan->count++)
    {
        const unsigned type = tili_get8(&cursor);
        if (!tili_get_region(&cursor, type, field_bytes, limits, &rgan->regions[rgan->count], err))
            return tili_fail_in(err, "region %u of %u", rgan->count + 1, count);
    }
    return true;
}

void tili_put_rgan_header(tili_buffer *out, uint32_t width, uint32_t height, unsigned count)
{
    tili_put(out, 1, 2); /* version 0, with the flag for wide fields */
    tili_put_size(out, width, height);
    tili_put(out, count, 1);
}

static void put_field(tili_buffer *out, double value, double low, double high)
{
    tili_put(out, (uint64_t)llrint(TILI_CLAMP(value, low, high)), TILI_WRITTEN_FIELD_BYTES);
}

void tili_put_position(tili_buffer *out, tili_point point)
{
    put_field(out, point.x, INT32_MIN, INT32_MAX);
    put_field(out, point.y, INT32_MIN, INT32_MAX);
}

void tili_put_size(tili_buffer *out, double width, double height)
{
    put_field(out, width, 0, UINT32_MAX);
    put_field(out, height, 0, UINT32_MAX);
}

bool tili_find_label(const tili_heif *heif, uint32_t owner, tili_label *label)
{
    const tili_box udes = tili_find_property(heif, owner, "udes");
    tili_cursor cursor = tili_cursor_on(udes.payload);
    tili_get_full_box(&cursor);
    label->language = tili_get_string(&cursor);
    label->name = tili_get_string(&cursor);
    label->description = tili_get_string(&cursor);
    label->tags = tili_get_string(&cursor);
    return udes.type != 0;
}

bool tili_add_label(tili_heif *heif, uint32_t owner, const tili_label *label, tili_error *err)
{
    tili_buffer payload = {0};
    tili_put(&payload, 0, 4); /* version and flags */
    tili_put_string(&payload, label->language);
    tili_put_string(&payload, label->name);
    tili_put_string(&payload, label->description);
    tili_put_string(&payload, label->tags);
    const tili_box udes = {TILI_4CC("udes"), tili_buffer_span(&payload)};
    const bool ok =
        tili_buffer_check(&payload, err) && tili_add_property(heif, owner, udes, false, err);
    tili_buffer_free(&payload);
    return ok;
}
