/* SPDX-License-Identifier: MIT */
/* Well-known binary (ISO 13249-3), the form in which geometries enter and leave this room. */
#ifndef TILI_REGION_WKB_H
#define TILI_REGION_WKB_H

#include "base/bytes.h"
#include "region/affine.h"

/* A type is one of these, plus 1000 with Z and 2000 with M. */
enum
{
    TILI_WKB_POINT = 1,
    TILI_WKB_LINE = 2,
    TILI_WKB_POLYGON = 3,
    TILI_WKB_MULTIPOLYGON = 6,
    TILI_WKB_ARCS = 8,
    TILI_WKB_COMPOUND_CURVE = 9,
    TILI_WKB_CURVE_POLYGON = 10,
    TILI_WKB_TRIANGLE = 17
};

/* Collections within collections; GDAL accepts as many. */
#define TILI_WKB_MAX_DEPTH 32

typedef enum tili_wkb_content
{
    TILI_WKB_INVALID,
    TILI_WKB_ONE_POINT,
    TILI_WKB_POINTS,
    TILI_WKB_RINGS,
    TILI_WKB_PARTS
} tili_wkb_content;

tili_wkb_content tili_wkb_content_of(uint64_t type);

/* How many numbers follow x and y. */
static inline unsigned tili_wkb_extras(uint64_t type)
{
    return (unsigned)(type / 1000 + 1) / 2;
}

/* These write in the machine's byte order. */
void tili_wkb_begin(tili_buffer *out, uint32_t type);
void tili_wkb_put_count(tili_buffer *out, uint32_t count);
void tili_wkb_put_point(tili_buffer *out, tili_point point);

/* For a count that is known only later; `mark` is the size that `out` had before it. */
void tili_wkb_set_count(tili_buffer *out, size_t mark, uint32_t count);

typedef enum tili_path_role
{
    TILI_PATH_POINT, /* of one point, or none */
    TILI_PATH_LINE,
    TILI_PATH_SHELL,
    TILI_PATH_HOLE
} tili_path_role;

typedef struct tili_path
{
    tili_path_role role;
    uint32_t count;
    unsigned extras;
    tili_cursor numbers;
} tili_path;

/* Takes the next point off a path; `extras` receives the bytes of its Z and M. */
tili_point tili_next_point(tili_path *path, tili_span *extras);

typedef struct tili_wkb_visitor
{
    void *context;
    /* Optional. `count` is that of the rings or the parts, where the type has them. */
    void (*begin)(void *context, uint32_t type, uint32_t count);
    void (*path)(void *context, tili_path path);
} tili_wkb_visitor;

/* Walks a big-endian geometry. */
bool tili_walk_wkb(tili_span wkb, const tili_wkb_visitor *visitor, tili_error *err);

#endif
