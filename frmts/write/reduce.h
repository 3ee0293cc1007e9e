/* SPDX-License-Identifier: MIT */
/* Pieces of the tiles of a level -> a cell of the next level. */
#ifndef TILI_WRITE_REDUCE_H
#define TILI_WRITE_REDUCE_H

#include "write/encode.h"
#include "write/kernel.h"

/* The pixels of level - 1 that a window of a reduced level draws on; and the pixels of level + 1
 * that draw on a window. */
tili_rect tili_footprint_below(const tili_plan *plan, unsigned level, tili_rect window);
tili_rect tili_influence_above(const tili_plan *plan, unsigned level, tili_rect window);

typedef struct tili_piece
{
    tili_rect window; /* of its level, from the cell's first pixel */
    tili_cell cell;   /* without data, all pixels are empty */
} tili_piece;

/* One thread's scratch memory. Zero it before use. */
typedef struct tili_reducer
{
    tili_taps across, down;
    tili_buffer slice, valid, scratch;
} tili_reducer;

void tili_reducer_free(tili_reducer *reducer);

/* Fills the job's cell from pieces that together are its footprint. */
bool tili_reduce_cell(tili_reducer *reducer, const tili_plan *plan, const tili_cell_job *job,
                      const tili_piece *pieces, size_t count, tili_error *err);

#endif
