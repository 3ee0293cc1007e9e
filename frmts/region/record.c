/* SPDX-License-Identifier: MIT */
#include "region/record.h"

#include "region/wkb.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

/* Up to here a double holds every step. */
#define MAX_STEPS 0x1p53

static void mark_damaged(tili_cursor *cursor)
{
    tili_cursor_holds(cursor, UINT64_MAX, 1);
}

void tili_put_varint(tili_buffer *out, uint64_t value)
{
    uint8_t bytes[10];
    size_t size = 0;
    for (; value > 0x7F; value >>= 7)
        bytes[size++] = (uint8_t)(value | 0x80);
    bytes[size++] = (uint8_t)value;
    tili_put_bytes(out, bytes, size);
}

void tili_put_signed_varint(tili_buffer *out, int64_t value)
{
    tili_put_varint(out, value < 0 ? ~((uint64_t)value << 1) : (uint64_t)value << 1);
}

static uint64_t get_long_varint(tili_cursor *cursor)
{
    uint64_t value = 0;
    for (unsigned shift = 0; shift < 64 && cursor->left; shift += 7)
    {
        const uint8_t byte = *cursor->data++;
        cursor->left--;
        value |= (uint64_t)(byte & 0x7F) << shift;
        if (byte < 0x80)
            return value;
    }
    mark_damaged(cursor);
    return 0;
}

/* Most numbers take one byte or two, in no pattern, so a branch between those would be costly. */
static inline uint64_t get_varint(tili_cursor *cursor)
{
    const uint8_t *data = cursor->data;
    if (cursor->left < 2 || data[0] & data[1] & 0x80)
        return get_long_varint(cursor);
    const unsigned more = data[0] >> 7;
    cursor->data += 1 + more;
    cursor->left -= 1 + more;
    return (data[0] & 0x7FU) | (data[1] * more) << 7;
}

static inline uint64_t from_zigzag(uint64_t value)
{
    return value >> 1 ^ (0 - (value & 1));
}

uint64_t tili_get_varint(tili_cursor *cursor)
{
    return get_varint(cursor);
}

int64_t tili_get_signed_varint(tili_cursor *cursor)
{
    return (int64_t)from_zigzag(get_varint(cursor));
}

uint32_t tili_get_small(tili_cursor *cursor)
{
    const uint64_t value = get_varint(cursor);
    return (uint32_t)TILI_MIN(value, UINT32_MAX);
}

size_t tili_get_count(tili_cursor *cursor, unsigned smallest)
{
    const uint64_t count = get_varint(cursor);
    return tili_cursor_holds(cursor, count, smallest) ? (size_t)count : 0;
}

void tili_put_bounds(tili_buffer *out, tili_bounds bounds)
{
    tili_put_f64(out, bounds.left);
    tili_put_f64(out, bounds.top);
    tili_put_f64(out, bounds.right);
    tili_put_f64(out, bounds.bottom);
}

tili_bounds tili_get_bounds(tili_cursor *cursor)
{
    tili_bounds bounds;
    bounds.left = tili_get_f64(cursor);
    bounds.top = tili_get_f64(cursor);
    bounds.right = tili_get_f64(cursor);
    bounds.bottom = tili_get_f64(cursor);
    return bounds;
}

bool tili_next_id(int64_t *last, int64_t *id, tili_error *err)
{
    if (*last == INT64_MAX)
        return tili_fail(err, TILI_UNSUPPORTED, "the layer has used its last feature ID");
    *id = ++*last;
    return true;
}

void tili_put_counted(tili_buffer *out, tili_span bytes)
{
    tili_put_varint(out, bytes.size);
    tili_put_bytes(out, bytes.data, bytes.size);
}

tili_span tili_get_counted(tili_cursor *cursor)
{
    return tili_get_span(cursor, tili_get_varint(cursor));
}

typedef struct packer
{
    tili_buffer *out;
    int64_t x, y;      /* of the last point */
    uint64_t elements; /* points, rings and parts */
    bool out_of_range;
} packer;

static void pack_header(void *context, uint32_t type, uint32_t count)
{
    packer *p = context;
    tili_put_varint(p->out, type);
    if (tili_wkb_content_of(type) < TILI_WKB_RINGS)
        return;
    tili_put_varint(p->out, count);
    p->elements += count;
}

