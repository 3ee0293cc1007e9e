/* SPDX-License-Identifier: MIT */
#include "write/pipeline.h"

#include "base/pool.h"
#include "write/feed.h"

#include <stdlib.h>

/* Cells in flight, unless that would leave threads idle. */
#define QUEUE_BYTES (UINT64_C(64) << 20)

/* A cell that its children are filling. */
typedef struct open_cell
{
    uint8_t *cell;
    uint64_t children[4]; /* their job numbers */
    unsigned child_count;

} open_cell;

typedef struct queued_job
{
    tili_cell_job work;
    open_cell inputs;
} queued_job;

typedef struct pipeline
{
    const tili_plan *plan;
    const tili_source *source;
    const tili_sink *sink;
    tili_error *err;
    tili_feed feed;

    tili_pool *pool;
    tili_cell_worker *own, *workers;
    queued_job *jobs; /* a ring */
    size_t window;
    uint64_t submitted, collected;
    uint8_t **cells; /* all that exist, the first `idle_count` of them not in use */
    size_t cell_count, idle_count;

    /* The pass under way: a level from the source, those reduced from it, and some planes. */
    unsigned base, top;
    uint32_t first_plane, plane_count;
    open_cell *open[TILI_MAX_LEVELS]; /* by column (when going by rows), then plane */

    tili_range *empty_tiles; /* by plane, part and item type, once stored */
    double done, total;
} pipeline;

static bool run_job(void *context, unsigned thread, uint64_t number, tili_error *err)
{
    pipeline *p = context;
    queued_job *job = &p->jobs[number % p->window];
    tili_cell_worker *worker = thread == 0 ? p->own : &p->workers[thread];
    if (!job->work.cell)
        return true;
    for (unsigned i = 0; i < job->inputs.child_count; i++)
        tili_pool_await(p->pool, job->inputs.children[i]);
    if (!tili_reduce_cell(worker, p->plan, &job->work, err))
        return false;
    tili_pool_signal(p->pool, number);
    return tili_encode_cell(worker, p->plan, &job->work, err);
}

/* Cells are reused: fresh memory would cost a page fault for every 4 KB. */
static uint8_t *take_cell(pipeline *p)
{
    if (p->idle_count)
        return p->cells[--p->idle_count];
    uint8_t **slot = TILI_APPEND(p->cells, p->cell_count, p->err);
    return slot ? *slot = tili_alloc(tili_cell_size(p->plan), 1, p->err) : NULL;
}

static void return_cell(pipeline *p, uint8_t *cell)
{
    size_t at = p->idle_count;
    while (p->cells[at] != cell)
        at++;
    p->cells[at] = p->cells[p->idle_count];
    p->cells[p->idle_count++] = cell;
}

static bool advance(pipeline *p, double tiles)
{
    p->done += tiles;
    return !p->source->progress ||
           p->source->progress(p->source->context, TILI_MIN(p->done / p->total, 1)) ||
           tili_fail(p->err, TILI_CANCELLED, "the write was cancelled");
}

static bool leaves_blank(const pipeline *p, unsigned level)
{
    return p->plan->sparse && !p->plan->levels[level].as_grid;
}

static bool place_empty(pipeline *p, unsigned index, tili_part part, uint32_t plane,
                        tili_range *range)
{
    const tili_planned_level *level = &p->plan->levels[index];
    *range = (tili_range){0};
    if (leaves_blank(p, index))
        return true;
    tili_encoder *encoder = tili_level_encoder(p->own, p->plan, index, part, p->err);
    if (!encoder)
        return false;
    if (level->copied[part] &&
        !tili_coding_equal(level->copied[part], tili_encoder_coding(encoder)))
        return !level->as_grid || tili_fail(p->err, TILI_BAD_ARGUMENT,
                                            "the source's blank tiles cannot be copied into a "
                                            "grid; set QUALITY to encode anew, or use LAYOUT=TILI");
    tili_range *known =
        &p->empty_tiles[((size_t)plane * TILI_PART_COUNT + part) * 2 + level->as_grid];
    tili_buffer tile = {0};
    const bool ok =
        known->size || (tili_encode_empty(encoder, p->plan, part, plane, &tile, p->err) &&
                        tili_store_tile(p->sink->store, tili_buffer_span(&tile), known, p->err));
    tili_buffer_free(&tile);
    *range = *known;
    return ok;
}

