/* SPDX-License-Identifier: MIT */
/* Writing our feature item. Features are held in memory, packed, until it is stored. */
#ifndef TILI_REGION_FEATURE_WRITER_H
#define TILI_REGION_FEATURE_WRITER_H

#include "region/feature_item.h"

typedef struct tili_feature_writer tili_feature_writer;

/* For an image of a size. `limits` must outlive the writer. */
tili_feature_writer *tili_feature_writer_create(uint32_t width, uint32_t height,
                                                const tili_limits *limits, tili_error *err);
void tili_feature_writer_destroy(tili_feature_writer *writer);

typedef struct tili_new_feature
{
    int64_t id;
    tili_span wkb;      /* big-endian and in pixels; empty for none */
    tili_bounds extent; /* what curves cover beyond their points; may be empty */
    tili_span values;   /* from tili_put_value, one for each field */
} tili_new_feature;

bool tili_add_feature(tili_feature_writer *writer, const tili_new_feature *feature,
                      tili_error *err);

/* Makes a layer of the features that were added since the last one. Without any, it does nothing.
 */
bool tili_end_layer(tili_feature_writer *writer, const tili_schema *schema, tili_error *err);

/* Adds the item, unless there is no layer. The outlines are the 'rgan' items that repeat it. */
bool tili_store_features(tili_feature_writer *writer, tili_heif *heif, uint32_t image,
                         uint32_t first_outline, uint32_t outline_count, tili_error *err);

#endif
