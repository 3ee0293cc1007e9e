/* SPDX-License-Identifier: MIT */
/* Keeping the standard 'rgan' items, which other HEIF software shows, in step with our layers.
 * The items that a change touches are dissolved, and their outlines packed anew with the new ones.
 */
#ifndef TILI_REGION_OUTLINES_H
#define TILI_REGION_OUTLINES_H

#include "region/feature_item.h"
#include "region/labels.h"
#include "region/outline_pool.h"

typedef struct tili_outlines tili_outlines;

/* The items will describe `image` in `heif`, a model of the same file as that of `old`. */
tili_outlines *tili_outlines_create(const tili_features *old, tili_heif *heif, uint32_t image,
                                    tili_error *err);
void tili_outlines_destroy(tili_outlines *outlines);

typedef bool (*tili_owner_test)(void *context, tili_owner owner);

/* Starts from the old outlines, without those of stale owners; `is_stale` is NULL if there are
 * none. False if the old items cannot be relied on: then nothing is kept. */
bool tili_outlines_keep(tili_outlines *outlines, tili_owner_test is_stale, void *context);

/* Each point, line and ring of the packed geometry makes one region. */
bool tili_outlines_add(tili_outlines *outlines, tili_owner owner, tili_span geometry,
                       const char *label, const char *layer, tili_error *err);

typedef struct tili_outline_report
{
    uint64_t item_count;
    uint64_t regions, stored_regions; /* without those that earlier saves left out */
    uint64_t items_for_all;           /* what it would take to store them */
    tili_label_report labels;
} tili_outline_report;

/* Changes the model, and adds the outlines' part to a directory. */
bool tili_store_outlines(tili_outlines *outlines, tili_page_writer *pages, tili_buffer *directory,
                         tili_outline_report *report, tili_error *err);

#endif
