/* SPDX-License-Identifier: MIT */
/* 'hvt1' items, and the 'hvc1' picture whose independent tiles they hold ('tbas'). Beside the
 * published form this reads the 2014 draft, whose items have no properties: 'tgif' gives the
 * positions, and an 'hvcC' item the configuration. */
#include "codec/hevc_part.h"
#include "image/kind.h"
#include "image/overlay.h"

typedef struct tile_image
{
    tili_image image;
    tili_rect place; /* in the picture */
    tili_hevc_part part;
    tili_buffer picture_config, config;
} tile_image;

static const tili_item *referenced_item(const tili_heif *heif, uint32_t from, const char *type,
                                        tili_error *err)
{
    const tili_references links = tili_references_from(heif, from, type);
    if (links.count)
        return tili_require_item(heif, links.at[0].to, err);
    tili_error_set(err, TILI_DAMAGED, "item %u has neither the properties it needs nor a '%s'",
                   from, type);
    return NULL;
}

/* Every tile loads these items, so it takes no more of them than it can use. */
static bool load_small_item(const tili_heif *heif, const tili_item *item, tili_buffer *out,
                            tili_error *err)
{
    const uint64_t most = UINT64_C(4) * TILI_HEVC_MAX_SET_SIZE;
    return item &&
           tili_item_append(heif, item, (tili_range){0, TILI_MIN(item->size, most)}, out, err);
}

/* The draft's 'infe' ends in pairs of a reference type and its parameter. */
static uint32_t cell_index(const tili_item *item)
{
    tili_cursor cursor = tili_cursor_on(item->parameters);
    for (uint32_t count = tili_get32(&cursor); count > 0 && !cursor.overrun; count--)
    {
        const uint32_t type = tili_get32(&cursor), parameter = tili_get32(&cursor);
        if (type == TILI_4CC("tgir") && !cursor.overrun)
            return parameter;
    }
    return UINT32_MAX;
}

/* TileInfoDataItem. Its units need not be pixels. */
static bool parse_cell(tili_cursor cursor, uint32_t index, const uint32_t picture[2],
                       tili_rect *place)
{
    const unsigned version = tili_get8(&cursor);
    const bool regular = tili_get8(&cursor) >> 7;
    uint64_t units[2], cells[2], start[2] = {0}, end[2] = {0};
    for (int i = 0; i < 4; i++)
        (i < 2 ? units : cells)[i % 2] = tili_get32(&cursor);
    if (version != 0 || !units[0] || !units[1] || index >= cells[0] * cells[1] ||
        TILI_MAX(cells[0], cells[1]) > TILI_HEVC_MAX_TILES)
        return false;
    for (int axis = 0; axis < 2; axis++)
    {
        const uint64_t wanted = axis ? index / cells[0] : index % cells[0];
        for (uint64_t cell = 0, at = 0; cell < cells[axis]; cell++)
        {
            const uint64_t size = regular ? units[axis] / cells[axis] : tili_get16(&cursor);
            if (cell == wanted)
            {
                start[axis] = TILI_MIN(at, units[axis]) * picture[axis] / units[axis];
                end[axis] = TILI_MIN(at + size, units[axis]) * picture[axis] / units[axis];
            }
            at += size;
        }
    }
    *place = (tili_rect){(uint32_t)start[0], (uint32_t)start[1], (uint32_t)(end[0] - start[0]),
                         (uint32_t)(end[1] - start[1])};
    return !cursor.overrun;
}

static bool find_place(tile_image *tile, tili_error *err)
{
    const tili_heif *heif = tile->image.heif;
    const tili_item *item = tile->image.item;
    const tili_box rloc = tili_find_property(heif, item->id, "rloc");
    if (rloc.type)
    {
        tili_cursor cursor = tili_cursor_on(rloc.payload);
        tili_get_full_box(&cursor);
        tile->place.x = tili_get32(&cursor);
        tile->place.y = tili_get32(&cursor);
        return tili_cursor_check(&cursor, "rloc", err) &&
               tili_item_size(heif, item->id, &tile->place.width, &tile->place.height, err);
    }
    if (tili_references_from(heif, item->id, "tgir").count == 0)
        return tili_fail(err, TILI_DAMAGED, "neither 'rloc' nor 'tgir' gives its position");
    tili_buffer grid = {0};
    const bool ok =
        load_small_item(heif, referenced_item(heif, item->id, "tgir", err), &grid, err) &&
        (parse_cell(tili_cursor_on(tili_buffer_span(&grid)), cell_index(item),
                    tile->part.picture_size, &tile->place) ||
         tili_fail(err, TILI_DAMAGED, "the 'tgif' item has no cell for it"));
    tili_buffer_free(&grid);
    return ok;
}

