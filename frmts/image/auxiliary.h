/* SPDX-License-Identifier: MIT */
/* The images that make up one level: the picture, and its auxiliary ('auxl') items. */
#ifndef TILI_IMAGE_AUXILIARY_H
#define TILI_IMAGE_AUXILIARY_H

#include "heif/model.h"

typedef enum tili_part
{
    TILI_PART_IMAGE,
    TILI_PART_ALPHA,    /* a band of its own */
    TILI_PART_MASK,     /* GDAL's per-dataset mask */
    TILI_PART_VALIDITY, /* which samples are nodata; see tili_validity_code */
    TILI_PART_COUNT
} tili_part;

/* The ID of the item that is this part of an image, or 0. */
uint32_t tili_find_part(const tili_heif *heif, uint32_t image, tili_part part);

/* What an item is to the image it belongs to; TILI_PART_IMAGE if it is none of the other parts. */
tili_part tili_part_of(const tili_heif *heif, const tili_item *item);

/* The URN in an item's 'auxC', or "". */
const char *tili_auxiliary_type(const tili_heif *heif, uint32_t id);

/* The item name that marks a part. */
const char *tili_part_name(tili_part part);

/* Attaches item `id` to an image. Other software shows it as transparency if `as_alpha`. */
bool tili_attach_part(tili_heif *heif, uint32_t id, uint32_t image, bool as_alpha, bool is_hevc,
                      tili_error *err);

/* Fails if the image has more auxiliary images than tili_find_part looks at. */
bool tili_check_auxiliaries(const tili_heif *heif, uint32_t image, tili_error *err);

#endif
