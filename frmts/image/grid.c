/* SPDX-License-Identifier: MIT */
/* Tile items are looked at only when they are read, so a window of a huge grid costs its own. */
#include "image/grid.h"

#include "image/auxiliary.h"
#include "image/kind.h"
#include "image/overlay.h"
#include "image/transform.h"

typedef struct grid_image
{
    tili_image image;
    tili_references tiles;
    uint32_t stored_columns; /* may exceed those that the output size needs */
    tili_colour colour;      /* the grid's own, for tiles that have none */
    tili_opening opening;
    bool of_alpha;
} grid_image;

bool tili_read_grid_header(const tili_heif *heif, const tili_item *item, tili_grid_header *header,
                           tili_error *err)
{
    uint8_t bytes[12];
    tili_cursor cursor = {bytes, (size_t)TILI_MIN(item->size, sizeof bytes), false};
    if (!tili_item_read(heif, item, (tili_range){0, cursor.left}, bytes, err))
        return false;
    if (tili_get8(&cursor) != 0)
        return tili_fail(err, TILI_UNSUPPORTED, "this version of 'grid' is not supported");
    const unsigned size_bytes = tili_get8(&cursor) & 1 ? 4 : 2;
    header->rows = tili_get8(&cursor) + 1U;
    header->columns = tili_get8(&cursor) + 1U;
    header->width = (uint32_t)tili_get(&cursor, size_bytes);
    header->height = (uint32_t)tili_get(&cursor, size_bytes);
    const size_t count = tili_references_from(heif, item->id, "dimg").count;
    if (!cursor.overrun && count != (size_t)header->columns * header->rows)
        return tili_fail(err, TILI_DAMAGED, "a grid of %u x %u names %zu tiles", header->columns,
                         header->rows, count);
    return tili_cursor_check(&cursor, "grid", err);
}

void tili_put_grid_header(const tili_grid_header *header, tili_buffer *out)
{
    const bool wide = TILI_MAX(header->width, header->height) > UINT16_MAX;
    tili_put(out, wide, 2);
    tili_put(out, header->rows - 1, 1);
    tili_put(out, header->columns - 1, 1);
    tili_put(out, header->width, wide ? 4 : 2);
    tili_put(out, header->height, wide ? 4 : 2);
}

static bool is_plain_tile(const tili_heif *heif, const tili_item *item)
{
    return tili_is_coded_type(item->type) && !tili_has_transforms(heif, item->id) &&
           !tili_find_property(heif, item->id, "icef").type;
}

static bool describe_tile(const grid_image *grid, size_t position, tili_tile *tile, tili_error *err)
{
    const tili_heif *heif = grid->image.heif;
    const uint32_t id = grid->tiles.at[position].to;
    const tili_item *item = tili_require_item(
        heif, grid->of_alpha ? tili_find_part(heif, id, TILI_PART_ALPHA) : id, err);
    if (!item)
        return false;
    *tile = (tili_tile){.state = TILI_TILE_CODED, .item = item, .range = {0, item->size}};
    if (!tili_check_item_properties(heif, item->id, err) ||
        !tili_item_coding(grid->opening, item, &tile->coding, err))
        return false;
    if (!tile->coding.colour.known)
        tile->coding.colour = grid->colour;
    return is_plain_tile(heif, item) ||
           tili_fail(err, TILI_UNSUPPORTED,
                     "tile item %u is transformed or divided, unlike the first", item->id);
}

static bool locate(tili_image *image, uint64_t index, tili_tile *tile, tili_error *err)
{
    const grid_image *grid = (grid_image *)image;
    if (!describe_tile(
            grid, (size_t)(index / image->columns * grid->stored_columns + index % image->columns),
            tile, err))
        return false;
    if (tili_is_jpeg2000(tile->coding.compress)) /* see tili_find_sign; the decoder checks it */
        tile->coding.format.number = image->format.number;
    const bool alike = tile->coding.width == image->tile_width &&
                       tile->coding.height == image->tile_height &&
                       tili_format_equal(tile->coding.format, image->format);
    return alike ||
           tili_fail(err, TILI_DAMAGED, "tile item %u differs in size or format from the first",
                     tile->item->id);
}

static bool open_grid(tili_image *image, tili_opening opening, tili_error *err)
{
    grid_image *grid = (grid_image *)image;
    tili_grid_header header;
    if (!tili_read_grid_header(image->heif, image->item, &header, err))
        return false;
    grid->tiles = tili_references_from(image->heif, image->item->id, "dimg");
    const tili_item *first = tili_require_item(image->heif, grid->tiles.at[0].to, err);
    if (!first)
        return false;
    if (!grid->of_alpha && !is_plain_tile(image->heif, first))
        return tili_open_grid_as_overlay(image, opening, &header, err);

    tili_coding own = {0};
    tili_tile tile;
    if (!grid->of_alpha && !tili_take_item_properties(image->heif, image->item->id, &own, err))
        return false;
    tili_apply_opening(opening, &own);
    grid->colour = own.colour;
    grid->opening = opening;
    grid->opening.spent = NULL; /* it ends with the opening */
    grid->stored_columns = header.columns;
    if (!describe_tile(grid, 0, &tile, err) ||
        !tili_find_sign(image->heif, tile.item, tile.range, &tile.coding, err))
        return false;
    tili_image_use_coding(image, &tile.coding);
    image->width = header.width;
    image->height = header.height;
    const bool covered = (uint64_t)header.columns * image->tile_width >= header.width &&
                         (uint64_t)header.rows * image->tile_height >= header.height;
    return covered ||
           tili_fail(err, TILI_DAMAGED, "the tiles of the grid do not cover its %u x %u pixels",
                     header.width, header.height);
}

static const tili_image_ops OPS = {.locate = locate};

/* Room for either form: see tili_open_grid_as_overlay. */
const tili_image_kind tili_grid_kind = {&OPS, TILI_MAX(sizeof(grid_image), sizeof(tili_overlay)),
                                        open_grid};

tili_image *tili_open_grid_alpha(tili_opening opening, const tili_item *item, tili_error *err)
{
    grid_image *grid = tili_image_create(sizeof *grid, &OPS, opening.heif, item, err);
    if (!grid)
        return NULL;
    grid->of_alpha = true;
    if (open_grid(&grid->image, opening, err) && tili_image_measure(&grid->image, err))
        return tili_apply_transforms(&grid->image, item->id, err);
    tili_image_destroy(&grid->image);
    return NULL;
}
