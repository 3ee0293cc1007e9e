/* SPDX-License-Identifier: MIT */
/* The numbers, geometries and attribute values of our feature item; doc/regions-format.md has the
 * format.
 */
#ifndef TILI_REGION_RECORD_H
#define TILI_REGION_RECORD_H

#include "base/bytes.h"
#include "base/limits.h"
#include "region/affine.h"

#define TILI_STEPS_PER_PIXEL 256.0

/* LEB128; signed numbers are zigzag-coded first. */
void tili_put_varint(tili_buffer *out, uint64_t value);
void tili_put_signed_varint(tili_buffer *out, int64_t value);
uint64_t tili_get_varint(tili_cursor *cursor);
int64_t tili_get_signed_varint(tili_cursor *cursor);

/* A number that sticks at UINT32_MAX. */
uint32_t tili_get_small(tili_cursor *cursor);

/* The number of things that follow, each of at least `smallest` bytes; 0 if they cannot. */
size_t tili_get_count(tili_cursor *cursor, unsigned smallest);

void tili_put_bounds(tili_buffer *out, tili_bounds bounds);
tili_bounds tili_get_bounds(tili_cursor *cursor);

/* Gives out the feature ID after `last`. */
bool tili_next_id(int64_t *last, int64_t *id, tili_error *err);

/* A length, then as many bytes. */
void tili_put_counted(tili_buffer *out, tili_span bytes);
tili_span tili_get_counted(tili_cursor *cursor);

/* Adds the packed form of big-endian WKB in pixels. */
bool tili_pack_geometry(tili_span wkb, const tili_limits *limits, tili_buffer *out,
                        tili_error *err);

/* Replaces the content of `wkb`. `map` applies to pixels. */
bool tili_unpack_geometry(tili_span packed, const tili_limits *limits, const tili_affine *map,
                          tili_buffer *wkb, tili_error *err);

typedef enum tili_value_kind
{
    TILI_VALUE_UNSET,
    TILI_VALUE_NULL,
    TILI_VALUE_INTEGER,
    TILI_VALUE_REAL,
    TILI_VALUE_TEXT,
    TILI_VALUE_BYTES,
    TILI_VALUE_LIST /* `integer` values follow */
} tili_value_kind;

/* A date or time is a list: year, month, day, hour, minute, OGR's time zone flag, and second. */
#define TILI_DATE_PARTS 7

typedef struct tili_value
{
    tili_value_kind kind;
    int64_t integer;
    double real;
    const char *text;
    tili_span bytes;
} tili_value;

void tili_put_value(tili_buffer *out, const tili_value *value);

/* Damage sets `overrun`. A list is never longer than the bytes that are left. */
tili_value tili_get_value(tili_cursor *cursor);

/* Passes over one value, and over the elements if it is a list. */
void tili_skip_value(tili_cursor *cursor);

typedef struct tili_value_text
{
    char text[80];
} tili_value_text;

/* One of a feature's values if it is text, a number or a date; else "". It may lie in `room`. */
const char *tili_value_as_text(tili_span values, uint32_t slot, tili_value_text *room);

#endif
