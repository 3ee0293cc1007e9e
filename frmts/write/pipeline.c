/* SPDX-License-Identifier: MIT */
#include "write/pipeline.h"

#include "base/pool.h"
#include "write/feed.h"
#include "write/waiting.h"

#include <stdlib.h>

/* Cells in flight, unless that would leave threads idle. */
#define QUEUE_BYTES (UINT64_C(64) << 20)

/* A tile's pixels, for its own job and for the coarser tiles that need all of them. Cells are
 * reused: fresh memory would cost a page fault for every 4 KB. */
typedef struct tili_shared_cell
{
    uint8_t *data;
    unsigned users;
    struct tili_shared_cell *next, *next_idle;
} shared_cell;

typedef struct queued_job
{
    tili_cell_job work;
    bool stores[TILI_PART_COUNT];
    shared_cell *cell;
    tili_waiting_tile inputs; /* without pieces for a tile of the base */
    tili_piece *edges;        /* to copy out for coarser tiles, which own their memory */
    size_t edge_count;
} queued_job;

typedef struct pipeline
{
    const tili_plan *plan;
    const tili_source *source;
    const tili_sink *sink;
    tili_error *err;
    tili_feed feed;
    tili_waiting_list waiting;
    tili_runs *runs;

    tili_pool *pool;
    tili_cell_worker *own, *workers;
    tili_reducer *reducers;
    queued_job *jobs; /* a ring */
    size_t window;
    uint64_t submitted, collected;
    shared_cell *cells, *idle_cells;

    /* The pass under way: a level from the source, those reduced from it, and some planes. */
    unsigned base, top;
    uint32_t first_plane, plane_count;
    double done, total; /* tiles that come from the source */
} pipeline;

static size_t piece_count(const tili_waiting_tile *tile)
{
    return (size_t)tile->children.width * tile->children.height;
}

static bool run_job(void *context, unsigned thread, uint64_t number, tili_error *err)
{
    pipeline *p = context;
    queued_job *job = &p->jobs[number % p->window];
    tili_cell_job *work = &job->work;
    const size_t count = piece_count(&job->inputs);
    if (!job->cell)
        return true;
    for (size_t i = 0; i < count; i++)
        if (job->inputs.origins[i].has_job)
            tili_pool_await(p->pool, job->inputs.origins[i].job);
    if (count &&
        !tili_reduce_cell(&p->reducers[thread], p->plan, work, job->inputs.pieces, count, err))
        return false;
    for (size_t i = 0; i < job->edge_count; i++)
    {
        tili_rect edge = job->edges[i].window;
        edge.x %= work->cell.width;
        edge.y %= work->cell.height;
        tili_copy_cell(p->plan, work->cell, edge, job->edges[i].cell, 0, 0);
    }
    tili_pool_signal(p->pool, number);
    return tili_encode_cell(thread == 0 ? p->own : &p->workers[thread], p->plan, work, err);
}

static shared_cell *take_cell(pipeline *p)
{
    shared_cell *cell = p->idle_cells;
    if (cell)
        p->idle_cells = cell->next_idle;
    else
    {
        cell = tili_alloc(1, sizeof *cell, p->err);
        if (!cell)
            return NULL;
        *cell =
            (shared_cell){.data = tili_alloc(tili_cell_size(p->plan), 1, p->err), .next = p->cells};
        p->cells = cell;
    }
    cell->users = 1;
    return cell->data ? cell : NULL;
}

static void release_cell(pipeline *p, shared_cell *cell)
{
    if (!cell || --cell->users)
        return;
    cell->next_idle = p->idle_cells;
    p->idle_cells = cell;
}

static void release_inputs(pipeline *p, tili_waiting_tile *tile)
{
    for (size_t i = 0; i < piece_count(tile); i++)
        if (tile->origins[i].owner)
            release_cell(p, tile->origins[i].owner);
        else
            free(tile->pieces[i].cell.data);
    free(tile->pieces);
    free(tile->origins);
    *tile = (tili_waiting_tile){0};
}

