/* SPDX-License-Identifier: MIT */
/* A cell is the pixels of one tile of one plane: packed planes of its colours, then its alpha,
 * then its mask. A piece of a level of any other size has the same layout. */
#ifndef TILI_WRITE_CELL_H
#define TILI_WRITE_CELL_H

#include "write/samples.h"

typedef struct tili_cell
{
    uint8_t *data;
    uint32_t width, height;
} tili_cell;

size_t tili_pixel_size(const tili_plan *plan);
size_t tili_cell_size(const tili_plan *plan);

static inline tili_cell tili_whole_cell(const tili_plan *plan, uint8_t *data)
{
    const tili_cell cell = {data, plan->encoding.width, plan->encoding.height};
    return cell;
}

/* Where the image (without alpha), the alpha or the mask lies in a cell. */
tili_format tili_cell_format(const tili_plan *plan, tili_part part);
tili_view tili_cell_view(const tili_plan *plan, tili_cell cell, tili_part part, uint8_t **pointers);
tili_samples tili_cell_samples(const tili_plan *plan, tili_cell cell, tili_part part,
                               unsigned channel);

/* A sample of a colour. The second is NULL for a channel without nodata. */
const uint8_t *tili_fill_of(const tili_plan *plan, uint32_t plane, unsigned channel);
const uint8_t *tili_nodata_of(const tili_plan *plan, uint32_t plane, unsigned channel);

/* Makes a part of a cell empty. */
void tili_clear_cell(const tili_plan *plan, tili_cell cell, uint32_t plane, tili_rect part);

/* Copies a part of one cell to (x, y) in another. */
void tili_copy_cell(const tili_plan *plan, tili_cell from, tili_rect part, tili_cell to, uint32_t x,
                    uint32_t y);

/* Fills `valid` with 0 where mask or alpha hide a pixel, and else with its opacity, up to 255. */
void tili_find_visible(const tili_plan *plan, tili_cell cell, uint8_t *valid);

/* Which samples of a colour count: the visible ones (all, unless `visible_only`) that are neither
 * nodata nor NaN. Returns `valid`, or NULL if all count in full. */
const uint8_t *tili_find_valid(const tili_plan *plan, tili_cell cell, tili_samples colour,
                               const uint8_t *nodata, bool visible_only, uint8_t *valid);

#endif
