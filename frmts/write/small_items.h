/* SPDX-License-Identifier: MIT */
/* The small items that opening needs lie inside 'meta'. One request then brings them, also after a
 * commit has replaced them. */
#ifndef TILI_WRITE_SMALL_ITEMS_H
#define TILI_WRITE_SMALL_ITEMS_H

#include "heif/model.h"

/* Makes 'idat' anew, of the items that are in it and the pending ones that suit it. Those keep
 * their `pending`, and calling it again gives the same sizes. */
bool tili_gather_small_items(tili_heif *heif, tili_error *err);

/* After that: whether the item's pending data has yet to be stored. */
static inline bool tili_awaits_storing(const tili_item *item)
{
    return item->pending.size && item->construction == TILI_IN_FILE;
}

#endif