static bool has_part(const tili_plan *plan, unsigned level, tili_part part, uint32_t plane)
{
    return plan->levels[level].stored[part] && plane < tili_part_planes(plan, part);
}

static bool record_tiles(pipeline *p, const tili_cell_job *job)
{
    const uint64_t index =
        ((uint64_t)job->plane * tili_level_rows(p->plan, job->level) + job->row) *
            tili_level_columns(p->plan, job->level) +
        job->column;
    for (tili_part part = 0; part < TILI_PART_COUNT; part++)
    {
        const tili_span bytes = tili_buffer_span(&job->tiles[part]);
        tili_range range;
        if (!has_part(p->plan, job->level, part, job->plane))
            continue;
        if (!(bytes.size ? tili_store_tile(p->sink->store, bytes, &range, p->err)
                         : place_empty(p, job->level, part, job->plane, &range)) ||
            !p->sink->record(p->sink->context, job->level, part, index, range, p->err))
            return false;
    }
    return true;
}

static bool collect(pipeline *p)
{
    if (!tili_pool_collect(p->pool, p->err))
        return false;
    const tili_cell_job *job = &p->jobs[p->collected++ % p->window].work;
    if (job->cell)
        return_cell(p, job->cell);
    return record_tiles(p, job) && advance(p, 1);
}

static bool drain(pipeline *p)
{
    while (p->collected < p->submitted)
        if (!collect(p))
            return false;
    return true;
}

static open_cell *open_cell_at(const pipeline *p, unsigned level, uint32_t column, uint32_t plane)
{
    return &p->open[level][(p->plan->by_rows ? (size_t)column * p->plane_count : 0) + plane -
                           p->first_plane];
}

static open_cell *open_parent(pipeline *p, unsigned level, uint32_t column, uint32_t plane)
{
    open_cell *parent = open_cell_at(p, level + 1, column / 2, plane);
    if (!parent->cell)
        parent->cell = take_cell(p);
    return parent->cell ? parent : NULL;
}

static bool prepare_job(pipeline *p, queued_job *job)
{
    tili_cell_job *work = &job->work;
    const tili_planned_level *level = &p->plan->levels[work->level];
    bool needs_pixels = work->level < p->top;
    for (tili_part part = 0; part < TILI_PART_COUNT; part++)
    {
        const bool present = has_part(p->plan, work->level, part, work->plane);
        work->encodes[part] = present && !level->copied[part];
        needs_pixels = needs_pixels || work->encodes[part];
        if (!tili_buffer_reset(&work->tiles[part], 0, p->err))
            return false;
        if (present && level->copied[part] &&
            !p->source->copy(p->source->context, work->level, part, work->plane, work->column,
                             work->row, &work->tiles[part], p->err))
            return false;
    }
    job->inputs = (open_cell){0};
    if (work->level > p->base)
    {
        open_cell *filled = open_cell_at(p, work->level, work->column, work->plane);
        job->inputs = *filled;
        *filled = (open_cell){0};
    }
    else if (needs_pixels)
        job->inputs.cell = take_cell(p);
    work->cell = job->inputs.cell;
    return work->cell || !needs_pixels;
}

static bool submit(pipeline *p, unsigned level, uint32_t column, uint32_t row, uint32_t plane)
{
    if (p->submitted - p->collected == p->window && !collect(p))
        return false;
    queued_job *job = &p->jobs[p->submitted % p->window];
    tili_cell_job *work = &job->work;
    work->level = level;
    work->plane = plane;
    work->column = column;
    work->row = row;
    work->parent = NULL;
    if (!prepare_job(p, job))
        return false;
    if (level < p->top)
    {
        open_cell *parent = open_parent(p, level, column, plane);
        if (!parent)
            return false;
        parent->children[parent->child_count++] = p->submitted;
        work->parent = parent->cell;
    }
    if (level == p->base && work->cell && !tili_feed_cell(&p->feed, work, p->err))
        return false;
    p->submitted++;
    tili_pool_submit(p->pool);
    return true;
}

