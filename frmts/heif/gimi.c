/* SPDX-License-Identifier: MIT */
#include "heif/gimi.h"

#include "heif/edit.h"

#include <string.h>

enum
{
    UUID_SIZE = 16
};

static const uint8_t CONTENT_ID[UUID_SIZE] = {0x26, 0x1E, 0xF3, 0x74, 0x1D, 0x97, 0x5B, 0xBA,
                                              0xAC, 0xBD, 0x9D, 0x2C, 0x8E, 0xA7, 0x35, 0x22};
static const uint8_t DRAFT_CONTENT_ID[UUID_SIZE] = {0xAA, 0xC8, 0xAB, 0x7D, 0xF5, 0x19, 0x54, 0x37,
                                                    0xB7, 0xD3, 0xC9, 0x73, 0xD1, 0x55, 0xE2, 0x53};
static const uint8_t COMPONENT_IDS[UUID_SIZE] = {0x9D, 0xB9, 0xDD, 0x6E, 0x37, 0x3C, 0x5A, 0x4E,
                                                 0x81, 0x10, 0x21, 0xFC, 0x83, 0xA9, 0x11, 0xFD};

static bool is_uuid(tili_box box, const uint8_t *uuid)
{
    return box.type == TILI_4CC("uuid") && box.payload.size >= UUID_SIZE &&
           !memcmp(box.payload.data, uuid, UUID_SIZE);
}

bool tili_is_component_ids(tili_box property)
{
    return is_uuid(property, COMPONENT_IDS);
}

static bool is_content_id(tili_box property)
{
    return is_uuid(property, CONTENT_ID) || is_uuid(property, DRAFT_CONTENT_ID);
}

/* Two full boxes of version 0. Each is a row of numbers, and then a byte of short fields. */
typedef struct tai_box
{
    const char *type;
    tili_tai_field first, end;
    size_t size;
} tai_box;

static const tai_box TAI_BOXES[] = {{"itai", TILI_TAI_TIMESTAMP, TILI_TAI_UNCERTAINTY, 13},
                                    {"taic", TILI_TAI_UNCERTAINTY, TILI_TAI_FIELD_COUNT, 21}};

unsigned tili_tai_field_bits(tili_tai_field field)
{
    static const uint8_t BITS[TILI_TAI_FIELD_COUNT] = {64, 1, 1, 1, 64, 32, 32, 2};
    return BITS[field];
}

/* The drafts' boxes have other sizes. NULL for those too. */
static const tai_box *as_tai_box(tili_box box)
{
    for (const tai_box *kind = TAI_BOXES; kind < TAI_BOXES + TILI_COUNT(TAI_BOXES); kind++)
        if (box.type == TILI_4CC(kind->type) && box.payload.size == kind->size &&
            box.payload.data[0] == 0)
            return kind;
    return NULL;
}

static void get_tai_box(const tai_box *kind, tili_span payload, tili_gimi *gimi)
{
    tili_cursor cursor = tili_cursor_on(payload);
    tili_get_full_box(&cursor);
    unsigned shift = 8;
    for (unsigned field = kind->first; field < kind->end; field++)
    {
        const unsigned bits = tili_tai_field_bits((tili_tai_field)field);
        gimi->has_tai[field] = true;
        if (bits >= 8)
            gimi->tai[field] = tili_get(&cursor, bits / 8);
        else
        {
            shift -= bits;
            gimi->tai[field] =
                (unsigned)payload.data[payload.size - 1] >> shift & ((1U << bits) - 1);
        }
    }
}

/* Adds nothing if the box has none of its fields. */
static void put_tai_box(const tai_box *kind, const tili_gimi *gimi, tili_buffer *out)
{
    bool has_any = false;
    for (unsigned field = kind->first; field < kind->end; field++)
        has_any = has_any || gimi->has_tai[field];
    if (!has_any)
        return;
    const size_t box = tili_begin_full_box(out, kind->type, 0, 0);
    uint64_t short_fields = 0;
    unsigned shift = 8;
    for (unsigned field = kind->first; field < kind->end; field++)
    {
        const unsigned bits = tili_tai_field_bits((tili_tai_field)field);
        if (bits >= 8)
            tili_put(out, gimi->tai[field], bits / 8);
        else
        {
            shift -= bits;
            short_fields |= gimi->tai[field] << shift;
        }
    }
    tili_put(out, short_fields, 1);
    tili_end_box(out, box);
}

