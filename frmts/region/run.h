/* SPDX-License-Identifier: MIT */
/* Runs: the features of one range of IDs, in blocks of features that lie near together. A scan in
 * the order of the IDs needs one run in memory, and a query for a place a few blocks of each. */
#ifndef TILI_REGION_RUN_H
#define TILI_REGION_RUN_H

#include "region/page.h"
#include "region/record.h"

typedef struct tili_feature
{
    int64_t id;
    int64_t order;      /* the ID, but in version 1 the place in the layer */
    tili_span geometry; /* for tili_unpack_geometry; empty for none */
    tili_span values;   /* for tili_get_value, one for each slot; the last may be missing */
    size_t block;
} tili_feature;

typedef struct tili_feature_block
{
    tili_bounds bounds;
    uint64_t count;
    tili_page page;
    tili_buffer cached; /* its content, if a search has needed it */
} tili_feature_block;

typedef struct tili_index_entry
{
    int64_t id;
    size_t block;
} tili_index_entry;

typedef struct tili_run
{
    int64_t first_id, last_id;
    uint64_t count, size; /* of its features, and of their records in bytes */
    tili_bounds bounds;
    tili_page table_page, index_page;

    /* Both are NULL until they are needed. The index may still have IDs that were deleted. */
    tili_feature_block *blocks;
    size_t block_count;
    tili_index_entry *index;
    size_t index_count;
} tili_run;

void tili_run_free(tili_run *run);

/* Frees what searches have loaded, but for an index that no page holds. */
void tili_run_forget(tili_run *run);

bool tili_load_blocks(const tili_page_reader *pages, tili_run *run, tili_error *err);

/* Adds the bytes that it keeps to `cached`. */
bool tili_load_index(const tili_page_reader *pages, tili_run *run, uint64_t *cached,
                     tili_error *err);

/* NULL if the loaded index lacks the ID. */
const tili_index_entry *tili_search_index(const tili_run *run, int64_t id);

/* Takes the next record off the content of a block. */
tili_feature tili_get_feature(tili_cursor *cursor, unsigned version);

/* Zero it before use. It needs nothing else to stay valid. */
typedef struct tili_feature_list
{
    tili_feature *at;
    size_t count;
    tili_buffer records;
} tili_feature_list;

void tili_feature_list_free(tili_feature_list *list);

/* Replaces the list by the features, in their order, of the blocks that meet `window`. That is in
 * the item's own pixels; NULL stands for all blocks. */
bool tili_list_runs(const tili_page_reader *pages, tili_run *runs, size_t count,
                    const tili_bounds *window, tili_feature_list *list, tili_error *err);

/* Makes the IDs the order, as they are after version 1. */
void tili_order_by_id(tili_feature_list *list);

#endif
