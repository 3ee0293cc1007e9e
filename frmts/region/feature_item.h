/* SPDX-License-Identifier: MIT */
/* Reading our feature item, the directory of an image's vector layers.
 * doc/regions-format.md has the format. */
#ifndef TILI_REGION_FEATURE_ITEM_H
#define TILI_REGION_FEATURE_ITEM_H

#include "region/catalogue.h"
#include "region/run.h"
#include "region/schema.h"

#define TILI_FEATURES_CONTENT_TYPE "application/vnd.gdal.tili.features"
#define TILI_FEATURES_VERSION 2
#define TILI_FEATURES_HEADER_SIZE 25

/* In place of a number of 'rgan' items: as many as libheif accepts. */
#define TILI_PEER_LIMIT UINT64_MAX

typedef struct tili_feature_layer
{
    uint64_t key; /* from 1; it outlasts a new name and is never given out again */
    tili_schema schema;
    tili_buffer packed_schema; /* as tili_put_schema writes it */
    int64_t last_id;           /* ask tili_last_id */
    uint64_t count;
    tili_bounds bounds;
    tili_run *runs; /* by ID */
    size_t run_count;
} tili_feature_layer;

typedef struct tili_features
{
    tili_page_reader pages;
    uint32_t width, height; /* in the item's own pixels */
    tili_affine to_pixels;  /* from those to the image's */
    uint64_t last_key;
    tili_feature_layer *layers;
    size_t layer_count;

    /* The 'rgan' items that repeat the geometries. */
    uint64_t max_outline_items;
    uint32_t *outline_ids; /* rising */
    size_t outline_count;
    tili_page outline_page;

    tili_buffer directory;
    uint64_t cached; /* bytes that searches have left in the runs */
} tili_features;

/* No layers yet, on an image of a size. */
tili_features *tili_features_create(uint32_t width, uint32_t height, tili_error *err);

/* Reads the directory, if the catalogue's image has one. The model must outlive the result. */
tili_features *tili_features_open(const tili_catalogue *catalogue, uint32_t image, tili_error *err);
void tili_features_destroy(tili_features *features);

/* NULL if there is none. */
tili_feature_layer *tili_find_layer(const tili_features *features, uint64_t key);

/* The highest ID that the layer ever had, or 0. */
bool tili_last_id(tili_features *features, tili_feature_layer *layer, int64_t *id, tili_error *err);

/* It changes whenever the layer's features do. */
uint32_t tili_features_checksum(const tili_feature_layer *layer);

/* Sets `exists`. The feature's spans last until the next search. */
bool tili_find_feature(tili_features *features, tili_feature_layer *layer, int64_t id,
                       tili_feature *feature, bool *exists, tili_error *err);

#endif
