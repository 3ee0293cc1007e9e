/* SPDX-License-Identifier: MIT */
/* The region items and the groups of them that annotate one image. */
#ifndef TILI_REGION_CATALOGUE_H
#define TILI_REGION_CATALOGUE_H

#include "region/place.h"
#include "region/rgan.h"

typedef struct tili_region_item
{
    uint32_t id;
    const tili_item *data; /* the 'rgan' item: itself, or the input of a derived one */
    const tili_place *place;
} tili_region_item;

typedef enum tili_group_kind
{
    TILI_PARTITION,
    TILI_COMPOUND,
    TILI_UNION
} tili_group_kind;

typedef struct tili_region_group
{
    uint32_t id, type; /* 'rgpa', 'corg', 'unrg' or 'cbrg' */
    tili_group_kind kind;
    uint32_t *members;
    size_t member_count;
    tili_bounds area; /* of a partition, in pixels; empty if it is not known */
} tili_region_group;

typedef struct tili_catalogue
{
    const tili_heif *heif;
    tili_place *places;
    tili_region_item *items; /* by ID */
    size_t item_count;
    tili_region_group *groups; /* by ID */
    size_t group_count;
} tili_catalogue;

/* It reads no region item. The model must outlive the catalogue. */
tili_catalogue *tili_catalogue_open(const tili_heif *heif, uint32_t image, tili_error *err);
void tili_catalogue_destroy(tili_catalogue *catalogue);

/* `ids` rise. */
bool tili_is_among(uint32_t id, const uint32_t *ids, size_t count);

/* Forgets some items, and the groups that have no other members. `ids` rise. */
void tili_catalogue_drop(tili_catalogue *catalogue, const uint32_t *ids, size_t count);

/* NULL if there is none. */
const tili_region_item *tili_find_region_item(const tili_catalogue *catalogue, uint32_t id);
const tili_region_group *tili_find_region_group(const tili_catalogue *catalogue, uint32_t id);

/* Returns, for free(), a flag for each item: whether it is in a partition that meets `window`, or
 * in none. NULL stands for everywhere. A slow medium is told to fetch the chosen items. */
bool *tili_choose_region_items(const tili_catalogue *catalogue, const tili_bounds *window,
                               tili_error *err);

/* Zero it before its first use, and free `bytes` after its last. */
typedef struct tili_loaded_regions
{
    tili_buffer bytes;
    tili_rgan rgan;
    tili_affine to_pixels; /* from the reference space */
} tili_loaded_regions;

/* After a failure, `loaded` holds the regions that precede the damage. */
bool tili_load_regions(const tili_catalogue *catalogue, const tili_region_item *item,
                       tili_loaded_regions *loaded, tili_error *err);

/* The item's label, else that of its input. */
bool tili_region_item_label(const tili_heif *heif, const tili_region_item *item, tili_label *label);

/* Adds an 'rgpa' group in its published form, for an area of an image of a size. It adds nothing
 * if the area lies outside, or if the primary item is a grid. */
bool tili_add_partition(tili_heif *heif, uint32_t image, uint32_t width, uint32_t height,
                        tili_bounds area, const uint32_t *members, size_t count, tili_error *err);

#endif
