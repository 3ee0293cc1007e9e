/* SPDX-License-Identifier: MIT */
#include "write/runs.h"

#include <stdlib.h>
#include <string.h>

#define MAX_HELD_BYTES (UINT64_C(32) << 20)

typedef struct held_tile
{
    uint32_t batch, row, column, plane; /* the order in the file, with `part` */
    tili_part part;
    uint8_t *data;
    size_t size;
} held_tile;

typedef struct level_run
{
    held_tile *tiles;
    size_t count;
    uint64_t bytes;
    uint8_t *seen[TILI_PART_COUNT]; /* a bit for each tile, if a new item may not stay blank */
} level_run;

struct tili_runs
{
    const tili_plan *plan;
    const tili_sink *sink;
    tili_cell_worker *worker;
    level_run levels[TILI_MAX_LEVELS];
    uint64_t bytes;
    tili_range *empty_tiles; /* by plane and encoding, once stored */
};

static bool leaves_blank(const tili_plan *plan, unsigned level)
{
    return plan->sparse && !plan->levels[level].as_grid;
}

tili_runs *tili_runs_create(const tili_plan *plan, const tili_sink *sink, tili_cell_worker *worker,
                            tili_error *err)
{
    tili_runs *runs = tili_alloc(1, sizeof *runs, err);
    if (!runs)
        return NULL;
    runs->plan = plan;
    runs->sink = sink;
    runs->worker = worker;
    runs->empty_tiles =
        tili_alloc((uint64_t)plan->planes * TILI_ENCODING_COUNT, sizeof *runs->empty_tiles, err);
    bool ok = runs->empty_tiles != NULL;
    for (unsigned level = plan->first_level; sink->is_new && level < plan->level_count; level++)
        for (tili_part part = 0; ok && part < TILI_PART_COUNT; part++)
            if (plan->levels[level].stored[part] && !leaves_blank(plan, level))
            {
                runs->levels[level].seen[part] =
                    tili_alloc(tili_ceil_div(tili_tile_count(plan, level, part), 8), 1, err);
                ok = runs->levels[level].seen[part] != NULL;
            }
    if (ok)
        return runs;
    tili_runs_destroy(runs);
    return NULL;
}

static void let_go(tili_runs *runs, level_run *run)
{
    for (size_t i = 0; i < run->count; i++)
        free(run->tiles[i].data);
    free(run->tiles);
    runs->bytes -= run->bytes;
    run->tiles = NULL;
    run->bytes = run->count = 0;
}

void tili_runs_destroy(tili_runs *runs)
{
    if (!runs)
        return;
    for (level_run *run = runs->levels; run < runs->levels + TILI_MAX_LEVELS; run++)
    {
        let_go(runs, run);
        for (int part = 0; part < TILI_PART_COUNT; part++)
            free(run->seen[part]);
    }
    free(runs->empty_tiles);
    free(runs);
}

static uint64_t index_of(const tili_plan *plan, unsigned level, const held_tile *tile)
{
    return ((uint64_t)tile->plane * tili_level_rows(plan, level) + tile->row) *
               tili_level_columns(plan, level) +
           tile->column;
}

static bool place_empty(tili_runs *runs, unsigned index, tili_part part, uint32_t plane,
                        tili_range *range, tili_error *err)
{
    const tili_plan *plan = runs->plan;
    const tili_planned_level *level = &plan->levels[index];
    *range = (tili_range){0};
    if (leaves_blank(plan, index))
        return true;
    const tili_encoder *encoder = tili_level_encoder(runs->worker, plan, index, part, err);
    if (!encoder)
        return false;
    if (level->copied[part] &&
        !tili_coding_equal(level->copied[part], tili_encoder_coding(encoder)))
        return !level->as_grid || tili_fail(err, TILI_BAD_ARGUMENT,
                                            "the source's blank tiles cannot be copied into a "
                                            "grid; set QUALITY to encode anew, or use LAYOUT=TILI");
    tili_range *known = &runs->empty_tiles[(size_t)plane * TILI_ENCODING_COUNT +
                                           tili_encoding_number(plan, index, part)];
    tili_buffer tile = {0};
    const bool ok =
        known->size || (tili_encode_empty(runs->worker, plan, index, part, plane, &tile, err) &&
                        tili_store_tile(runs->sink->store, tili_buffer_span(&tile), known, err));
    tili_buffer_free(&tile);
    *range = *known;
    return ok;
}