static bool advance(pipeline *p, double tiles)
{
    p->done += tiles;
    return !p->source->progress ||
           p->source->progress(p->source->context, TILI_MIN(p->done / p->total, 1)) ||
           tili_fail(p->err, TILI_CANCELLED, "the write was cancelled");
}

static bool collect(pipeline *p)
{
    if (!tili_pool_collect(p->pool, p->err))
        return false;
    queued_job *job = &p->jobs[p->collected++ % p->window];
    release_cell(p, job->cell);
    release_inputs(p, &job->inputs);
    for (tili_part part = 0; part < TILI_PART_COUNT; part++)
        if (job->stores[part] && !tili_runs_add(p->runs, &job->work, part, p->err))
            return false;
    return job->work.level != p->base || advance(p, 1);
}

/* The job that is submitted next. */
static queued_job *free_job(pipeline *p)
{
    return p->submitted - p->collected < p->window || collect(p)
               ? &p->jobs[p->submitted % p->window]
               : NULL;
}

static bool prepare_job(pipeline *p, queued_job *job)
{
    tili_cell_job *work = &job->work;
    const tili_planned_level *level = &p->plan->levels[work->level];
    const tili_source *source = p->source;
    bool needs_pixels = work->level < p->top;
    for (tili_part part = 0; part < TILI_PART_COUNT; part++)
    {
        job->stores[part] =
            level->stored[part] && work->plane < tili_part_planes(p->plan, part) &&
            (work->level > p->base || !source->has_changed ||
             source->has_changed(source->context, part, work->plane, work->column, work->row));
        work->encodes[part] = job->stores[part] && !level->copied[part];
        needs_pixels = needs_pixels || work->encodes[part];
        if (!tili_buffer_reset(&work->tiles[part], 0, p->err))
            return false;
        if (job->stores[part] && level->copied[part] &&
            !source->copy(source->context, work->level, part, work->plane, work->column, work->row,
                          &work->tiles[part], p->err))
            return false;
    }
    job->edge_count = 0;
    job->cell = needs_pixels ? take_cell(p) : NULL;
    work->cell = tili_whole_cell(p->plan, job->cell ? job->cell->data : NULL);
    return job->cell || !needs_pixels;
}

static bool give_memory(pipeline *p, tili_piece *piece)
{
    const tili_rect window = piece->window;
    piece->cell = (tili_cell){
        tili_alloc((uint64_t)window.width * window.height, tili_pixel_size(p->plan), p->err),
        window.width, window.height};
    return piece->cell.data != NULL;
}

static bool hand_piece(pipeline *p, queued_job *job, tili_waiting_tile *parent)
{
    const tili_cell_job *work = &job->work;
    const tili_rect children = parent->children,
                    whole = tili_tile_window(p->plan, work->level, work->column, work->row);
    const size_t at =
        (size_t)(work->row - children.y) * children.width + (work->column - children.x);
    tili_piece *piece = &parent->pieces[at];
    const bool is_whole =
        piece->window.width == whole.width && piece->window.height == whole.height;
    parent->origins[at] = (tili_origin){true, p->submitted, is_whole ? job->cell : NULL};
    if (is_whole)
    {
        job->cell->users++;
        piece->cell = work->cell;
        return true;
    }
    tili_piece *edge =
        give_memory(p, piece) ? TILI_APPEND(job->edges, job->edge_count, p->err) : NULL;
    if (edge)
        *edge = *piece;
    return edge != NULL;
}

/* To the other tiles that draw on this one, it looks as it did before. */
static bool hand_to_parents(pipeline *p, queued_job *job, tili_rect changed)
{
    const unsigned above = job->work.level + 1;
    const tili_rect affected = tili_influence_above(p->plan, job->work.level, changed),
                    parents = tili_planned_tiles_in(p->plan, affected);
    for (uint32_t row = parents.y; row < parents.y + parents.height; row++)
        for (uint32_t column = parents.x; column < parents.x + parents.width; column++)
        {
            tili_waiting_tile *parent =
                tili_waiting_at(&p->waiting, above, job->work.plane, column, row, p->err);
            if (!parent || !hand_piece(p, job, parent))
                return false;
            const tili_rect whole = tili_tile_window(p->plan, above, column, row);
            parent->changed =
                tili_united(parent->changed,
                            tili_intersect(affected, whole.x, whole.y, whole.width, whole.height));
        }
    return true;
}

