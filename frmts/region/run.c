/* SPDX-License-Identifier: MIT */
#include "region/run.h"

#include <stdlib.h>

enum
{
    SMALLEST_RECORD = 3,
    SMALLEST_BLOCK_ENTRY = 40,
    SMALLEST_INDEX_ENTRY = 2
};

void tili_run_forget(tili_run *run)
{
    for (size_t i = 0; i < run->block_count; i++)
        tili_buffer_free(&run->blocks[i].cached);
    if (run->index_page.size == 0)
        return;
    free(run->index);
    run->index = NULL;
    run->index_count = 0;
}

void tili_run_free(tili_run *run)
{
    tili_run_forget(run);
    free(run->blocks);
    free(run->index);
}

static bool check_array(const tili_page_reader *pages, uint64_t count, size_t size, tili_error *err)
{
    return tili_within_limit(&pages->heif->limits, TILI_MAX_BYTES, tili_mul(count, size), err);
}

static bool parse_blocks(tili_cursor cursor, tili_run *run, tili_error *err)
{
    const size_t count = tili_get_count(&cursor, SMALLEST_BLOCK_ENTRY);
    tili_feature_block *blocks = tili_alloc(count, sizeof *blocks, err);
    uint64_t features = 0, size = 0;
    for (size_t i = 0; blocks && i < count; i++)
    {
        blocks[i].bounds = tili_get_bounds(&cursor);
        blocks[i].count = tili_get_varint(&cursor);
        blocks[i].page = tili_get_page(&cursor);
        cursor.overrun = cursor.overrun || blocks[i].count > blocks[i].page.size / SMALLEST_RECORD;
        features = tili_add(features, blocks[i].count);
        size = tili_add(size, blocks[i].page.size);
    }
    if (!blocks || cursor.overrun || features != run->count || size != run->size)
    {
        free(blocks);
        return tili_fail_damaged("table of blocks", err);
    }
    run->blocks = blocks;
    run->block_count = count;
    return true;
}

bool tili_load_blocks(const tili_page_reader *pages, tili_run *run, tili_error *err)
{
    tili_buffer table = {0};
    const bool ok =
        run->blocks || (tili_read_page(pages, run->table_page, "table of blocks", &table, err) &&
                        parse_blocks(tili_cursor_on(tili_buffer_span(&table)), run, err));
    tili_buffer_free(&table);
    return ok;
}

static bool parse_index(const tili_page_reader *pages, tili_cursor cursor, tili_run *run,
                        tili_error *err)
{
    const size_t count = tili_get_count(&cursor, SMALLEST_INDEX_ENTRY);
    tili_index_entry *index = check_array(pages, count, sizeof *index, err)
                                  ? tili_alloc(count, sizeof *index, err)
                                  : NULL;
    uint64_t id = (uint64_t)run->first_id;
    bool ok = index != NULL;
    for (size_t i = 0; ok && i < count; i++)
    {
        id += tili_get_varint(&cursor);
        index[i] = (tili_index_entry){(int64_t)id, tili_get_small(&cursor)};
        ok = index[i].block < run->block_count && (i == 0 || index[i].id > index[i - 1].id);
    }
    if (!ok || cursor.overrun)
    {
        free(index);
        return tili_fail_damaged("index of IDs", err);
    }
    run->index = index;
    run->index_count = count;
    return true;
}

/* Version 1 stores no index. */
static bool build_index(const tili_page_reader *pages, tili_run *run, tili_error *err)
{
    tili_feature_list list = {0};
    if (tili_list_runs(pages, run, 1, NULL, &list, err))
        run->index = tili_alloc(list.count, sizeof *run->index, err);
    tili_order_by_id(&list);
    for (; run->index && run->index_count < list.count; run->index_count++)
        run->index[run->index_count] =
            (tili_index_entry){list.at[run->index_count].id, list.at[run->index_count].block};
    tili_feature_list_free(&list);
    return run->index != NULL;
}

bool tili_load_index(const tili_page_reader *pages, tili_run *run, uint64_t *cached,
                     tili_error *err)
{
    if (run->index)
        return true;
    if (pages->version == 1)
        return build_index(pages, run, err);
    tili_buffer content = {0};
    const bool ok = tili_load_blocks(pages, run, err) &&
                    tili_read_page(pages, run->index_page, "index of IDs", &content, err) &&
                    parse_index(pages, tili_cursor_on(tili_buffer_span(&content)), run, err);
    tili_buffer_free(&content);
    *cached += run->index_count * sizeof *run->index;
    return ok;
}

static int by_indexed_id(const void *id, const void *entry)
{
    const int64_t a = *(const int64_t *)id, b = ((const tili_index_entry *)entry)->id;
    return (a > b) - (a < b);
}

const tili_index_entry *tili_search_index(const tili_run *run, int64_t id)
{
    return bsearch(&id, run->index, run->index_count, sizeof *run->index, by_indexed_id);
}

tili_feature tili_get_feature(tili_cursor *cursor, unsigned version)
{
    tili_feature feature = {0};
    const uint64_t place = version == 1 ? tili_get_varint(cursor) : 0;
    feature.id = (int64_t)(place + (uint64_t)tili_get_signed_varint(cursor));
    feature.order = version == 1 ? (int64_t)place : feature.id;
    feature.geometry = tili_get_counted(cursor);
    feature.values = tili_get_counted(cursor);
    return feature;
}

