/* SPDX-License-Identifier: MIT */
/* Reading our feature item: whole vector layers, in blocks of features that lie near together.
 * doc/regions.md has the format. */
#ifndef TILI_REGION_FEATURE_ITEM_H
#define TILI_REGION_FEATURE_ITEM_H

#include "region/catalogue.h"
#include "region/record.h"

#define TILI_FEATURES_CONTENT_TYPE "application/vnd.gdal.tili.features"
#define TILI_FEATURES_VERSION 1

/* The geometry type of a layer of attributes alone. */
#define TILI_NO_GEOMETRY 100

enum
{
    TILI_FIELD_NOT_NULL = 1,
    TILI_FIELD_UNIQUE = 2
};

typedef struct tili_field
{
    const char *name, *alias, *default_value;
    uint32_t type, subtype; /* numbered as OGR does */
    uint32_t width, precision, flags;
} tili_field;

typedef struct tili_schema
{
    const char *name, *id_column, *geometry_column, *label_field;
    uint32_t geometry_type; /* as in WKB; 0 for any */
    tili_field *fields;
    size_t field_count;
} tili_schema;

typedef struct tili_feature_block
{
    tili_bounds bounds;
    tili_range range; /* in the item */
    uint64_t plain_size, count;
    uint8_t *plain; /* NULL until it is needed */
} tili_feature_block;

typedef struct tili_feature_layer
{
    tili_schema schema;
    uint64_t count;
    tili_bounds bounds;
    tili_feature_block *blocks;
    size_t block_count;
} tili_feature_layer;

typedef struct tili_features
{
    const tili_heif *heif;
    const tili_item *item;
    tili_affine to_pixels;
    uint32_t first_outline, outline_count; /* the 'rgan' items that repeat the geometries */
    tili_feature_layer *layers;
    size_t layer_count;
    uint8_t *directory;
    uint64_t loaded; /* bytes in plain blocks */
} tili_features;

/* NULL if the catalogue's image has none. */
const tili_item *tili_find_feature_item(const tili_catalogue *catalogue);

/* Reads the directory. The model must outlive the result. */
tili_features *tili_features_open(const tili_catalogue *catalogue, const tili_item *item,
                                  tili_error *err);
void tili_features_destroy(tili_features *features);

/* The spans last as long as the tili_features. */
typedef struct tili_feature
{
    uint64_t order;
    int64_t id;
    tili_span geometry; /* for tili_unpack_geometry; empty for none */
    tili_span values;   /* for tili_get_value, one for each field */
} tili_feature;

/* `record` is from a tili_feature_list, which has checked it. */
tili_feature tili_feature_of(tili_span record);

typedef struct tili_feature_list
{
    tili_span *at; /* records; for free(), also after a failure */
    size_t count;
} tili_feature_list;

/* Lists, in their original order, the features of the blocks that meet `window`, which is in the
 * item's own pixels. NULL stands for all blocks. */
bool tili_list_features(tili_features *features, tili_feature_layer *layer,
                        const tili_bounds *window, tili_feature_list *list, tili_error *err);

/* Adds a layer and its fields to the `total` of an item, and fails once that is over the limit. */
bool tili_count_schema(const tili_limits *limits, size_t fields, uint64_t *total, tili_error *err);

#endif