static bool record_empty(tili_runs *runs, unsigned level, tili_part part, uint32_t plane,
                         uint64_t index, tili_error *err)
{
    tili_range range;
    return place_empty(runs, level, part, plane, &range, err) &&
           runs->sink->record(runs->sink->context, level, part, index, range, err);
}

static int in_file_order(const void *left, const void *right)
{
    const held_tile *a = left, *b = right;
    const uint32_t first[] = {a->batch, a->row, a->column, a->plane, a->part},
                   second[] = {b->batch, b->row, b->column, b->plane, b->part};
    for (size_t i = 0; i < TILI_COUNT(first); i++)
        if (first[i] != second[i])
            return first[i] < second[i] ? -1 : 1;
    return 0;
}

static bool store_run(tili_runs *runs, unsigned level, tili_error *err)
{
    level_run *run = &runs->levels[level];
    const tili_sink *sink = runs->sink;
    tili_sort(run->tiles, run->count, sizeof *run->tiles, in_file_order);
    for (size_t i = 0; i < run->count; i++)
    {
        const held_tile *tile = &run->tiles[i];
        tili_range range;
        if (!tili_store_tile(sink->store, (tili_span){tile->data, tile->size}, &range, err) ||
            !sink->record(sink->context, level, tile->part, index_of(runs->plan, level, tile),
                          range, err))
            return false;
    }
    let_go(runs, run);
    return true;
}

static unsigned longest_run(const tili_runs *runs)
{
    unsigned longest = 0;
    for (unsigned level = 1; level < runs->plan->level_count; level++)
        if (runs->levels[level].bytes > runs->levels[longest].bytes)
            longest = level;
    return longest;
}

bool tili_runs_add(tili_runs *runs, const tili_cell_job *job, tili_part part, tili_error *err)
{
    level_run *run = &runs->levels[job->level];
    held_tile tile = {job->plane / TILI_MAX(runs->plan->plane_batch, 1),
                      job->row,
                      job->column,
                      job->plane,
                      part,
                      NULL,
                      job->tiles[part].size};
    const uint64_t index = index_of(runs->plan, job->level, &tile);
    if (run->seen[part])
        run->seen[part][index / 8] |= (uint8_t)(1U << index % 8);
    if (tile.size == 0)
        return record_empty(runs, job->level, part, job->plane, index, err);
    held_tile *slot = TILI_APPEND(run->tiles, run->count, err);
    tile.data = slot ? malloc(tile.size) : NULL;
    if (!tile.data)
        return tili_fail_memory(err);
    memcpy(tile.data, job->tiles[part].data, tile.size);
    *slot = tile;
    run->bytes += sizeof tile + tile.size;
    runs->bytes += sizeof tile + tile.size;
    return runs->bytes <= MAX_HELD_BYTES || store_run(runs, longest_run(runs), err);
}

static bool record_unseen(tili_runs *runs, unsigned level, tili_part part, tili_error *err)
{
    const uint8_t *seen = runs->levels[level].seen[part];
    const uint64_t count = seen ? tili_tile_count(runs->plan, level, part) : 0,
                   each_plane = count / tili_part_planes(runs->plan, part);
    for (uint64_t index = 0; index < count; index++)
        if (!(seen[index / 8] >> index % 8 & 1) &&
            !record_empty(runs, level, part, (uint32_t)(index / each_plane), index, err))
            return false;
    return true;
}

bool tili_runs_finish(tili_runs *runs, tili_error *err)
{
    for (unsigned level = runs->plan->level_count; level-- > 0;)
    {
        for (tili_part part = 0; part < TILI_PART_COUNT; part++)
            if (!record_unseen(runs, level, part, err))
                return false;
        if (!store_run(runs, level, err))
            return false;
    }
    return true;
}
