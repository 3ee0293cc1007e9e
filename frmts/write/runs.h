/* SPDX-License-Identifier: MIT */
/* Coded tiles on their way into the file.
 *
 * The pipeline finishes the tiles of all levels mixed, but a reader wants one level's tiles side by
 * side. So they are held back, and a level's are stored together, row by row, when memory is full.
 */
#ifndef TILI_WRITE_RUNS_H
#define TILI_WRITE_RUNS_H

#include "write/encode.h"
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

typedef struct tili_runs tili_runs;

/* `worker` codes the tiles that stand for empty ones. All must outlive the result. */
tili_runs *tili_runs_create(const tili_plan *plan, const tili_sink *sink, tili_cell_worker *worker,
                            tili_error *err);
void tili_runs_destroy(tili_runs *runs);

/* Takes a copy of one part of a finished job. */
bool tili_runs_add(tili_runs *runs, const tili_cell_job *job, tili_part part, tili_error *err);

/* Stores the rest, coarsest level first. In new items, tiles that never came are empty. */
bool tili_runs_finish(tili_runs *runs, tili_error *err);

#endif
