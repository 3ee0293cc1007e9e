/* SPDX-License-Identifier: MIT */
/* Storing edits of vector layers, in a new file or on top of whatever a file holds by now. */
#ifndef TILI_REGION_FEATURE_WRITER_H
#define TILI_REGION_FEATURE_WRITER_H

#include "region/outlines.h"
#include "region/run_writer.h"

typedef struct tili_layer_edit
{
    uint64_t key; /* 0 for a new layer */
    bool is_deleted;
    tili_span base_schema, schema; /* from tili_put_schema: before the edits, and after them */
    int64_t last_id;               /* the highest that was given out */
    tili_feature_changes changes;  /* storing them sorts the array, and may change `id`s */

    /* If the changes were made of all features: their tili_features_checksum then. Else NULL. */
    const uint32_t *rewritten;
} tili_layer_edit;

typedef struct tili_layer_save
{
    tili_features *old;
    tili_layer_edit *edits;
    size_t edit_count;

    tili_heif *heif;     /* the model to change, which is not that of `old` */
    uint32_t image;      /* the item that new items describe */
    tili_page_sink sink; /* zero for a new file */

    /* Results. */
    tili_outline_report outlines;
    uint64_t renumbered; /* added features whose IDs another writer had given out meanwhile */
} tili_layer_save;

/* It fails with TILI_BAD_ARGUMENT if another writer's changes and these exclude each other. */
bool tili_save_layers(tili_layer_save *save, tili_error *err);

#endif
