/* SPDX-License-Identifier: MIT */
/* Source tiles -> pyramid -> encoders -> the file, in one pass and on all threads.
 *
 * The calling thread reads cells in a fixed order and stores results in that same order, so the
 * file does not depend on the thread count. Each job reduces its cell into a quarter of its
 * parent, which is queued behind its last child. */
#ifndef TILI_WRITE_PIPELINE_H
#define TILI_WRITE_PIPELINE_H

#include "write/cell.h"
#include "write/store.h"

typedef struct tili_sink
{
    void *context;
    tili_data_store *store;
    bool is_new; /* all entries start blank; else windows that are not covered stay as they are */

    /* Says where in the file a tile is; a size of 0 is a blank tile. */
    bool (*record)(void *context, unsigned level, tili_part part, uint64_t index, tili_range range,
                   tili_error *err);
} tili_sink;

/* The plan's first level must not be `reduced`. `own` is the calling thread's worker. */
bool tili_run_pipeline(const tili_plan *plan, const tili_source *source, const tili_sink *sink,
                       tili_cell_worker *own, tili_error *err);

#endif
