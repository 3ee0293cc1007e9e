/* SPDX-License-Identifier: MIT */
/* Carrying region items, with their shapes, labels and groups, over to another file. */
#ifndef TILI_REGION_COPY_H
#define TILI_REGION_COPY_H

#include "image/read.h"
#include "region/catalogue.h"

typedef struct tili_region_target
{
    tili_heif *heif;
    uint32_t image; /* the item that the copies describe */
    uint32_t width, height;
    tili_affine map; /* from the source's pixels: a shift and a scale */
    bool is_cut;     /* regions outside the new image are left out */
} tili_region_target;

/* Referenced masks become inline masks. `reader` decodes them. */
bool tili_copy_regions(const tili_catalogue *source, tili_reader *reader,
                       const tili_region_target *target, tili_error *err);

#endif
