/* SPDX-License-Identifier: MIT */
/* Source tiles -> pyramid -> encoders -> the file, in one pass and on all threads.
 *
 * The calling thread reads cells in a fixed order and stores results in that same order, so the
 * file does not depend on the thread count. A tile of a reduced level is queued behind the last of
 * the finer tiles that it draws on. Until then it holds their cells, or copies of the edges that it
 * needs. */
#ifndef TILI_WRITE_PIPELINE_H
#define TILI_WRITE_PIPELINE_H

#include "write/runs.h"

/* The plan's first level must not be `reduced`. `own` is the calling thread's worker. */
bool tili_run_pipeline(const tili_plan *plan, const tili_source *source, const tili_sink *sink,
                       tili_cell_worker *own, tili_error *err);

#endif
