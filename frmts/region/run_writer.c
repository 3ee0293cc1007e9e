/* SPDX-License-Identifier: MIT */
#include "region/run_writer.h"

#include "region/flatten.h"

#include <stdlib.h>

enum
{
    /* A block is the least that a query reads: about one 16 KB request. */
    BLOCK_FEATURES = 256,
    BLOCK_BYTES = 32768,

    /* A run is the most that a scan holds in memory. */
    RUN_FEATURES = 1 << 17,
    RUN_BYTES = 1 << 24,

    /* The most that a record takes beside its geometry and values. */
    RECORD_OVERHEAD = 20
};

typedef struct run_writer
{
    tili_features *features;
    tili_page_writer *pages;
    tili_flattener flattener;
    int64_t last_id;
    tili_buffer runs; /* their entries in the directory */
    uint64_t run_count;

    /* The run and the block in progress. */
    tili_run run;
    tili_buffer table, records;
    tili_feature_block block;
} run_writer;

static int by_changed_id(const void *id, const void *change)
{
    const int64_t a = *(const int64_t *)id, b = ((const tili_feature_change *)change)->feature.id;
    return (a > b) - (a < b);
}

const tili_feature_change *tili_find_change(tili_feature_changes changes, int64_t id)
{
    return changes.count
               ? bsearch(&id, changes.at, changes.count, sizeof *changes.at, by_changed_id)
               : NULL;
}

static uint64_t size_of(const tili_feature *feature)
{
    return (uint64_t)feature->geometry.size + feature->values.size + RECORD_OVERHEAD;
}

static uint64_t size_of_changes(tili_feature_changes changes)
{
    uint64_t size = 0;
    for (size_t i = 0; i < changes.count; i++)
        size += size_of(&changes.at[i].feature);
    return size;
}

static uint64_t run_bytes(const run_writer *w)
{
    return TILI_MIN(RUN_BYTES, w->pages->limits->value[TILI_MAX_BYTES] / 2);
}

static void begin_run(run_writer *w, int64_t first_id, int64_t last_id)
{
    w->run = (tili_run){.first_id = first_id, .last_id = last_id, .bounds = tili_no_bounds()};
    w->block = (tili_feature_block){.bounds = tili_no_bounds()};
    w->table.size = w->records.size = 0;
}

static void put_record(run_writer *w, const tili_feature *feature, tili_bounds bounds)
{
    tili_put_signed_varint(&w->records, feature->id);
    tili_put_counted(&w->records, feature->geometry);
    tili_put_counted(&w->records, feature->values);
    tili_add_bounds(&w->block.bounds, bounds);
    w->block.count++;
}

static void put_block_entry(run_writer *w, const tili_feature_block *block)
{
    tili_put_bounds(&w->table, block->bounds);
    tili_put_varint(&w->table, block->count);
    tili_put_page(&w->table, block->page);
    w->run.block_count++;
    w->run.count += block->count;
    w->run.size += block->page.size;
    tili_add_bounds(&w->run.bounds, block->bounds);
}

static bool end_block(run_writer *w, tili_error *err)
{
    if (!tili_write_page(w->pages, &w->records, &w->block.page, err))
        return false;
    put_block_entry(w, &w->block);
    w->block = (tili_feature_block){.bounds = tili_no_bounds()};
    w->records.size = 0;
    return true;
}

static void put_run_entry(run_writer *w, const tili_run *run)
{
    tili_put_signed_varint(&w->runs, run->first_id);
    tili_put_signed_varint(&w->runs, run->last_id);
    tili_put_varint(&w->runs, run->count);
    tili_put_varint(&w->runs, run->size);
    tili_put_bounds(&w->runs, run->bounds);
    tili_put_page(&w->runs, run->table_page);
    tili_put_page(&w->runs, run->index_page);
    w->run_count++;
}

static bool end_run(run_writer *w, tili_error *err)
{
    if (w->run.count == 0)
        return true;
    tili_put_varint(&w->records, w->run.block_count);
    tili_put_bytes(&w->records, w->table.data, w->table.size);
    if (!tili_buffer_check(&w->table, err) ||
        !tili_write_page(w->pages, &w->records, &w->run.table_page, err))
        return false;
    put_run_entry(w, &w->run);
    return true;
}

typedef struct placed_feature
{
    uint32_t key, number;
    tili_bounds bounds;
} placed_feature;

static int by_place(const void *left, const void *right)
{
    const placed_feature *a = left, *b = right;
    if (a->key != b->key)
        return a->key < b->key ? -1 : 1;
    return (a->number > b->number) - (a->number < b->number);
}

