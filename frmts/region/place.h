/* SPDX-License-Identifier: MIT */
/* Where the images of a file lie on one of them: its pyramid's levels, thumbnails and tiles. */
#ifndef TILI_REGION_PLACE_H
#define TILI_REGION_PLACE_H

#include "heif/model.h"
#include "region/affine.h"

/* The maps take a position in an image to the pixels of the root image. */
typedef struct tili_place
{
    bool known;
    uint32_t width, height;
    tili_affine coded; /* before its 'clap', 'irot' and 'imir' */
    uint32_t shown_width, shown_height;
    tili_affine shown; /* after them */
} tili_place;

/* Returns a place for each of heif->items, for free(). */
tili_place *tili_place_images(const tili_heif *heif, uint32_t root, tili_error *err);

/* NULL if the item has no place. */
const tili_place *tili_place_of(const tili_heif *heif, const tili_place *places, uint32_t id);

/* The place of the first placed image that an item describes ('cdsc'), or NULL. */
const tili_place *tili_place_described(const tili_heif *heif, const tili_place *places,
                                       uint32_t id);

/* What an item's transformative properties do to a space of a size; they change the size too. */
bool tili_item_transform(const tili_heif *heif, uint32_t id, uint32_t *width, uint32_t *height,
                         tili_affine *map, tili_error *err);

#endif
