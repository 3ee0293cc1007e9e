/* SPDX-License-Identifier: MIT */
#include "base/pool.h"

#include "base/system.h"

#include <stdlib.h>

enum
{
    JOB_PENDING,
    JOB_SIGNALLED,
    JOB_DONE
};

typedef struct pool_thread
{
    tili_pool *pool;
    unsigned worker;
    tili_thread handle;
} pool_thread;

/* It lies on the stack of the thread that waits for it. */
typedef struct pool_errand
{
    void (*run)(void *argument);
    void *argument;
    bool done;
    struct pool_errand *next;
} pool_errand;

struct tili_pool
{
    tili_job run;
    void *context;
    pool_thread *threads;
    unsigned thread_count;
    size_t window;
    bool owner_serves; /* it runs errands, and leaves the jobs to the threads */

    tili_lock lock; /* guards all below */
    tili_condition work, progress, served;
    uint8_t *states; /* by job number modulo the window */
    uint64_t submitted, started, collected;
    unsigned running;
    pool_errand *errands;
    bool closing;
    tili_error error;
};

/* In a thread of a pool whose owner serves. */
static _Thread_local tili_pool *serving_pool;

static bool has_work(const tili_pool *pool)
{
    return pool->started < pool->submitted && pool->error.status == TILI_OK;
}

/* Called with the lock held, which it releases meanwhile. */
static void run_next(tili_pool *pool, unsigned worker)
{
    const uint64_t job = pool->started++;
    pool->running++;
    tili_lock_release(&pool->lock);
    tili_error err = {0};
    const bool ok = pool->run(pool->context, worker, job, &err);
    tili_lock_acquire(&pool->lock);
    pool->running--;
    if (!ok)
        tili_error_set(&pool->error, err.status ? err.status : TILI_DAMAGED, "%s", err.message);
    pool->states[job % pool->window] = JOB_DONE;
    tili_condition_broadcast(&pool->progress);
}

/* Called by the owner with the lock held. A job may hold a lock of its own while it waits for an
 * errand, so an owner that serves must not run jobs too. */
static void serve_or_wait(tili_pool *pool)
{
    pool_errand *errand = pool->errands;
    if (!errand)
    {
        tili_condition_wait(&pool->progress, &pool->lock);
        return;
    }
    pool->errands = errand->next;
    tili_lock_release(&pool->lock);
    tili_on_owner(errand->run, errand->argument);
    tili_lock_acquire(&pool->lock);
    errand->done = true;
    tili_condition_broadcast(&pool->served);
}

void tili_on_owner(void (*run)(void *argument), void *argument)
{
    tili_pool *pool = serving_pool;
    if (!pool)
    {
        run(argument);
        return;
    }
    pool_errand errand = {.run = run, .argument = argument};
    tili_lock_acquire(&pool->lock);
    pool_errand **last = &pool->errands;
    while (*last)
        last = &(*last)->next;
    *last = &errand;
    tili_condition_broadcast(&pool->progress);
    while (!errand.done)
        tili_condition_wait(&pool->served, &pool->lock);
    tili_lock_release(&pool->lock);
}

static void thread_main(void *argument)
{
    const pool_thread *thread = argument;
    tili_pool *pool = thread->pool;
    if (pool->owner_serves)
        serving_pool = pool;
    tili_lock_acquire(&pool->lock);
    while (!pool->closing)
    {
        if (has_work(pool))
            run_next(pool, thread->worker);
        else
            tili_condition_wait(&pool->work, &pool->lock);
    }
    tili_lock_release(&pool->lock);
}

