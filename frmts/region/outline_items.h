/* SPDX-License-Identifier: MIT */
/* What our outlines are in a model: 'rgan' items, their 'udes' labels and their 'rgpa' groups. */
#ifndef TILI_REGION_OUTLINE_ITEMS_H
#define TILI_REGION_OUTLINE_ITEMS_H

#include "region/feature_item.h"

typedef struct tili_outline_item
{
    uint32_t id;
    uint32_t count;     /* of its regions; 0 once they have left it */
    uint32_t label;     /* in the writer's table */
    tili_bounds bounds; /* in whole pixels */
    uint32_t crc;       /* of its data */
    tili_page owners;
} tili_outline_item;

/* An entry of the table of outlines. It has neither the ID nor the label. */
tili_outline_item tili_get_outline_item(tili_cursor *cursor, uint32_t id);
void tili_put_outline_item(tili_buffer *out, const tili_outline_item *item);

/* Changes a model so that it does not grow with the number of saves. Set the first three. */
typedef struct tili_outline_model
{
    tili_heif *heif;
    uint32_t image;
    const tili_features *old;
    uint32_t *free_group_ids; /* for free() */
    size_t free_group_count;
} tili_outline_model;

/* Whether the old directory lists the item, and it is still an 'rgan' item. */
bool tili_is_outline_item(const tili_outline_model *model, uint32_t id);

/* As many items as keep the file within libheif's default limits. */
uint64_t tili_room_for_outline_items(const tili_outline_model *model);

/* Removes the labels and partitions of the old items. */
bool tili_strip_outline_items(tili_outline_model *model, tili_error *err);

/* After that: as many labels, at least 1, as keep the file within libheif's default limits. */
uint64_t tili_room_for_labels(const tili_outline_model *model);

bool tili_partition_outline_items(tili_outline_model *model, const tili_outline_item *items,
                                  size_t count, tili_error *err);

/* Adds a hidden 'rgan' item that goes behind the tiles. */
tili_item *tili_add_region_item(tili_heif *heif, uint32_t image, tili_error *err);

/* Leaves an item without data, for new data under the same ID. */
void tili_empty_item(tili_item *item);

#endif
