/* SPDX-License-Identifier: MIT */
/* The job pool: order, dependencies between jobs, and failures. */
#include "base/pool.h"
#include "check.h"

#include <stdatomic.h>

enum
{
    JOBS = 500,
    WORKERS = 4,
    WINDOW = 8
};

typedef struct chain
{
    tili_pool *pool;
    uint64_t failing;
    uint64_t sums[JOBS], squares[JOBS];
} chain;

/* Each job needs the sum of the one before, and nothing but the pool orders them. */
static bool add_link(void *context, unsigned worker, uint64_t job, tili_error *err)
{
    chain *links = context;
    CHECK(worker < WORKERS);
    if (job == links->failing)
        return tili_fail(err, TILI_IO_FAILED, "job %d failed", (int)job);
    if (job)
        tili_pool_await(links->pool, job - 1);
    links->sums[job] = job + (job ? links->sums[job - 1] : 0);
    tili_pool_signal(links->pool, job);
    links->squares[job] = job * job;
    return true;
}

/* Returns how many jobs were collected. */
static uint64_t run_chain(unsigned workers, uint64_t failing, uint64_t wanted, tili_error *err)
{
    chain links = {.failing = failing};
    links.pool = tili_pool_create(workers, WINDOW, add_link, &links, err);
    CHECK(links.pool);
    uint64_t submitted = 0, done = 0;
    for (; done < wanted; done++)
    {
        for (; submitted < JOBS && submitted < done + WINDOW; submitted++)
            tili_pool_submit(links.pool);
        if (!tili_pool_collect(links.pool, err))
            break;
        CHECK(links.sums[done] == done * (done + 1) / 2 && links.squares[done] == done * done);
    }
    tili_pool_destroy(links.pool);
    return done;
}

static void chains_end(unsigned workers)
{
    tili_error err = {0};
    CHECK(run_chain(workers, JOBS, JOBS, &err) == JOBS);
    CHECK(run_chain(workers, JOBS, 3, &err) == 3 && err.status == TILI_OK);
    for (uint64_t failing = 0; failing < JOBS; failing += 37)
    {
        err = (tili_error){0};
        CHECK(run_chain(workers, failing, JOBS, &err) <= failing);
        CHECK(says(&err, TILI_IO_FAILED, "failed"));
    }
}

static bool fail_silently(void *context, unsigned worker, uint64_t job, tili_error *err)
{
    (void)context, (void)worker, (void)err;
    return job != 5;
}

/* Two jobs meet, and then write to one place. It shows that ThreadSanitizer is watching. */
static bool race(void *context, unsigned worker, uint64_t job, tili_error *err)
{
    static atomic_uint turn;
    (void)worker, (void)err;
    atomic_fetch_add_explicit(&turn, 1, memory_order_relaxed);
    while (atomic_load_explicit(&turn, memory_order_relaxed) < 2 + job)
        continue;
    *(volatile uint64_t *)context = job;
    atomic_fetch_add_explicit(&turn, 1, memory_order_relaxed);
    return true;
}

int main(int argc, char **argv)
{
    tili_error err = {0};
    uint64_t shared = 0;
    if (argc > 1 && strcmp(argv[1], "race") == 0)
        return !tili_run_jobs(2, 2, race, &shared, &err);
    chains_end(1);
    chains_end(WORKERS);
    CHECK(tili_run_jobs(WORKERS, 0, fail_silently, NULL, &err));
    CHECK(tili_run_jobs(WORKERS, 5, fail_silently, NULL, &err));
    CHECK(!tili_run_jobs(WORKERS, 50, fail_silently, NULL, &err) && err.status != TILI_OK);
    return 0;
}
