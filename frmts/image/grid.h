/* SPDX-License-Identifier: MIT */
/* The 'grid' item. */
#ifndef TILI_IMAGE_GRID_H
#define TILI_IMAGE_GRID_H

#include "image/kind.h"

/* A grid has at most this many columns and rows, and one reference lists all its tiles. */
enum
{
    TILI_GRID_MAX_SIDE = 256,
    TILI_GRID_MAX_TILES = 65535
};

typedef struct tili_grid_header
{
    uint32_t columns, rows, width, height;
} tili_grid_header;

bool tili_read_grid_header(const tili_heif *heif, const tili_item *item, tili_grid_header *header,
                           tili_error *err);
void tili_put_grid_header(const tili_grid_header *header, tili_buffer *out);

/* The alpha of a grid whose tiles each have their own. */
tili_image *tili_open_grid_alpha(tili_opening opening, const tili_item *item, tili_error *err);

#endif
