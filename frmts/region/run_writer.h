/* SPDX-License-Identifier: MIT */
/* Applying changes to the runs of a layer, by writing the pages that differ. */
#ifndef TILI_REGION_RUN_WRITER_H
#define TILI_REGION_RUN_WRITER_H

#include "region/feature_item.h"

typedef enum tili_feature_change_kind
{
    TILI_FEATURE_ADDED,    /* new, and any ID will do */
    TILI_FEATURE_INSERTED, /* new, under this very ID */
    TILI_FEATURE_CHANGED,
    TILI_FEATURE_DELETED
} tili_feature_change_kind;

typedef struct tili_feature_change
{
    tili_feature feature;
    tili_feature_change_kind kind;
} tili_feature_change;

typedef struct tili_feature_changes
{
    tili_feature_change *at; /* by ID, at most one for each */
    size_t count;
} tili_feature_changes;

/* NULL if there is none. */
const tili_feature_change *tili_find_change(tili_feature_changes changes, int64_t id);

/* Adds the layer's last ID and its runs to a directory. `old` is NULL for a new layer. */
bool tili_write_runs(tili_features *features, tili_feature_layer *old, tili_feature_changes changes,
                     int64_t last_id, tili_page_writer *pages, tili_buffer *directory,
                     tili_error *err);

#endif
