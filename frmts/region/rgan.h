/* SPDX-License-Identifier: MIT */
/* The syntax of regions (ISO/IEC 23008-12 11.2), in items and in samples, and of their labels. */
#ifndef TILI_REGION_RGAN_H
#define TILI_REGION_RGAN_H

#include "heif/model.h"
#include "region/affine.h"

#define TILI_MAX_ITEM_REGIONS 255

/* The values are those of geometry_type. */
typedef enum tili_shape
{
    TILI_POINT,
    TILI_RECTANGLE,
    TILI_ELLIPSE,
    TILI_POLYGON,
    TILI_REFERENCED_MASK,
    TILI_INLINE_MASK,
    TILI_POLYLINE,
    TILI_SHAPE_COUNT
} tili_shape;

const char *tili_shape_name(tili_shape shape);

/* In units of the reference space. Spans point into the bytes that were parsed. */
typedef struct tili_region
{
    tili_shape shape;
    int64_t x, y, width, height; /* of an ellipse: the centre and the radii */
    unsigned field_bytes;
    uint32_t point_count;
    tili_span data; /* points, or the bits of an inline mask */
    bool deflated;
    uint32_t mask_item; /* 0 if the reference is missing */
} tili_region;

static inline bool tili_has_points(const tili_region *region)
{
    return region->shape == TILI_POLYGON || region->shape == TILI_POLYLINE;
}

static inline bool tili_is_mask(const tili_region *region)
{
    return region->shape == TILI_REFERENCED_MASK || region->shape == TILI_INLINE_MASK;
}

tili_point tili_region_point(const tili_region *region, uint32_t index);
tili_bounds tili_region_bounds(const tili_region *region);

/* Takes what follows the type of a region off the cursor. */
bool tili_get_region(tili_cursor *cursor, unsigned type, unsigned field_bytes,
                     const tili_limits *limits, tili_region *region, tili_error *err);

/* The content of one 'rgan' item. */
typedef struct tili_rgan
{
    uint32_t width, height; /* of the reference space */
    unsigned count;
    tili_region regions[TILI_MAX_ITEM_REGIONS];
} tili_rgan;

/* After a failure, `rgan` holds the regions that precede the damage. */
bool tili_parse_rgan(tili_span data, const tili_limits *limits, tili_rgan *rgan, tili_error *err);

/* We write fields of 32 bits. Values beyond them are clamped. */
#define TILI_WRITTEN_FIELD_BYTES 4
void tili_put_rgan_header(tili_buffer *out, uint32_t width, uint32_t height, unsigned count);
void tili_put_position(tili_buffer *out, tili_point point);
void tili_put_size(tili_buffer *out, double width, double height);

/* 'udes'. Strings are never NULL. */
typedef struct tili_label
{
    const char *language, *name, *description, *tags;
} tili_label;

/* The first label of an item or a group. False, with empty strings, if it has none. */
bool tili_find_label(const tili_heif *heif, uint32_t owner, tili_label *label);
bool tili_add_label(tili_heif *heif, uint32_t owner, const tili_label *label, tili_error *err);

#endif