/* Writers differ in whether the ID has a terminator. */
static tili_span content_id_of(tili_box box)
{
    const tili_span id = {box.payload.data + UUID_SIZE, box.payload.size - UUID_SIZE};
    const uint8_t *end = memchr(id.data, 0, id.size);
    return end ? (tili_span){id.data, (size_t)(end - id.data)} : id;
}

static tili_span component_ids_of(tili_box box)
{
    tili_cursor cursor = tili_cursor_on(box.payload);
    tili_get_span(&cursor, UUID_SIZE);
    uint32_t count = tili_get32(&cursor);
    const tili_cursor start = cursor;
    for (; count > 0 && !cursor.overrun; count--)
        tili_get_string(&cursor);
    return cursor.overrun ? (tili_span){0} : (tili_span){start.data, start.left - cursor.left};
}

tili_gimi tili_get_gimi(const tili_heif *heif, uint32_t item)
{
    tili_gimi gimi = {0};
    const tili_associations links = tili_associations_of(heif, item);
    for (size_t i = 0; i < links.count; i++)
    {
        const tili_box box = heif->properties[links.at[i].property];
        const tai_box *kind = as_tai_box(box);
        if (kind)
            get_tai_box(kind, box.payload, &gimi);
        else if (is_content_id(box))
            gimi.content_id = content_id_of(box);
        else if (tili_is_component_ids(box))
            gimi.component_ids = component_ids_of(box);
    }
    return gimi;
}

static bool is_readable(tili_box box)
{
    return as_tai_box(box) || is_content_id(box) || tili_is_component_ids(box);
}

bool tili_is_gimi_property(tili_box property)
{
    return is_readable(property) || property.type == TILI_4CC("itai") ||
           property.type == TILI_4CC("taic");
}

static void put_properties(const tili_gimi *gimi, tili_buffer *out)
{
    if (gimi->content_id.size)
    {
        const size_t box = tili_begin_box(out, "uuid");
        tili_put_bytes(out, CONTENT_ID, UUID_SIZE);
        tili_put_bytes(out, gimi->content_id.data, gimi->content_id.size);
        tili_put_zeros(out, 1);
        tili_end_box(out, box);
    }
    if (gimi->component_ids.size)
    {
        uint32_t count = 0;
        for (size_t i = 0; i < gimi->component_ids.size; i++)
            count += gimi->component_ids.data[i] == 0;
        const size_t box = tili_begin_box(out, "uuid");
        tili_put_bytes(out, COMPONENT_IDS, UUID_SIZE);
        tili_put(out, count, 4);
        tili_put_bytes(out, gimi->component_ids.data, gimi->component_ids.size);
        tili_end_box(out, box);
    }
    for (size_t i = 0; i < TILI_COUNT(TAI_BOXES); i++)
        put_tai_box(&TAI_BOXES[i], gimi, out);
}

bool tili_set_gimi(tili_heif *heif, uint32_t item, const tili_gimi *gimi, tili_error *err)
{
    const tili_gimi old = tili_get_gimi(heif, item);
    tili_buffer boxes = {0}, old_boxes = {0};
    put_properties(gimi, &boxes);
    put_properties(&old, &old_boxes);
    bool ok = tili_buffer_check(&boxes, err) && tili_buffer_check(&old_boxes, err);
    if (ok && !tili_span_equal(tili_buffer_span(&boxes), tili_buffer_span(&old_boxes)))
    {
        tili_remove_matching_properties(heif, item, is_readable);
        ok = tili_add_properties(heif, item, &boxes, err);
    }
    tili_buffer_free(&boxes);
    tili_buffer_free(&old_boxes);
    return ok;
}

bool tili_has_gimi_properties(const tili_heif *heif, uint32_t item)
{
    const tili_associations links = tili_associations_of(heif, item);
    for (size_t i = 0; i < links.count; i++)
        if (tili_is_gimi_property(heif->properties[links.at[i].property]))
            return true;
    return false;
}

bool tili_has_gimi(const tili_heif *heif, uint32_t image)
{
    for (size_t i = 0; i < heif->item_count; i++)
        if (!strcmp(heif->items[i].content_type, TILI_TURTLE_CONTENT_TYPE))
            return true;
    return tili_has_gimi_properties(heif, image) || tili_has_brand(heif, "geo1");
}
