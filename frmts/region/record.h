/* SPDX-License-Identifier: MIT */
/* The numbers, geometries and attribute values of our feature item; doc/regions.md has the format.
 */
#ifndef TILI_REGION_RECORD_H
#define TILI_REGION_RECORD_H

#include "base/bytes.h"
#include "base/limits.h"
#include "region/affine.h"

/* LEB128; signed numbers are zigzag-coded first. */
void tili_put_varint(tili_buffer *out, uint64_t value);
void tili_put_signed_varint(tili_buffer *out, int64_t value);
uint64_t tili_get_varint(tili_cursor *cursor);
int64_t tili_get_signed_varint(tili_cursor *cursor);

/* A length, then as many bytes. */
void tili_put_counted(tili_buffer *out, tili_span bytes);
tili_span tili_get_counted(tili_cursor *cursor);

/* Adds the packed form of big-endian WKB in pixels, and widens `bounds` by its stored points. */
bool tili_pack_geometry(tili_span wkb, const tili_limits *limits, tili_buffer *out,
                        tili_bounds *bounds, tili_error *err);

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

#endif