/* Also notes each feature's block in it. */
static bool write_blocks(run_writer *w, tili_feature *features, size_t count, tili_error *err)
{
    placed_feature *placed = tili_alloc(count, sizeof *placed, err);
    bool ok = placed != NULL;
    for (size_t i = 0; ok && i < count; i++)
    {
        ok = tili_geometry_bounds(&w->flattener, features[i].geometry, &placed[i].bounds, err);
        placed[i].key = tili_hilbert_key(placed[i].bounds, w->features->width, w->features->height);
        placed[i].number = (uint32_t)i;
    }
    if (ok)
        tili_sort(placed, count, sizeof *placed, by_place);
    for (size_t i = 0; ok && i < count; i++)
    {
        tili_feature *feature = &features[placed[i].number];
        feature->block = w->run.block_count;
        put_record(w, feature, placed[i].bounds);
        if (w->block.count == BLOCK_FEATURES || w->records.size >= BLOCK_BYTES || i + 1 == count)
            ok = end_block(w, err);
    }
    free(placed);
    return ok;
}

static bool write_index(run_writer *w, const tili_feature *features, size_t count, tili_error *err)
{
    tili_put_varint(&w->records, count);
    for (size_t i = 0; i < count; i++)
    {
        tili_put_varint(&w->records,
                        (uint64_t)features[i].id - (uint64_t)features[i ? i - 1 : 0].id);
        tili_put_varint(&w->records, features[i].block);
    }
    const bool ok = tili_write_page(w->pages, &w->records, &w->run.index_page, err);
    w->records.size = 0;
    return ok;
}

/* The features are in the order of their IDs. */
static bool write_new_runs(run_writer *w, tili_feature *features, size_t total, tili_error *err)
{
    for (size_t count = 0; total > 0; features += count, total -= count)
    {
        uint64_t size = size_of(features);
        for (count = 1; count < TILI_MIN(total, RUN_FEATURES); count++)
        {
            size += size_of(&features[count]);
            if (size > run_bytes(w))
                break;
        }
        begin_run(w, features[0].id, features[count - 1].id);
        if (!write_blocks(w, features, count, err) || !write_index(w, features, count, err) ||
            !end_run(w, err))
            return false;
    }
    return true;
}

/* Version 1 kept whatever IDs its source had, even one ID twice. */
static bool make_ids_unique(run_writer *w, tili_feature_list *list, tili_error *err)
{
    tili_order_by_id(list);
    for (size_t i = 1; i < list->count; i++)
        if (list->at[i].order == list->at[i - 1].order &&
            !tili_next_id(&w->last_id, &list->at[i].id, err))
            return false;
    tili_order_by_id(list);
    return true;
}

/* Replaces some runs, or none, by new ones that have the changes too. */
static bool rebuild(run_writer *w, tili_run *runs, size_t run_count, tili_feature_changes changes,
                    tili_error *err)
{
    tili_feature_list old = {0};
    bool ok =
        run_count == 0 || (tili_list_runs(&w->features->pages, runs, run_count, NULL, &old, err) &&
                           make_ids_unique(w, &old, err));
    tili_feature *merged = ok ? tili_alloc(old.count + changes.count, sizeof *merged, err) : NULL;
    size_t count = 0, kept = 0;
    for (size_t i = 0; merged && i < changes.count; i++)
    {
        const tili_feature_change *change = &changes.at[i];
        for (; kept < old.count && old.at[kept].id <= change->feature.id; kept++)
            if (old.at[kept].id < change->feature.id)
                merged[count++] = old.at[kept];
        if (change->kind != TILI_FEATURE_DELETED)
            merged[count++] = change->feature;
    }
    while (merged && kept < old.count)
        merged[count++] = old.at[kept++];
    ok = merged && write_new_runs(w, merged, count, err);
    free(merged);
    tili_feature_list_free(&old);
    return ok;
}

static bool put_measured_record(run_writer *w, const tili_feature *feature, tili_error *err)
{
    tili_bounds bounds;
    if (!tili_geometry_bounds(&w->flattener, feature->geometry, &bounds, err))
        return false;
    put_record(w, feature, bounds);
    return true;
}

static bool patch_block(run_writer *w, const tili_run *run, size_t number,
                        tili_feature_changes changes, tili_error *err)
{
    const tili_feature_block *old = &run->blocks[number];
    tili_buffer content = {0};
    bool ok = tili_read_page(&w->features->pages, old->page, "block of features", &content, err);
    tili_cursor cursor = tili_cursor_on(tili_buffer_span(&content));
    for (uint64_t i = 0; ok && i < old->count; i++)
    {
        const tili_feature feature = tili_get_feature(&cursor, TILI_FEATURES_VERSION);
        ok = cursor.overrun
                 ? tili_fail_damaged("list of features", err)
                 : tili_find_change(changes, feature.id) || put_measured_record(w, &feature, err);
    }
    tili_buffer_free(&content);
    for (size_t i = 0; ok && i < changes.count; i++)
        if (changes.at[i].feature.block == number && changes.at[i].kind != TILI_FEATURE_DELETED)
            ok = put_measured_record(w, &changes.at[i].feature, err);
    return ok && end_block(w, err);
}