void tili_feature_list_free(tili_feature_list *list)
{
    free(list->at);
    tili_buffer_free(&list->records);
    *list = (tili_feature_list){0};
}

typedef struct listing
{
    const tili_page_reader *pages;
    const tili_bounds *window;
    tili_feature_list *list;
    tili_range_list ranges;
    uint64_t total; /* features in the blocks that were read */
    size_t parsed;  /* bytes of the records */
} listing;

typedef bool (*block_step)(listing *l, const tili_run *run, size_t block, tili_error *err);

static bool for_wanted_blocks(listing *l, tili_run *runs, size_t count, block_step step,
                              tili_error *err)
{
    for (tili_run *run = runs; run < runs + count; run++)
    {
        if (l->window && !tili_bounds_meet(run->bounds, *l->window))
            continue;
        if (!tili_load_blocks(l->pages, run, err))
            return false;
        for (size_t i = 0; i < run->block_count; i++)
            if (run->blocks[i].count &&
                (!l->window || tili_bounds_meet(run->blocks[i].bounds, *l->window)) &&
                !step(l, run, i, err))
                return false;
    }
    return true;
}

static bool locate_block(listing *l, const tili_run *run, size_t block, tili_error *err)
{
    return tili_locate_page(l->pages, run->blocks[block].page, &l->ranges, err);
}

static bool read_block(listing *l, const tili_run *run, size_t block, tili_error *err)
{
    l->total += run->blocks[block].count;
    return tili_read_page(l->pages, run->blocks[block].page, "block of features", &l->list->records,
                          err);
}

static bool parse_block(listing *l, const tili_run *run, size_t block, tili_error *err)
{
    tili_feature_list *list = l->list;
    tili_cursor cursor = {list->records.data + l->parsed, (size_t)run->blocks[block].page.size,
                          false};
    l->parsed += cursor.left;
    for (uint64_t i = 0; i < run->blocks[block].count; i++)
    {
        tili_feature *feature = &list->at[list->count++];
        *feature = tili_get_feature(&cursor, l->pages->version);
        feature->block = block;
        if (cursor.overrun || feature->id < run->first_id || feature->id > run->last_id)
            return tili_fail_damaged("list of features", err);
    }
    return true;
}

static int by_order(const void *left, const void *right)
{
    const int64_t a = ((const tili_feature *)left)->order, b = ((const tili_feature *)right)->order;
    return (a > b) - (a < b);
}

/* Where few IDs are missing, each feature goes straight to its place. False if that cannot be. */
static bool place_in_order(tili_feature_list *list)
{
    int64_t lowest = INT64_MAX, highest = INT64_MIN;
    for (size_t i = 0; i < list->count; i++)
    {
        lowest = TILI_MIN(lowest, list->at[i].order);
        highest = TILI_MAX(highest, list->at[i].order);
    }
    const uint64_t last = (uint64_t)highest - (uint64_t)lowest;
    tili_feature *placed = last / 2 < list->count ? calloc((size_t)last + 1, sizeof *placed) : NULL;
    if (!placed)
        return false;
    for (size_t i = 0; i < list->count; i++)
        placed[list->at[i].order - lowest] = list->at[i];
    size_t count = 0;
    for (size_t i = 0; i <= last; i++)
        if (placed[i].values.data)
            placed[count++] = placed[i];
    const bool is_whole = count == list->count; /* else two claim one place */
    free(is_whole ? list->at : placed);
    if (is_whole)
        list->at = placed;
    return is_whole;
}

static bool sort_features(tili_feature_list *list, tili_error *err)
{
    if (place_in_order(list))
        return true;
    tili_sort(list->at, list->count, sizeof *list->at, by_order);
    for (size_t i = 1; i < list->count; i++)
        if (list->at[i].order == list->at[i - 1].order)
            return tili_fail_damaged("list of features", err);
    return true;
}

bool tili_list_runs(const tili_page_reader *pages, tili_run *runs, size_t count,
                    const tili_bounds *window, tili_feature_list *list, tili_error *err)
{
    const tili_io *io = pages->heif->io;
    listing l = {.pages = pages, .window = window, .list = list};
    free(list->at);
    list->count = list->records.size = 0;
    bool ok =
        !io->prefetch ||
        (for_wanted_blocks(&l, runs, count, locate_block, err) &&
         (l.ranges.count == 0 || io->prefetch(io->context, l.ranges.at, l.ranges.count, err)));
    free(l.ranges.at);
    ok = ok && for_wanted_blocks(&l, runs, count, read_block, err) &&
         check_array(pages, l.total, sizeof(tili_span), err);
    list->at = ok ? tili_alloc(l.total, sizeof *list->at, err) : NULL;
    if (list->at && for_wanted_blocks(&l, runs, count, parse_block, err) &&
        sort_features(list, err))
        return true;
    list->count = 0;
    return tili_fail_in(err, "feature item %u", pages->item->id);
}

void tili_order_by_id(tili_feature_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        list->at[i].order = list->at[i].id;
    tili_sort(list->at, list->count, sizeof *list->at, by_order);
}
