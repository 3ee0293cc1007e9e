/* SPDX-License-Identifier: MIT */
/* The tiles of reduced levels that wait for some of the finer tiles that they draw on.
 *
 * The tiles of a pass's first level are walked in an order in which none comes before one above or
 * to the left of it. So a waiting tile is due once the walk has passed the lower right corner of
 * all that it rests on, whether or not the source covers that. */
#ifndef TILI_WRITE_WAITING_H
#define TILI_WRITE_WAITING_H

#include "write/reduce.h"

/* Where a piece comes from. */
typedef struct tili_origin
{
    bool has_job;
    uint64_t job;                   /* that fills it */
    struct tili_shared_cell *owner; /* of its memory; NULL if that is the piece's own */
} tili_origin;

typedef struct tili_waiting_tile
{
    uint64_t due;
    unsigned level;
    uint32_t plane, column, row;
    tili_rect changed;  /* the pixels of its level that a covered tile can affect */
    tili_rect children; /* the columns and rows of the finer tiles in its footprint */
    tili_piece *pieces; /* one of each, row by row; both are for free() */
    tili_origin *origins;
} tili_waiting_tile;

/* Set `plan` and `base`, the level that is walked, and zero the rest. `tiles` is for free(). */
typedef struct tili_waiting_list
{
    const tili_plan *plan;
    unsigned base;
    tili_waiting_tile *tiles; /* the last is due first */
    size_t count;
} tili_waiting_list;

/* The place of a tile of the base in the walk: by rows, or else in quadtree order. */
uint64_t tili_walk_position(const tili_plan *plan, uint32_t column, uint32_t row);

/* The columns and rows of the tiles that a window touches. */
tili_rect tili_planned_tiles_in(const tili_plan *plan, tili_rect window);

/* Finds a tile, or adds it with pieces that have no data. The pointer lasts until the next call. */
tili_waiting_tile *tili_waiting_at(tili_waiting_list *list, unsigned level, uint32_t plane,
                                   uint32_t column, uint32_t row, tili_error *err);

/* Takes off the list the next tile that is due before a position of the walk, if any is. */
bool tili_take_due(tili_waiting_list *list, uint64_t position, tili_waiting_tile *tile);

#endif