/* What no job fills is as the file has it. In a new item, and in a level that the file does not
 * have, it is empty. */
static bool read_surroundings(pipeline *p, const tili_waiting_tile *tile)
{
    if (p->sink->is_new || tile->level == p->base ||
        !p->plan->levels[tile->level - 1].stored[TILI_PART_IMAGE])
        return true;
    for (size_t i = 0; i < piece_count(tile); i++)
    {
        tili_piece *piece = &tile->pieces[i];
        if (!tile->origins[i].has_job &&
            !(give_memory(p, piece) && tili_feed_piece(&p->feed, tile->level - 1, tile->plane,
                                                       piece->window, piece->cell, p->err)))
            return false;
    }
    return true;
}

/* The job takes over the tile's pieces, also after a failure. */
static bool submit(pipeline *p, tili_waiting_tile tile)
{
    queued_job *job = free_job(p);
    if (!job)
    {
        tili_pool_destroy(p->pool); /* jobs may still be filling the pieces */
        p->pool = NULL;
        release_inputs(p, &tile);
        return false;
    }
    job->inputs = tile;
    job->work.level = tile.level;
    job->work.plane = tile.plane;
    job->work.column = tile.column;
    job->work.row = tile.row;
    if (!prepare_job(p, job) || !read_surroundings(p, &tile) ||
        (tile.level == p->base && job->cell && !tili_feed_cell(&p->feed, &job->work, p->err)) ||
        (tile.level < p->top && job->cell && !hand_to_parents(p, job, tile.changed)))
        return false;
    p->submitted++;
    tili_pool_submit(p->pool);
    return true;
}

static bool submit_due_before(pipeline *p, uint64_t position)
{
    for (tili_waiting_tile tile; tili_take_due(&p->waiting, position, &tile);)
        if (!submit(p, tile))
            return false;
    return true;
}

static bool visit(pipeline *p, uint32_t column, uint32_t row)
{
    tili_waiting_tile tile = {.level = p->base,
                              .column = column,
                              .row = row,
                              .changed = tili_tile_window(p->plan, p->base, column, row)};
    if (!submit_due_before(p, tili_walk_position(p->plan, column, row)))
        return false;
    for (tile.plane = p->first_plane; tile.plane < p->first_plane + p->plane_count; tile.plane++)
        if (!submit(p, tile))
            return false;
    return true;
}

static tili_coverage coverage_of(const pipeline *p, tili_rect window)
{
    tili_coverage coverage = TILI_COVERS_NONE;
    for (uint32_t plane = p->first_plane;
         coverage == TILI_COVERS_NONE && plane < p->first_plane + p->plane_count; plane++)
        coverage = p->source->coverage(p->source->context, p->base, plane, window);
    return coverage;
}

/* A square of `side` tiles, a power of 2. What the source does not cover is passed over whole. */
static bool walk_square(pipeline *p, uint32_t column, uint32_t row, uint32_t side,
                        tili_coverage coverage)
{
    const tili_plan *plan = p->plan;
    const tili_rect all = {0, 0, tili_level_columns(plan, p->base), tili_level_rows(plan, p->base)},
                    tiles = tili_intersect(all, column, row, side, side);
    if (tiles.width == 0)
        return true;
    if (coverage == TILI_COVERS_SOME)
        coverage =
            coverage_of(p, tili_united(tili_tile_window(plan, p->base, column, row),
                                       tili_tile_window(plan, p->base, column + tiles.width - 1,
                                                        row + tiles.height - 1)));
    if (coverage == TILI_COVERS_NONE)
        return advance(p, (double)tiles.width * tiles.height * p->plane_count);
    if (side == 1)
        return visit(p, column, row);
    for (uint32_t quarter = 0, half = side / 2; quarter < 4; quarter++)
        if (!walk_square(p, column + quarter % 2 * half, row + quarter / 2 * half, half, coverage))
            return false;
    return true;
}

