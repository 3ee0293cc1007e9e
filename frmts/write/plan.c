/* SPDX-License-Identifier: MIT */
#include "write/plan.h"

#include "image/grid.h"
#include "write/cell.h"

#include <string.h>

uint64_t tili_tile_count(const tili_plan *plan, unsigned level, tili_part part)
{
    return tili_mul((uint64_t)tili_level_columns(plan, level) * tili_level_rows(plan, level),
                    tili_part_planes(plan, part));
}

tili_planned_level *tili_add_level(tili_plan *plan, uint32_t width, uint32_t height, bool reduced)
{
    tili_planned_level *level = &plan->levels[plan->level_count++];
    *level = (tili_planned_level){.width = width, .height = height, .reduced = reduced};
    level->stored[TILI_PART_IMAGE] = true;
    level->stored[TILI_PART_ALPHA] = plan->has_alpha && !plan->encoding.has_alpha &&
                                     plan->alpha.role != TILI_ALPHA_REPEATS_COLOUR;
    level->stored[TILI_PART_MASK] = plan->has_mask && !plan->mask_is_implied;
    level->stored[TILI_PART_VALIDITY] =
        plan->has_nodata && !tili_level_encoding(plan, plan->level_count - 1)->lossless;
    return level;
}

bool tili_can_reduce(const tili_plan *plan, unsigned finer, uint32_t width, uint32_t height)
{
    enum
    {
        ALWAYS_AFFORDABLE = 3 * 3,
        MAX_CELLS = 16 * 16,
        MAX_BYTES = 256 << 20
    };

    const tili_planned_level *from = &plan->levels[finer];
    const uint64_t cells =
        TILI_MIN(tili_ceil_div(from->width, width), tili_level_columns(plan, finer)) *
        TILI_MIN(tili_ceil_div(from->height, height), tili_level_rows(plan, finer));
    return cells <= ALWAYS_AFFORDABLE ||
           (cells <= MAX_CELLS && tili_mul(cells, tili_cell_size(plan)) <= MAX_BYTES);
}

tili_planned_level *tili_add_reduced_level(tili_plan *plan, uint32_t width, uint32_t height)
{
    while (plan->level_count < TILI_MAX_LEVELS)
    {
        const tili_planned_level *last = &plan->levels[plan->level_count - 1];
        if (tili_can_reduce(plan, plan->level_count - 1, width, height))
            return tili_add_level(plan, width, height, true);
        tili_planned_level *step =
            tili_add_level(plan, TILI_MAX(width, last->width - last->width / 2),
                           TILI_MAX(height, last->height - last->height / 2), true);
        memset(step->stored, 0, sizeof step->stored);
    }
    return NULL;
}

void tili_add_halved_levels(tili_plan *plan, int overviews)
{
    while (plan->level_count < TILI_MAX_LEVELS)
    {
        const tili_planned_level *last = &plan->levels[plan->level_count - 1];
        const bool enough = overviews < 0 ? last->width <= plan->encoding.width &&
                                                last->height <= plan->encoding.height
                                          : plan->level_count > (unsigned)overviews;
        if (enough || (last->width == 1 && last->height == 1))
            return;
        tili_add_level(plan, last->width - last->width / 2, last->height - last->height / 2, true);
    }
}

static bool make_all_grids(tili_plan *plan, tili_error *err)
{
    const uint32_t columns = tili_level_columns(plan, 0), rows = tili_level_rows(plan, 0);
    if (columns > TILI_GRID_MAX_SIDE || rows > TILI_GRID_MAX_SIDE ||
        columns * rows > TILI_GRID_MAX_TILES)
        return tili_fail(err, TILI_BAD_ARGUMENT,
                         "LAYOUT=GRID holds at most %d tiles a side and %d in all, but the image "
                         "has %u x %u; use a larger BLOCKSIZE or LAYOUT=MIXED",
                         TILI_GRID_MAX_SIDE, TILI_GRID_MAX_TILES, columns, rows);
    for (unsigned level = 0; level < plan->level_count; level++)
        plan->levels[level].as_grid = true;
    return true;
}

/* Grids of up to 64 tiles make a preview of some megapixels, and stay well within libheif's limit
 * of 1000 items even with auxiliary parts. */
static bool make_small_grids(tili_plan *plan, tili_error *err)
{
    enum
    {
        MAX_PREVIEW_TILES = 64
    };

    bool has_grid = false;
    for (unsigned level = plan->level_count > 1; level < plan->level_count; level++)
        has_grid = plan->levels[level].as_grid =
            tili_tile_count(plan, level, TILI_PART_IMAGE) <= MAX_PREVIEW_TILES;
    return has_grid ||
           tili_fail(err, TILI_BAD_ARGUMENT,
                     "LAYOUT=MIXED needs an overview of at most %d tiles; leave out OVERVIEWS=NONE "
                     "and OVERVIEW_COUNT",
                     MAX_PREVIEW_TILES);
}

bool tili_apply_layout(tili_plan *plan, tili_layout layout, tili_error *err)
{
    if (layout == TILI_LAYOUT_TILI)
        return true;
    if (plan->dimension_count)
        return tili_fail(err, TILI_BAD_ARGUMENT,
                         "a grid has no extra dimension for these bands; use LAYOUT=TILI, or "
                         "COMPRESS=DEFLATE with INTERLEAVE=PIXEL");
    return layout == TILI_LAYOUT_GRID ? make_all_grids(plan, err) : make_small_grids(plan, err);
}

/* Grids are for readers that may know no codec but the image's. Elsewhere others are far quicker.
 */
static tili_compress auxiliary_codec(tili_compress image, bool as_grid)
{
    return image == TILI_ZSTD || (as_grid && tili_codec_of(image)->has_lossless) ? image
                                                                                 : TILI_DEFLATE;
}

tili_encoding tili_part_encoding(const tili_plan *plan, unsigned level, tili_part part)
{
    tili_encoding image = *tili_level_encoding(plan, level);
    if (plan->levels[level].full_chroma)
    {
        image.chroma = TILI_444;
        image.soft_chroma = true;
    }
    image.complex_integer = plan->complex_integer;
    if (part == TILI_PART_IMAGE)
        return image;
    tili_encoding encoding = {.compress =
                                  auxiliary_codec(image.compress, plan->levels[level].as_grid),
                              .width = image.width,
                              .height = image.height,
                              .format = tili_integer_format(1, 8),
                              .lossless = true,
                              .quality = TILI_DEFAULT_QUALITY,
                              .effort = TILI_DEFAULT_EFFORT};
    if (part == TILI_PART_ALPHA)
    {
        encoding.format = image.format;
        encoding.format.channels = 1;
        if (tili_holds_any_samples(encoding.compress))
            encoding.format.bits = 8 * encoding.format.bytes;
    }
    return encoding;
}
