/* SPDX-License-Identifier: MIT */
/* Fills cells from the source. One that is in strips is read a whole row of tiles at a time, so
 * that each strip is read once however small the source's own cache is. */
#ifndef TILI_WRITE_FEED_H
#define TILI_WRITE_FEED_H

#include "write/encode.h"

/* Set `plan` and `source`, and zero the rest. */
typedef struct tili_feed
{
    const tili_plan *plan;
    const tili_source *source;
    uint32_t first_plane, plane_count;
    tili_buffer swath;
    tili_rect held; /* the window in `swath` */
} tili_feed;

void tili_feed_begin_pass(tili_feed *feed, uint32_t first_plane, uint32_t plane_count);

/* Reads the parts that the job needs into its cell. */
bool tili_feed_cell(tili_feed *feed, const tili_cell_job *job, tili_error *err);

/* Reads all parts of a window of any level into a cell, straight from the source. */
bool tili_feed_piece(const tili_feed *feed, unsigned level, uint32_t plane, tili_rect window,
                     tili_cell cell, tili_error *err);
void tili_feed_free(tili_feed *feed);

#endif