static bool walk(pipeline *p)
{
    const uint32_t columns = tili_level_columns(p->plan, p->base),
                   rows = tili_level_rows(p->plan, p->base);
    uint32_t side = 1;
    while (side < TILI_MAX(columns, rows))
        side *= 2;
    if (!p->plan->by_rows)
        return walk_square(p, 0, 0, side, p->source->coverage ? TILI_COVERS_SOME : TILI_COVERS_ALL);
    for (uint32_t row = 0; row < rows; row++)
        for (uint32_t column = 0; column < columns; column++)
            if (!visit(p, column, row))
                return false;
    return true;
}

static bool run_pass(pipeline *p)
{
    p->waiting.base = p->base;
    tili_feed_begin_pass(&p->feed, p->first_plane, p->plane_count);
    bool ok = walk(p) && submit_due_before(p, UINT64_MAX);
    while (ok && p->collected < p->submitted)
        ok = collect(p);
    return ok;
}

static bool run_passes(pipeline *p)
{
    const tili_plan *plan = p->plan;
    const unsigned last = plan->level_count - 1;
    for (unsigned level = plan->first_level; level <= last; level++)
        if (!plan->levels[level].reduced)
            p->total += (double)tili_tile_count(plan, level, TILI_PART_IMAGE);
    for (p->base = plan->first_level; p->base <= last; p->base = p->top + 1)
    {
        for (p->top = p->base; p->top < last && plan->levels[p->top + 1].reduced;)
            p->top++;
        for (p->first_plane = 0; p->first_plane < plan->planes; p->first_plane += p->plane_count)
        {
            p->plane_count = TILI_CLAMP(plan->plane_batch, 1, plan->planes - p->first_plane);
            if (!run_pass(p))
                return false;
        }
    }
    return tili_runs_finish(p->runs, p->err);
}

static void free_pipeline(pipeline *p)
{
    tili_pool_destroy(p->pool);
    for (size_t i = 0; p->jobs && i < p->window; i++)
    {
        release_inputs(p, &p->jobs[i].inputs);
        free(p->jobs[i].edges);
        for (int part = 0; part < TILI_PART_COUNT; part++)
            tili_buffer_free(&p->jobs[i].work.tiles[part]);
    }
    for (size_t i = 0; i < p->waiting.count; i++)
        release_inputs(p, &p->waiting.tiles[i]);
    for (unsigned i = 0; p->workers && p->reducers && i < p->plan->threads; i++)
    {
        p->own->replaced_colours = p->own->replaced_colours || p->workers[i].replaced_colours;
        tili_cell_worker_free(&p->workers[i]);
        tili_reducer_free(&p->reducers[i]);
    }
    for (shared_cell *next; p->cells; p->cells = next)
    {
        next = p->cells->next;
        free(p->cells->data);
        free(p->cells);
    }
    tili_runs_destroy(p->runs);
    tili_feed_free(&p->feed);
    free(p->waiting.tiles);
    free(p->jobs);
    free(p->workers);
    free(p->reducers);
}

bool tili_run_pipeline(const tili_plan *plan, const tili_source *source, const tili_sink *sink,
                       tili_cell_worker *own, tili_error *err)
{
    pipeline p = {.plan = plan,
                  .source = source,
                  .sink = sink,
                  .err = err,
                  .own = own,
                  .feed = {.plan = plan, .source = source},
                  .waiting = {.plan = plan}};
    const uint64_t affordable = QUEUE_BYTES / tili_cell_size(plan), threads = plan->threads;
    p.window = threads == 1 ? 1 : (size_t)TILI_CLAMP(affordable, threads + 1, 6 * threads);
    p.jobs = tili_alloc(p.window, sizeof *p.jobs, err);
    p.workers = tili_alloc(threads, sizeof *p.workers, err);
    p.reducers = tili_alloc(threads, sizeof *p.reducers, err);
    p.runs = tili_runs_create(plan, sink, own, err);
    if (p.jobs && p.workers && p.reducers && p.runs)
        p.pool = tili_pool_create(plan->threads, p.window, run_job, &p, err);
    const bool ok = p.pool && run_passes(&p);
    free_pipeline(&p);
    return ok;
}