/* Each feature stays in its block, so the index stays as it is. */
static bool patch(run_writer *w, const tili_run *run, tili_feature_changes changes, tili_error *err)
{
    begin_run(w, run->first_id, run->last_id);
    w->run.index_page = run->index_page;
    for (size_t number = 0; number < run->block_count; number++)
    {
        bool is_changed = false;
        for (size_t i = 0; i < changes.count; i++)
            is_changed = is_changed || changes.at[i].feature.block == number;
        if (!is_changed)
            put_block_entry(w, &run->blocks[number]);
        else if (!patch_block(w, run, number, changes, err))
            return false;
    }
    return end_run(w, err);
}

static bool change_run(run_writer *w, tili_run *run, tili_feature_changes changes, tili_error *err)
{
    enum
    {
        MOST_PATCHES = 1024 /* they touch nearly every block of the largest run */
    };

    if (changes.count == 0)
    {
        put_run_entry(w, run);
        return true;
    }
    bool can_patch = changes.count <= MOST_PATCHES &&
                     tili_add(run->size, size_of_changes(changes)) <= 2 * run_bytes(w);
    if (can_patch && !tili_load_index(&w->features->pages, run, &w->features->cached, err))
        return false;
    for (size_t i = 0; can_patch && i < changes.count; i++)
    {
        const tili_index_entry *entry = tili_search_index(run, changes.at[i].feature.id);
        can_patch = entry != NULL;
        changes.at[i].feature.block = entry ? entry->block : 0;
    }
    return can_patch ? patch(w, run, changes, err) : rebuild(w, run, 1, changes, err);
}

/* Takes the changes up to an ID off the front. */
static tili_feature_changes take_changes(tili_feature_changes *changes, int64_t last_id)
{
    tili_feature_changes taken = {changes->at, 0};
    for (; changes->count && changes->at->feature.id <= last_id; changes->at++, changes->count--)
        taken.count++;
    return taken;
}

/* New features make a run of their own, together with the last runs that are not much larger. So
 * a layer that grows by single features has few runs, and rewrites each feature a few times. */
static size_t count_lasting_runs(const run_writer *w, const tili_feature_layer *layer,
                                 tili_feature_changes changes)
{
    size_t lasting = layer->run_count;
    if (lasting == 0 || w->features->pages.version == 1)
        return 0;
    take_changes(&changes, layer->runs[lasting - 1].last_id);
    uint64_t count = changes.count, size = size_of_changes(changes);
    for (; lasting > 0; lasting--)
    {
        const tili_run *run = &layer->runs[lasting - 1];
        const bool is_small = run->count <= 2 * count;
        count += run->count;
        size = tili_add(size, tili_add(run->size, run->count * RECORD_OVERHEAD));
        if (!is_small || count > RUN_FEATURES || size > run_bytes(w))
            break;
    }
    return lasting;
}

static bool write_layer(run_writer *w, tili_feature_layer *old, tili_feature_changes changes,
                        tili_error *err)
{
    if (!old || old->run_count == 0)
        return rebuild(w, NULL, 0, changes, err);
    const size_t lasting = count_lasting_runs(w, old, changes);
    for (size_t i = 0; i < lasting; i++)
        if (!change_run(w, &old->runs[i], take_changes(&changes, old->runs[i].last_id), err))
            return false;
    return rebuild(w, old->runs + lasting, old->run_count - lasting, changes, err);
}

bool tili_write_runs(tili_features *features, tili_feature_layer *old, tili_feature_changes changes,
                     int64_t last_id, tili_page_writer *pages, tili_buffer *directory,
                     tili_error *err)
{
    run_writer w = {.features = features,
                    .pages = pages,
                    .flattener.limits = pages->limits,
                    .last_id = last_id};
    const bool ok = write_layer(&w, old, changes, err) && tili_buffer_check(&w.runs, err);
    tili_put_signed_varint(directory, w.last_id);
    tili_put_varint(directory, w.run_count);
    tili_put_bytes(directory, w.runs.data, w.runs.size);
    tili_buffer_free(&w.flattener.scratch);
    tili_buffer_free(&w.runs);
    tili_buffer_free(&w.table);
    tili_buffer_free(&w.records);
    return ok;
}
