/* SPDX-License-Identifier: MIT */
/* The items and groups that describe a pyramid. */
#ifndef TILI_WRITE_ITEMS_H
#define TILI_WRITE_ITEMS_H

#include "write/encode.h"

/* Where the tiles of one part of one level are recorded. */
typedef struct tili_target
{
    uint32_t item;           /* 0 if the level has no such part */
    uint32_t first_tile;     /* a grid's tile items have consecutive IDs from here; 0 for 'tili' */
    tili_table_format table; /* for 'tili' */
} tili_target;

/* Adds a level's hidden items, without extents. `worker` makes the encoders that describe them. */
bool tili_add_level_items(tili_heif *heif, const tili_plan *plan, unsigned level,
                          tili_cell_worker *worker, tili_target targets[TILI_PART_COUNT],
                          tili_error *err);

/* Replaces the pyramid of `levels[0]` by one of these image items, which go from fine to coarse. */
bool tili_set_pyramid(tili_heif *heif, const tili_plan *plan, const uint32_t *levels,
                      unsigned count, tili_error *err);

/* Adds the 'ftyp' box for a file whose primary item is this level. */
void tili_put_brands(const tili_plan *plan, unsigned primary_level, tili_buffer *out);

#endif