static void pack_path(void *context, tili_path path)
{
    packer *p = context;
    tili_put_varint(p->out, path.count);
    p->elements += path.count;
    for (uint32_t i = 0; i < path.count; i++)
    {
        tili_span extras;
        const tili_point point = tili_next_point(&path, &extras);
        const double x = rint(point.x * TILI_STEPS_PER_PIXEL),
                     y = rint(point.y * TILI_STEPS_PER_PIXEL);
        p->out_of_range = p->out_of_range || !(fabs(x) <= MAX_STEPS && fabs(y) <= MAX_STEPS);
        if (p->out_of_range)
            return;
        tili_put_signed_varint(p->out, (int64_t)x - p->x);
        tili_put_signed_varint(p->out, (int64_t)y - p->y);
        tili_put_bytes(p->out, extras.data, extras.size);
        p->x = (int64_t)x;
        p->y = (int64_t)y;
    }
}

bool tili_pack_geometry(tili_span wkb, const tili_limits *limits, tili_buffer *out, tili_error *err)
{
    packer p = {.out = out};
    const tili_wkb_visitor visitor = {&p, pack_header, pack_path};
    return tili_walk_wkb(wkb, &visitor, err) &&
           tili_within_limit(limits, TILI_MAX_REGION_POINTS, p.elements, err) &&
           (!p.out_of_range || tili_fail(err, TILI_BAD_ARGUMENT,
                                         "a coordinate is not a number, or is far out of range"));
}

typedef struct unpacker
{
    tili_cursor in;
    tili_affine map; /* applies to steps */
    tili_buffer *wkb;
    uint64_t x, y; /* they may wrap around */
    uint64_t elements, most_elements;
} unpacker;

/* Each of the things counted takes at least `size` bytes. */
static uint32_t get_count(unpacker *u, unsigned size)
{
    const uint64_t count = tili_get_varint(&u->in);
    if (!tili_cursor_holds(&u->in, count > UINT32_MAX ? UINT64_MAX : count, size))
        return 0;
    u->elements += count;
    return u->elements <= u->most_elements ? (uint32_t)count : 0;
}

static void unpack_points(unpacker *u, uint32_t count, unsigned extras)
{
    const size_t size = (2 + extras) * sizeof(double);
    uint8_t *to = tili_buffer_extend(u->wkb, (uint64_t)count * size);
    for (uint32_t i = 0; to && i < count; i++, to += size)
    {
        u->x += from_zigzag(get_varint(&u->in));
        u->y += from_zigzag(get_varint(&u->in));
        const tili_point point =
            tili_map_point(&u->map, (double)(int64_t)u->x, (double)(int64_t)u->y);
        const double position[2] = {point.x, point.y};
        memcpy(to, position, sizeof position);
        for (size_t e = 0; e < extras; e++)
        {
            const double value = tili_get_f64(&u->in);
            memcpy(to + sizeof position + e * sizeof value, &value, sizeof value);
        }
    }
}

static void unpack_path(unpacker *u, unsigned extras)
{
    const uint32_t count = get_count(u, 2 + 8 * extras);
    tili_wkb_put_count(u->wkb, count);
    unpack_points(u, count, extras);
}

static void unpack_one_point(unpacker *u, unsigned extras)
{
    const double empty[4] = {NAN, NAN, NAN, NAN};
    const uint64_t count = tili_get_varint(&u->in);
    if (count == 0)
        tili_put_bytes(u->wkb, empty, (2 + extras) * sizeof *empty);
    else if (count == 1)
        unpack_points(u, 1, extras);
    else
        mark_damaged(&u->in);
}

static void unpack(unpacker *u, unsigned depth)
{
    const uint64_t type = tili_get_varint(&u->in);
    const tili_wkb_content content = tili_wkb_content_of(type);
    if (content == TILI_WKB_INVALID || depth > TILI_WKB_MAX_DEPTH)
    {
        mark_damaged(&u->in);
        return;
    }
    tili_wkb_begin(u->wkb, (uint32_t)type);
    if (content == TILI_WKB_ONE_POINT)
        unpack_one_point(u, tili_wkb_extras(type));
    else if (content == TILI_WKB_POINTS)
        unpack_path(u, tili_wkb_extras(type));
    else
    {
        const uint32_t count = get_count(u, 1);
        tili_wkb_put_count(u->wkb, count);
        for (uint32_t i = 0; i < count && !u->in.overrun; i++)
            if (content == TILI_WKB_RINGS)
                unpack_path(u, tili_wkb_extras(type));
            else
                unpack(u, depth + 1);
    }
}

