/* SPDX-License-Identifier: MIT */
/* A first-in, first-out job pool whose results are collected in order.
 *
 * Jobs are numbered from 0 as they are submitted. One thread, the owner, submits and collects; it
 * runs jobs too while it waits, as worker 0. Threads last only as long as the pool, and no pool
 * outlives the call that made it, so a process may fork between calls. */
#ifndef TILI_BASE_POOL_H
#define TILI_BASE_POOL_H

#include "base/checked.h"

typedef bool (*tili_job)(void *context, unsigned worker, uint64_t job, tili_error *err);
typedef struct tili_pool tili_pool;

/* At most `window` jobs may be submitted and not yet collected. */
tili_pool *tili_pool_create(unsigned workers, size_t window, tili_job run, void *context,
                            tili_error *err);

/* Waits for running jobs and drops the others. */
void tili_pool_destroy(tili_pool *pool);

void tili_pool_submit(tili_pool *pool);

/* Waits for the oldest uncollected job. Fails if that or any other job has failed. */
bool tili_pool_collect(tili_pool *pool, tili_error *err);

/* Within a job: tili_pool_signal says that the part on which later jobs depend is done (the job's
 * end says so too), and tili_pool_await waits for that word from an earlier job. */
void tili_pool_signal(tili_pool *pool, uint64_t job);
void tili_pool_await(tili_pool *pool, uint64_t job);

/* Runs jobs 0 to count - 1. */
bool tili_run_jobs(unsigned workers, size_t count, tili_job run, void *context, tili_error *err);

/* The same, but this thread only runs what the jobs hand to tili_on_owner. */
bool tili_serve_jobs(unsigned workers, size_t count, tili_job run, void *context, tili_error *err);

/* Within a job of tili_serve_jobs, has the thread that called that run the function, and waits.
 * Anywhere else it just calls the function. */
void tili_on_owner(void (*run)(void *argument), void *argument);

#endif