static bool submit_planes(pipeline *p, unsigned level, uint32_t column, uint32_t row)
{
    for (uint32_t plane = p->first_plane; plane < p->first_plane + p->plane_count; plane++)
        if (!submit(p, level, column, row, plane))
            return false;
    return true;
}

/* Tile (column, row) of a level covers these units of a finer one, which has `width` x `height`. */
static tili_rect span_of(uint32_t column, uint32_t row, uint64_t unit_x, uint64_t unit_y,
                         uint32_t width, uint32_t height)
{
    const uint64_t x = column * unit_x, y = row * unit_y;
    return (tili_rect){(uint32_t)x, (uint32_t)y, (uint32_t)TILI_MIN(unit_x, width - x),
                       (uint32_t)TILI_MIN(unit_y, height - y)};
}

static bool record_empty_tiles(pipeline *p, unsigned level, tili_rect tiles)
{
    tili_cell_job job = {.level = level};
    if (!drain(p))
        return false; /* keeps the order of the file fixed */
    for (job.plane = p->first_plane; job.plane < p->first_plane + p->plane_count; job.plane++)
        for (job.row = tiles.y; job.row < tiles.y + tiles.height; job.row++)
            for (job.column = tiles.x; job.column < tiles.x + tiles.width; job.column++)
                if (!record_tiles(p, &job))
                    return false;
    return true;
}