static tili_pool *create(unsigned workers, size_t window, bool owner_serves, tili_job run,
                         void *context, tili_error *err)
{
    tili_pool *pool = tili_alloc(1, sizeof *pool, err);
    if (!pool)
        return NULL;
    *pool = (tili_pool){.run = run,
                        .context = context,
                        .window = window,
                        .owner_serves = owner_serves,
                        .lock = TILI_LOCK_INIT,
                        .work = TILI_CONDITION_INIT,
                        .progress = TILI_CONDITION_INIT,
                        .served = TILI_CONDITION_INIT};
    pool->states = tili_alloc(window, 1, err);
    pool->threads = tili_alloc(workers, sizeof *pool->threads, err);
    if (!pool->states || !pool->threads)
    {
        tili_pool_destroy(pool);
        return NULL;
    }
    /* A thread that cannot start only makes the work slower. */
    for (unsigned worker = owner_serves ? 0 : 1; worker < workers; worker++)
    {
        pool_thread *thread = &pool->threads[pool->thread_count];
        *thread = (pool_thread){.pool = pool, .worker = worker};
        if (!tili_thread_start(&thread->handle, thread_main, thread))
            break;
        pool->thread_count++;
    }
    return pool;
}

tili_pool *tili_pool_create(unsigned workers, size_t window, tili_job run, void *context,
                            tili_error *err)
{
    return create(workers, window, false, run, context, err);
}

void tili_pool_destroy(tili_pool *pool)
{
    if (!pool)
        return;
    tili_lock_acquire(&pool->lock);
    pool->closing = true;
    tili_condition_broadcast(&pool->work);
    while (pool->running)
        serve_or_wait(pool);
    tili_lock_release(&pool->lock);
    for (unsigned i = 0; i < pool->thread_count; i++)
        tili_thread_join(&pool->threads[i].handle);
    tili_condition_destroy(&pool->work);
    tili_condition_destroy(&pool->progress);
    tili_condition_destroy(&pool->served);
    tili_lock_destroy(&pool->lock);
    free(pool->threads);
    free(pool->states);
    free(pool);
}

void tili_pool_submit(tili_pool *pool)
{
    tili_lock_acquire(&pool->lock);
    pool->states[pool->submitted++ % pool->window] = JOB_PENDING;
    tili_condition_signal(&pool->work);
    tili_lock_release(&pool->lock);
}

bool tili_pool_collect(tili_pool *pool, tili_error *err)
{
    tili_lock_acquire(&pool->lock);
    while (pool->error.status == TILI_OK &&
           pool->states[pool->collected % pool->window] != JOB_DONE)
    {
        if (has_work(pool) && (!pool->owner_serves || pool->thread_count == 0))
            run_next(pool, 0);
        else
            serve_or_wait(pool);
    }
    const bool ok = pool->error.status == TILI_OK;
    if (ok)
        pool->collected++;
    else
        tili_error_set(err, pool->error.status, "%s", pool->error.message);
    tili_lock_release(&pool->lock);
    return ok;
}

void tili_pool_signal(tili_pool *pool, uint64_t job)
{
    tili_lock_acquire(&pool->lock);
    pool->states[job % pool->window] = JOB_SIGNALLED;
    tili_condition_broadcast(&pool->progress);
    tili_lock_release(&pool->lock);
}

/* Jobs start in order, so an earlier job is running or done: this cannot deadlock. */
void tili_pool_await(tili_pool *pool, uint64_t job)
{
    tili_lock_acquire(&pool->lock);
    while (job >= pool->collected && pool->states[job % pool->window] == JOB_PENDING)
        tili_condition_wait(&pool->progress, &pool->lock);
    tili_lock_release(&pool->lock);
}

static bool run_all(unsigned workers, size_t count, bool owner_serves, tili_job run, void *context,
                    tili_error *err)
{
    bool ok = true;
    if (workers <= 1 || count <= 1)
    {
        for (size_t i = 0; ok && i < count; i++)
            ok = run(context, 0, i, err);
        return ok;
    }
    tili_pool *pool =
        create((unsigned)TILI_MIN(workers, count), count, owner_serves, run, context, err);
    if (!pool)
        return false;
    for (size_t i = 0; i < count; i++)
        tili_pool_submit(pool);
    for (size_t i = 0; ok && i < count; i++)
        ok = tili_pool_collect(pool, err);
    tili_pool_destroy(pool);
    return ok;
}

bool tili_run_jobs(unsigned workers, size_t count, tili_job run, void *context, tili_error *err)
{
    return run_all(workers, count, false, run, context, err);
}

bool tili_serve_jobs(unsigned workers, size_t count, tili_job run, void *context, tili_error *err)
{
    return run_all(workers, count, true, run, context, err);
}
