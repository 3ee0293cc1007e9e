/* SPDX-License-Identifier: MIT */
#include "base/pool.h"

#include <pthread.h>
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
    pthread_t handle;
} pool_thread;

struct tili_pool
{
    tili_job run;
    void *context;
    pool_thread *threads;
    unsigned thread_count;
    size_t window;

    pthread_mutex_t lock; /* guards all below */
    pthread_cond_t work, progress;
    uint8_t *states; /* by job number modulo the window */
    uint64_t submitted, started, collected;
    bool closing;
    tili_error error;
};

static bool has_work(const tili_pool *pool)
{
    return pool->started < pool->submitted && pool->error.status == TILI_OK;
}

/* Called with the lock held, which it releases meanwhile. */
static void run_next(tili_pool *pool, unsigned worker)
{
    const uint64_t job = pool->started++;
    pthread_mutex_unlock(&pool->lock);
    tili_error err = {0};
    const bool ok = pool->run(pool->context, worker, job, &err);
    pthread_mutex_lock(&pool->lock);
    if (!ok)
        tili_error_set(&pool->error, err.status ? err.status : TILI_DAMAGED, "%s", err.message);
    pool->states[job % pool->window] = JOB_DONE;
    pthread_cond_broadcast(&pool->progress);
}

static void *thread_main(void *argument)
{
    const pool_thread *thread = argument;
    tili_pool *pool = thread->pool;
    pthread_mutex_lock(&pool->lock);
    while (!pool->closing)
    {
        if (has_work(pool))
            run_next(pool, thread->worker);
        else
            pthread_cond_wait(&pool->work, &pool->lock);
    }
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

tili_pool *tili_pool_create(unsigned workers, size_t window, tili_job run, void *context,
                            tili_error *err)
{
    tili_pool *pool = tili_alloc(1, sizeof *pool, err);
    if (!pool)
        return NULL;
    *pool = (tili_pool){.run = run,
                        .context = context,
                        .window = window,
                        .lock = PTHREAD_MUTEX_INITIALIZER,
                        .work = PTHREAD_COND_INITIALIZER,
                        .progress = PTHREAD_COND_INITIALIZER};
    pool->states = tili_alloc(window, 1, err);
    pool->threads = tili_alloc(workers, sizeof *pool->threads, err);
    if (!pool->states || !pool->threads)
    {
        tili_pool_destroy(pool);
        return NULL;
    }
    /* A thread that cannot start only makes the work slower. */
    for (unsigned worker = 1; worker < workers; worker++)
    {
        pool_thread *thread = &pool->threads[pool->thread_count];
        *thread = (pool_thread){.pool = pool, .worker = worker};
        if (pthread_create(&thread->handle, NULL, thread_main, thread) != 0)
            break;
        pool->thread_count++;
    }
    return pool;
}

void tili_pool_destroy(tili_pool *pool)
{
    if (!pool)
        return;
    pthread_mutex_lock(&pool->lock);
    pool->closing = true;
    pthread_cond_broadcast(&pool->work);
    pthread_mutex_unlock(&pool->lock);
    for (unsigned i = 0; i < pool->thread_count; i++)
        pthread_join(pool->threads[i].handle, NULL);
    pthread_cond_destroy(&pool->work);
    pthread_cond_destroy(&pool->progress);
    pthread_mutex_destroy(&pool->lock);
    free(pool->threads);
    free(pool->states);
    free(pool);
}

void tili_pool_submit(tili_pool *pool)
{
    pthread_mutex_lock(&pool->lock);
    pool->states[pool->submitted++ % pool->window] = JOB_PENDING;
    pthread_cond_signal(&pool->work);
    pthread_mutex_unlock(&pool->lock);
}

bool tili_pool_collect(tili_pool *pool, tili_error *err)
{
    pthread_mutex_lock(&pool->lock);
    while (pool->error.status == TILI_OK &&
           pool->states[pool->collected % pool->window] != JOB_DONE)
    {
        if (has_work(pool))
            run_next(pool, 0);
        else
            pthread_cond_wait(&pool->progress, &pool->lock);
    }
    const bool ok = pool->error.status == TILI_OK;
    if (ok)
        pool->collected++;
    else
        tili_error_set(err, pool->error.status, "%s", pool->error.message);
    pthread_mutex_unlock(&pool->lock);
    return ok;
}

void tili_pool_signal(tili_pool *pool, uint64_t job)
{
    pthread_mutex_lock(&pool->lock);
    pool->states[job % pool->window] = JOB_SIGNALLED;
    pthread_cond_broadcast(&pool->progress);
    pthread_mutex_unlock(&pool->lock);
}

/* Jobs start in order, so an earlier job is running or done: this cannot deadlock. */
void tili_pool_await(tili_pool *pool, uint64_t job)
{
    pthread_mutex_lock(&pool->lock);
    while (job >= pool->collected && pool->states[job % pool->window] == JOB_PENDING)
        pthread_cond_wait(&pool->progress, &pool->lock);
    pthread_mutex_unlock(&pool->lock);
}

bool tili_run_jobs(unsigned workers, size_t count, tili_job run, void *context, tili_error *err)
{
    if (count <= 1)
        return count == 0 || run(context, 0, 0, err);
    tili_pool *pool =
        tili_pool_create((unsigned)TILI_MIN(workers, count), count, run, context, err);
    if (!pool)
        return false;
    for (size_t i = 0; i < count; i++)
        tili_pool_submit(pool);
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++)
        ok = tili_pool_collect(pool, err);
    tili_pool_destroy(pool);
    return ok;
}
