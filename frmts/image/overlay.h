/* SPDX-License-Identifier: MIT */
/* The 'iovl' item: images laid on a canvas, the first at the bottom. */
#ifndef TILI_IMAGE_OVERLAY_H
#define TILI_IMAGE_OVERLAY_H

#include "image/grid.h"
#include "image/kind.h"

typedef struct tili_placement
{
    int64_t x, y;
    tili_image *image, *alpha; /* both among the overlay's inputs; alpha may be NULL */
} tili_placement;

typedef struct tili_overlay
{
    tili_image image;
    tili_placement *placements;
    size_t placement_count;
    uint16_t canvas[4]; /* R, G, B, A at 16 bits */
    bool is_mosaic;
} tili_overlay;

/* For other items that are images side by side. The first placement gives the format. */
extern const tili_image_ops tili_overlay_ops;
tili_placement *tili_place_input(tili_image *image, tili_opening opening, uint32_t id,
                                 tili_error *err);

/* Checks that the placements cover each pixel once, so that they can be read in parallel. */
bool tili_make_mosaic(tili_image *image, tili_error *err);

/* A grid whose tiles are not plain coded items is an overlay with regular offsets. `image` must
 * have room for a tili_overlay. */
bool tili_open_grid_as_overlay(tili_image *image, tili_opening opening,
                               const tili_grid_header *header, tili_error *err);

#endif