/* The picture's properties, overridden by the tile's own. */
static bool take_coding(tile_image *tile, tili_coding *coding, tili_error *err)
{
    const tili_heif *heif = tile->image.heif;
    const tili_item *picture = referenced_item(heif, tile->image.item->id, "tbas", err);
    if (!picture || !tili_coding_begin(coding, TILI_4CC("hvc1"), err) ||
        !tili_take_item_properties(heif, picture->id, coding, err) ||
        !tili_take_item_properties(heif, tile->image.item->id, coding, err))
        return false;
    if (coding->config.size)
        return true;
    if (!load_small_item(heif, referenced_item(heif, picture->id, "init", err),
                         &tile->picture_config, err))
        return false;
    coding->config = tili_buffer_span(&tile->picture_config);
    return true;
}

static bool open_tile(tili_image *image, tili_opening opening, tili_error *err)
{
    tile_image *tile = (tile_image *)image;
    tili_coding coding;
    if (!take_coding(tile, &coding, err) ||
        !tili_hevc_part_begin(&tile->part, coding.config, err) || !find_place(tile, err) ||
        !tili_hevc_part_select(&tile->part, tile->place, err) ||
        !tili_put_part_config(&tile->part, &tile->config, err))
        return false;
    coding.config = tili_buffer_span(&tile->config);
    image->width = coding.width = tile->place.width;
    image->height = coding.height = tile->place.height;
    tili_apply_opening(opening, &coding);
    if (!tili_coding_finish(&coding, (tili_span){0}, &image->heif->limits, err))
        return false;
    tili_image_use_coding(image, &coding);
    return true;
}

static bool load_tile(tili_image *image, uint64_t index, const tili_tile *tile, tili_buffer *out,
                      tili_error *err)
{
    (void)index;
    tili_buffer slices = {0};
    const bool ok =
        tili_item_append(image->heif, tile->item, tile->range, &slices, err) &&
        tili_put_part_slices(&((tile_image *)image)->part, tili_buffer_span(&slices), out, err);
    tili_buffer_free(&slices);
    return ok;
}

static void release_tile(tili_image *image)
{
    tili_buffer_free(&((tile_image *)image)->picture_config);
    tili_buffer_free(&((tile_image *)image)->config);
}

static const tili_image_ops TILE_OPS = {
    .locate = tili_locate_whole_item, .load = load_tile, .release = release_tile};
const tili_image_kind tili_hevc_tile_kind = {&TILE_OPS, sizeof(tile_image), open_tile};

/* All slices of a picture are of one type, so the first bytes of any tile tell. */
static bool check_picture_type(const tile_image *tile, tili_error *err)
{
    uint8_t bytes[5];
    const tili_span start = {bytes, (size_t)TILI_MIN(tile->image.item->size, sizeof bytes)};
    return tili_item_read(tile->image.heif, tile->image.item, (tili_range){0, start.size}, bytes,
                          err) &&
           (tili_hevc_part_accepts(&tile->part, start) ||
            tili_fail(err, TILI_UNSUPPORTED, "the tiles are not those of an HEVC IDR picture"));
}

static bool open_picture(tili_image *image, tili_opening opening, tili_error *err)
{
    const tili_references tiles = tili_references_to(image->heif, image->item->id, "tbas");
    if (tiles.count > (size_t)TILI_HEVC_MAX_TILES * TILI_HEVC_MAX_TILES)
        return tili_fail(err, TILI_DAMAGED, "it has more tile items than HEVC has tiles");
    for (size_t i = 0; i < tiles.count; i++)
    {
        tili_placement *placement = tili_place_input(image, opening, tiles.at[i].from, err);
        if (!placement)
            return false;
        if (placement->image->ops != &TILE_OPS)
            return tili_fail(err, TILI_UNSUPPORTED, "item %u is not a plain 'hvt1' item",
                             tiles.at[i].from);
        const tile_image *tile = (tile_image *)placement->image;
        placement->x = tile->place.x;
        placement->y = tile->place.y;
    }
    const tile_image *first = (tile_image *)image->inputs[0];
    image->width = first->part.picture_size[0];
    image->height = first->part.picture_size[1];
    return (!tili_find_property(image->heif, image->item->id, "ispe").type ||
            tili_item_size(image->heif, image->item->id, &image->width, &image->height, err)) &&
           check_picture_type(first, err) && tili_make_mosaic(image, err);
}

const tili_image_kind tili_hevc_picture_kind = {&tili_overlay_ops, sizeof(tili_overlay),
                                                open_picture};