bool tili_unpack_geometry(tili_span packed, const tili_limits *limits, const tili_affine *map,
                          tili_buffer *wkb, tili_error *err)
{
    const tili_affine steps = tili_scaling(1 / TILI_STEPS_PER_PIXEL, 1 / TILI_STEPS_PER_PIXEL);
    unpacker u = {.in = tili_cursor_on(packed),
                  .map = tili_chain(steps, *map),
                  .wkb = wkb,
                  .most_elements = limits->value[TILI_MAX_REGION_POINTS]};
    wkb->size = 0;
    unpack(&u, 0);
    return tili_within_limit(limits, TILI_MAX_REGION_POINTS, u.elements, err) &&
           tili_buffer_check(wkb, err) &&
           (!u.in.overrun || tili_fail(err, TILI_DAMAGED, "a geometry is damaged"));
}

void tili_put_value(tili_buffer *out, const tili_value *value)
{
    tili_put(out, value->kind, 1);
    if (value->kind == TILI_VALUE_INTEGER)
        tili_put_signed_varint(out, value->integer);
    if (value->kind == TILI_VALUE_REAL)
        tili_put_f64(out, value->real);
    if (value->kind == TILI_VALUE_TEXT)
        tili_put_string(out, value->text);
    if (value->kind == TILI_VALUE_BYTES)
        tili_put_counted(out, value->bytes);
    if (value->kind == TILI_VALUE_LIST)
        tili_put_varint(out, (uint64_t)value->integer);
}

tili_value tili_get_value(tili_cursor *cursor)
{
    const uint64_t kind = tili_get_varint(cursor);
    tili_value value = {.text = ""};
    if (kind == TILI_VALUE_INTEGER)
        value.integer = tili_get_signed_varint(cursor);
    else if (kind == TILI_VALUE_REAL)
        value.real = tili_get_f64(cursor);
    else if (kind == TILI_VALUE_TEXT)
        value.text = tili_get_string(cursor);
    else if (kind == TILI_VALUE_BYTES)
        value.bytes = tili_get_counted(cursor);
    else if (kind == TILI_VALUE_LIST)
    {
        const uint64_t count = tili_get_varint(cursor);
        value.integer = tili_cursor_holds(cursor, count, 1) ? (int64_t)count : 0;
    }
    else if (kind > TILI_VALUE_LIST)
        mark_damaged(cursor);
    if (kind <= TILI_VALUE_LIST && !cursor->overrun)
        value.kind = (tili_value_kind)kind;
    return value;
}

void tili_skip_value(tili_cursor *cursor)
{
    const tili_value value = tili_get_value(cursor);
    for (int64_t i = 0; value.kind == TILI_VALUE_LIST && i < value.integer; i++)
        tili_get_value(cursor);
}

/* A date is the one list that mixes integers and a real, its seconds. It is spelled as OGR does. */
static void spell_date(tili_cursor *cursor, tili_value_text *room)
{
    int parts[TILI_DATE_PARTS - 1];
    bool is_date = true;
    for (size_t i = 0; i < TILI_COUNT(parts); i++)
    {
        const tili_value part = tili_get_value(cursor);
        is_date = is_date && part.kind == TILI_VALUE_INTEGER;
        parts[i] = (int16_t)part.integer;
    }
    if (is_date && tili_get_value(cursor).kind == TILI_VALUE_REAL && parts[1] != 0)
        (void)snprintf(room->text, sizeof room->text, "%04d/%02d/%02d", parts[0], parts[1],
                       parts[2]);
}

const char *tili_value_as_text(tili_span values, uint32_t slot, tili_value_text *room)
{
    tili_cursor cursor = tili_cursor_on(values);
    for (uint32_t i = 0; i < slot && cursor.left; i++)
        tili_skip_value(&cursor);
    const tili_value value = tili_get_value(&cursor);
    room->text[0] = 0;
    if (value.kind == TILI_VALUE_INTEGER)
        (void)snprintf(room->text, sizeof room->text, "%" PRId64, value.integer);
    if (value.kind == TILI_VALUE_REAL)
        (void)snprintf(room->text, sizeof room->text, "%.15g", value.real);
    if (value.kind == TILI_VALUE_LIST && value.integer == TILI_DATE_PARTS)
        spell_date(&cursor, room);
    return value.kind == TILI_VALUE_TEXT ? value.text : room->text;
}
