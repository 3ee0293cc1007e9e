/* SPDX-License-Identifier: MIT */
#include "heif/geo.h"

#include "heif/edit.h"

#include <math.h>
#include <string.h>

enum
{
    MCRS,
    MTXF,
    TIEP,
    GEO_BOX_COUNT
};

enum
{
    FLAG_2D = 1,
    FLAG_EPOCH = 1
};

/* Earlier drafts put the same payloads in 'uuid' boxes. */
static const struct
{
    const char *type, *uuid;
} GEO_BOXES[GEO_BOX_COUNT] = {
    {"mcrs", "\x13\x7a\x17\x42\x75\xac\x47\x47\x82\xbc\x65\x95\x76\xe8\x67\x5b"},
    {"mtxf", "\x76\x3c\xf8\x38\xb6\x30\x44\x0b\x84\xf8\xbe\x44\xbf\x99\x10\xaf"},
    {"tiep", "\xc6\x83\x36\x4f\xd6\xa4\x48\xb8\xa7\x6b\x17\xa3\x0a\xf4\x0c\x10"},
};

/* Leaves the cursor on the fields. */
static bool is_geo_box(tili_box box, int which, tili_cursor *cursor)
{
    *cursor = tili_cursor_on(box.payload);
    return box.type == TILI_4CC(GEO_BOXES[which].type) ||
           (box.type == TILI_4CC("uuid") &&
            tili_span_equal(tili_get_span(cursor, 16),
                            (tili_span){(const uint8_t *)GEO_BOXES[which].uuid, 16}));
}

static bool is_any_geo_box(tili_box box)
{
    tili_cursor cursor;
    for (int which = 0; which < GEO_BOX_COUNT; which++)
        if (is_geo_box(box, which, &cursor))
            return true;
    return false;
}

static bool find_own_box(const tili_heif *heif, uint32_t item, int which, tili_cursor *cursor)
{
    const tili_associations links = tili_associations_of(heif, item);
    for (size_t i = 0; i < links.count; i++)
        if (is_geo_box(heif->properties[links.at[i].property], which, cursor))
            return true;
    return false;
}

static bool find_geo_box(const tili_heif *heif, uint32_t item, int which, tili_cursor *cursor)
{
    const uint32_t base = tili_rendition_base(heif, item);
    return find_own_box(heif, item, which, cursor) ||
           (base && find_own_box(heif, base, which, cursor));
}

bool tili_has_geo(const tili_heif *heif, uint32_t item)
{
    tili_cursor cursor;
    for (int which = 0; which < GEO_BOX_COUNT; which++)
        if (find_geo_box(heif, item, which, &cursor))
            return true;
    return false;
}

static bool read_crs(tili_cursor *cursor, uint32_t flags, tili_geo *geo, tili_error *err)
{
    (void)err;
    geo->crs_encoding = tili_get32(cursor);
    geo->crs = tili_get_string(cursor);
    geo->epoch = flags & FLAG_EPOCH ? tili_get_f32(cursor) : 0;
    return true;
}

static bool read_matrix(tili_cursor *cursor, uint32_t flags, tili_geo *geo, tili_error *err)
{
    for (int i = 0; i < 6; i++)
    {
        if (!(flags & FLAG_2D) && i % 3 == 2)
            tili_get_f64(cursor); /* the image lies at depth 0 */
        geo->matrix[i] = tili_get_f64(cursor);
        if (!isfinite(geo->matrix[i]))
            return tili_fail(err, TILI_DAMAGED, "'mtxf' holds a value that is not a number");
    }
    geo->has_matrix = true;
    return true;
}

static bool read_points(tili_cursor *cursor, uint32_t flags, tili_geo *geo, tili_error *err)
{
    const unsigned axes = flags & FLAG_2D ? 2 : 3, count = tili_get16(cursor);
    if (!tili_cursor_holds(cursor, count, 8 + 8 * axes))
        return true;
    geo->points = tili_alloc(count, sizeof *geo->points, err);
    for (; geo->points && geo->point_count < count; geo->point_count++)
    {
        tili_tie_point *point = &geo->points[geo->point_count];
        point->column = tili_get32(cursor);
        point->row = tili_get32(cursor);
        for (unsigned axis = 0; axis < axes; axis++)
            point->position[axis] = tili_get_f64(cursor);
    }
    return geo->points != NULL;
}

bool tili_read_geo(const tili_heif *heif, uint32_t item, tili_geo *geo, tili_error *err)
{
    static bool (*const READERS[GEO_BOX_COUNT])(
        tili_cursor *, uint32_t, tili_geo *, tili_error *) = {read_crs, read_matrix, read_points};
    *geo = (tili_geo){.crs = ""};
    for (int which = 0; which < GEO_BOX_COUNT; which++)
    {
        tili_cursor cursor;
        if (!find_geo_box(heif, item, which, &cursor))
            continue;
        const tili_full_box header = tili_get_full_box(&cursor);
        if (header.version != 0)
            return tili_fail(err, TILI_UNSUPPORTED, "version %u of '%s' is not supported",
                             header.version, GEO_BOXES[which].type);
        if (!READERS[which](&cursor, header.flags, geo, err) ||
            !tili_cursor_check(&cursor, GEO_BOXES[which].type, err))
            return false;
    }
    return true;
}

static void put_points(const tili_geo *geo, tili_buffer *out)
{
    const size_t count = TILI_MIN(geo->point_count, UINT16_MAX);
    unsigned axes = 2;
    for (size_t i = 0; i < count; i++)
        if (geo->points[i].position[2] != 0)
            axes = 3;
    const size_t box = tili_begin_full_box(out, "tiep", 0, axes == 2 ? FLAG_2D : 0);
    tili_put(out, count, 2);
    for (size_t i = 0; i < count; i++)
    {
        tili_put(out, geo->points[i].column, 4);
        tili_put(out, geo->points[i].row, 4);
        for (unsigned axis = 0; axis < axes; axis++)
            tili_put_f64(out, geo->points[i].position[axis]);
    }
    tili_end_box(out, box);
}

bool tili_set_geo(tili_heif *heif, uint32_t item, const tili_geo *geo, tili_error *err)
{
    tili_buffer boxes = {0};
    if (geo->crs_encoding)
    {
        const size_t box = tili_begin_full_box(&boxes, "mcrs", 0, geo->epoch != 0 ? FLAG_EPOCH : 0);
        tili_put(&boxes, geo->crs_encoding, 4);
        tili_put_string(&boxes, geo->crs);
        if (geo->epoch != 0)
            tili_put_f32(&boxes, (float)geo->epoch);
        tili_end_box(&boxes, box);
    }
    if (geo->has_matrix)
    {
        const size_t box = tili_begin_full_box(&boxes, "mtxf", 0, FLAG_2D);
        for (int i = 0; i < 6; i++)
            tili_put_f64(&boxes, geo->matrix[i]);
        tili_end_box(&boxes, box);
    }
    if (geo->point_count)
        put_points(geo, &boxes);
    tili_remove_matching_properties(heif, item, is_any_geo_box);
    const bool ok = tili_add_properties(heif, item, &boxes, err);
    tili_buffer_free(&boxes);
    return ok;
}
