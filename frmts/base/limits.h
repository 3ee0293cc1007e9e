/* SPDX-License-Identifier: MIT */
/* Bounds on what a file may ask of us. doc/limits.md lists them for users. */
#ifndef TILI_BASE_LIMITS_H
#define TILI_BASE_LIMITS_H

#include "base/checked.h"

typedef enum tili_limit
{
    TILI_MAX_NESTING, /* derived items on top of each other */
    TILI_MAX_ITEMS,
    TILI_MAX_EXTENTS, /* of all items together */
    TILI_MAX_TILE_PIXELS,
    TILI_MAX_DIMENSIONS,    /* beyond x and y */
    TILI_MAX_BANDS,         /* channels times planes */
    TILI_MAX_REGION_POINTS, /* of one region */
    TILI_MAX_BYTES,         /* of one tile, box or item held in memory, after decompression */
    TILI_LIMIT_COUNT
} tili_limit;

typedef struct tili_limits
{
    uint64_t value[TILI_LIMIT_COUNT];
    bool has_half_floats; /* the caller takes 16-bit floats; otherwise they are widened */
} tili_limits;

tili_limits tili_default_limits(void);

/* The configuration option that changes the limit; it is spelled as the enumerator is. */
const char *tili_limit_option(tili_limit limit);

bool tili_within_limit(const tili_limits *limits, tili_limit limit, uint64_t value,
                       tili_error *err);

/* For things that cost `weight` times what the limit counts; `unit` names them in the message. */
bool tili_within_share(const tili_limits *limits, tili_limit limit, double weight, uint64_t value,
                       const char *unit, tili_error *err);

#endif
