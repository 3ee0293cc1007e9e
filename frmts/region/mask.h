/* SPDX-License-Identifier: MIT */
/* The pixels of mask regions. */
#ifndef TILI_REGION_MASK_H
#define TILI_REGION_MASK_H

#include "image/read.h"
#include "region/rgan.h"

typedef struct tili_mask
{
    uint32_t width, height;
    uint8_t *inside;   /* 0 or 1 for each pixel; for free(), also after a failure */
    tili_affine place; /* from its pixels to the reference space */
} tili_mask;

/* A pixel of a mask image is inside from half of its range on. `reader` decodes such images. */
bool tili_load_mask(const tili_heif *heif, tili_reader *reader, const tili_region *region,
                    tili_mask *mask, tili_error *err);

static inline bool tili_mask_has(const tili_mask *mask, int64_t x, int64_t y)
{
    return x >= 0 && y >= 0 && x < mask->width && y < mask->height &&
           mask->inside[y * mask->width + x];
}

#endif
