/* The 'iovl' item: images laid on a canvas, the first at the bottom. */
#ifndef TILI_IMAGE_OVERLAY_H
#define TILI_IMAGE_OVERLAY_H

#include "image/grid.h"
#include "image/open.h"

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
} tili_overlay;

/* A grid whose tiles are not plain coded items is an overlay with regular offsets. `image` must
 * have room for a tili_overlay. */
bool tili_open_grid_as_overlay(tili_image *image, tili_opening opening,
                               const tili_grid_header *header, tili_error *err);

#endif