/* Passes over a tile, and all below it, that the source does not cover. */
static bool skip(pipeline *p, unsigned level, uint32_t column, uint32_t row)
{
    for (unsigned below = p->base; below <= TILI_MIN(level, p->top); below++)
    {
        const uint64_t side = UINT64_C(1) << (level - below);
        const tili_rect tiles = span_of(column, row, side, side, tili_level_columns(p->plan, below),
                                        tili_level_rows(p->plan, below));
        if ((p->sink->is_new && !leaves_blank(p, below) && !record_empty_tiles(p, below, tiles)) ||
            !advance(p, (double)tiles.width * tiles.height * p->plane_count))
            return false;
    }
    const uint32_t width = p->plan->encoding.width / 2, height = p->plan->encoding.height / 2;
    for (uint32_t plane = p->first_plane; level < p->top && plane < p->first_plane + p->plane_count;
         plane++)
    {
        const open_cell *parent = open_parent(p, level, column, plane);
        if (!parent)
            return false;
        tili_clear_cell(p->plan, parent->cell, plane,
                        (tili_rect){column % 2 * width, row % 2 * height, width, height});
    }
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

/* Above `top`, the levels are only nodes of the tree. */
static bool walk_tree(pipeline *p, unsigned level, uint32_t column, uint32_t row,
                      tili_coverage coverage)
{
    const tili_planned_level *base = &p->plan->levels[p->base];
    const uint64_t unit_x = (uint64_t)p->plan->encoding.width << (level - p->base),
                   unit_y = (uint64_t)p->plan->encoding.height << (level - p->base);
    if (column * unit_x >= base->width || row * unit_y >= base->height)
        return true;
    /* An update rewrites a tile from all its children, changed or not. */
    if (coverage == TILI_COVERS_SOME && (p->sink->is_new || level >= p->top))
        coverage = coverage_of(p, span_of(column, row, unit_x, unit_y, base->width, base->height));
    if (coverage == TILI_COVERS_NONE)
        return skip(p, level, column, row);
    for (uint32_t child = 0; level > p->base && child < 4; child++)
        if (!walk_tree(p, level - 1, 2 * column + child % 2, 2 * row + child / 2, coverage))
            return false;
    return level > p->top || submit_planes(p, level, column, row);
}

static bool is_last_child(const tili_plan *plan, unsigned level, uint32_t column, uint32_t row)
{
    return (column % 2 || column + 1 == tili_level_columns(plan, level)) &&
           (row % 2 || row + 1 == tili_level_rows(plan, level));
}

static bool walk_rows(pipeline *p)
{
    for (uint32_t row = 0; row < tili_level_rows(p->plan, p->base); row++)
        for (uint32_t column = 0; column < tili_level_columns(p->plan, p->base); column++)
            for (unsigned up = 0;; up++)
            {
                if (!submit_planes(p, p->base + up, column >> up, row >> up))
                    return false;
                if (p->base + up == p->top ||
                    !is_last_child(p->plan, p->base + up, column >> up, row >> up))
                    break;
            }
    return true;
}

static bool run_pass(pipeline *p)
{
    const tili_plan *plan = p->plan;
    for (unsigned level = p->base + 1; level <= p->top; level++)
    {
        free(p->open[level]);
        p->open[level] = tili_alloc(
            (uint64_t)(plan->by_rows ? tili_level_columns(plan, level) : 1) * p->plane_count,
            sizeof(open_cell), p->err);
        if (!p->open[level])
            return false;
    }
    tili_feed_begin_pass(&p->feed, p->first_plane, p->plane_count);
    if (plan->by_rows)
        return walk_rows(p) && drain(p);
    unsigned root = p->top;
    while (TILI_MAX(tili_level_columns(plan, p->base), tili_level_rows(plan, p->base)) >
           UINT64_C(1) << (root - p->base))
        root++;
    return walk_tree(p, root, 0, 0, p->source->coverage ? TILI_COVERS_SOME : TILI_COVERS_ALL) &&
           drain(p);
}

static bool run_passes(pipeline *p)
{
    const tili_plan *plan = p->plan;
    const unsigned last = plan->level_count - 1;
    for (unsigned level = 0; level <= last; level++)
        p->total += (double)tili_tile_count(plan, level, TILI_PART_IMAGE);
    for (p->base = 0; p->base <= last; p->base = p->top + 1)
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
    return true;
}

static void free_pipeline(pipeline *p)
{
    tili_pool_destroy(p->pool);
    for (size_t i = 0; p->jobs && i < p->window; i++)
        for (int part = 0; part < TILI_PART_COUNT; part++)
            tili_buffer_free(&p->jobs[i].work.tiles[part]);
    for (unsigned i = 0; p->workers && i < p->plan->threads; i++)
        tili_cell_worker_free(&p->workers[i]);
    for (size_t i = 0; i < p->cell_count; i++)
        free(p->cells[i]);
    for (size_t level = 0; level < TILI_MAX_LEVELS; level++)
        free(p->open[level]);
    tili_feed_free(&p->feed);
    free(p->cells);
    free(p->jobs);
    free(p->workers);
    free(p->empty_tiles);
}

bool tili_run_pipeline(const tili_plan *plan, const tili_source *source, const tili_sink *sink,
                       tili_cell_worker *own, tili_error *err)
{
    pipeline p = {.plan = plan,
                  .source = source,
                  .sink = sink,
                  .err = err,
                  .own = own,
                  .feed = {.plan = plan, .source = source}};
    const uint64_t affordable = QUEUE_BYTES / tili_cell_size(plan), threads = plan->threads;
    p.window = threads == 1 ? 1 : (size_t)TILI_CLAMP(affordable, threads + 1, 6 * threads);
    p.jobs = tili_alloc(p.window, sizeof *p.jobs, err);
    p.workers = tili_alloc(plan->threads, sizeof *p.workers, err);
    p.empty_tiles =
        tili_alloc((uint64_t)plan->planes * TILI_PART_COUNT * 2, sizeof *p.empty_tiles, err);
    if (p.jobs && p.workers && p.empty_tiles)
        p.pool = tili_pool_create(plan->threads, p.window, run_job, &p, err);
    const bool ok = p.pool && run_passes(&p);
    free_pipeline(&p);
    return ok;
}
