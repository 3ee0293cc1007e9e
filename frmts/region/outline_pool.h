/* SPDX-License-Identifier: MIT */
/* Outlines that wait for an 'rgan' item: each point, line and ring as the bytes of one region. */
#ifndef TILI_REGION_OUTLINE_POOL_H
#define TILI_REGION_OUTLINE_POOL_H

#include "region/flatten.h"
#include "region/rgan.h"

/* The feature that an outline belongs to. */
typedef struct tili_owner
{
    uint64_t layer;
    int64_t id;
} tili_owner;

typedef struct tili_outline
{
    uint32_t label, hilbert_key;
    size_t offset, size; /* in the pool's bytes */
    tili_bounds bounds;  /* in pixels */
    tili_owner owner;
} tili_outline;

typedef struct tili_outline_pool
{
    uint32_t width, height, units; /* the reference space has `units` to a pixel */
    tili_buffer bytes;
    tili_outline *at;
    size_t count;
} tili_outline_pool;

/* For an image of a size. */
tili_outline_pool tili_empty_outline_pool(uint32_t width, uint32_t height);
void tili_outline_pool_free(tili_outline_pool *pool);

bool tili_pool_path(tili_outline_pool *pool, tili_flat_path path, uint32_t label, tili_owner owner,
                    tili_error *err);

/* Adds a region from an item of ours. `bytes` is all of it, with its type. */
bool tili_pool_region(tili_outline_pool *pool, const tili_region *region, tili_span bytes,
                      uint32_t label, tili_owner owner, tili_error *err);

/* By label, and then so that neighbours lie together. */
void tili_sort_outlines(tili_outline_pool *pool);

#endif
