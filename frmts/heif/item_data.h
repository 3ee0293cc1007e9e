/* SPDX-License-Identifier: MIT */
/* The bytes of an item, wherever its extents lie. All of it may be called from several threads. */
#ifndef TILI_HEIF_ITEM_DATA_H
#define TILI_HEIF_ITEM_DATA_H

#include "heif/model.h"

/* Fails if the data is encrypted or lies in another file. */
bool tili_item_check(const tili_heif *heif, const tili_item *item, tili_error *err);

/* Reads a range of the item's data. */
bool tili_item_read(const tili_heif *heif, const tili_item *item, tili_range range, void *data,
                    tili_error *err);

/* Adds a range to `out`, once the file's length and TILI_MAX_BYTES allow its size. */
bool tili_item_append(const tili_heif *heif, const tili_item *item, tili_range range,
                      tili_buffer *out, tili_error *err);

/* Whether the item's data, or each of its tiles, is followed in the file by its checksum. */
static inline bool tili_is_checked(const tili_heif *heif, const tili_item *item)
{
    return heif->first_checked && item->id >= heif->first_checked &&
           item->construction == TILI_IN_FILE && item->size > 0;
}

/* Adds a tile of the item, or all of it, to `out`, and checks its checksum if it has one. */
bool tili_item_load_tile(const tili_heif *heif, const tili_item *item, tili_range range,
                         tili_buffer *out, tili_error *err);
bool tili_item_load(const tili_heif *heif, const tili_item *item, tili_buffer *out,
                    tili_error *err);

/* Adds no more than the `most` bytes that the item's syntax can use, unchecked. */
static inline bool tili_item_load_start(const tili_heif *heif, const tili_item *item, uint64_t most,
                                        tili_buffer *out, tili_error *err)
{
    return tili_item_append(heif, item, (tili_range){0, TILI_MIN(item->size, most)}, out, err);
}

typedef struct tili_range_list
{
    tili_range *at; /* for free() */
    size_t count;
} tili_range_list;

/* Adds the ranges of the file that hold a range of the item's data. */
bool tili_item_locate(const tili_heif *heif, const tili_item *item, tili_range range,
                      tili_range_list *list, tili_error *err);

/* The same for what tili_item_load_tile reads. */
bool tili_item_locate_tile(const tili_heif *heif, const tili_item *item, tili_range range,
                           tili_range_list *list, tili_error *err);

#endif
