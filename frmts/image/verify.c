/* SPDX-License-Identifier: MIT */
#include "image/verify.h"

#include "image/open.h"

/* Runs of equal tiles are common, and share their bytes. */
static bool verify_tile(tili_image *image, uint64_t index, tili_range *last, tili_buffer *bytes,
                        tili_error *err)
{
    tili_tile tile;
    if (!image->ops->locate(image, index, &tile, err))
        return false;
    if (tile.state != TILI_TILE_CODED ||
        (tile.range.offset == last->offset && tile.range.size == last->size))
        return true;
    *last = tile.range;
    bytes->size = 0;
    return tili_load_tile(image, index, &tile, bytes, err);
}

static bool verify_tiles(const tili_heif *heif, uint32_t id, tili_buffer *bytes, tili_error *err)
{
    tili_image *whole = tili_open_image(heif, id, false, err), *image = whole;
    while (image && !image->ops->locate)
        image = image->inputs[0];
    tili_range last = {0};
    bool ok = image != NULL;
    for (uint32_t plane = 0; ok && plane < image->planes; plane++)
        for (uint32_t row = 0; ok && row < image->rows; row++)
            for (uint32_t column = 0; ok && column < image->columns; column++)
                ok = verify_tile(image, tili_tile_index(image, plane, column, row), &last, bytes,
                                 err) ||
                     tili_fail_in(err, "tile (%u, %u) of plane %u", column, row, plane);
    tili_image_destroy(whole);
    return ok;
}

bool tili_verify(const tili_heif *heif, uint64_t *unchecked, tili_error *err)
{
    if (heif->has_broken_seal)
        return tili_fail(err, TILI_DAMAGED,
                         "the header fails its checksum: it is damaged, or another tool has edited "
                         "it; open the file without VERIFY to read it unchecked");
    tili_buffer bytes = {0};
    bool ok = true;
    *unchecked = 0;
    for (size_t i = 0; ok && i < heif->item_count; i++)
    {
        const tili_item *item = &heif->items[i];
        bytes.size = 0;
        if (!tili_is_checked(heif, item))
            *unchecked +=
                item->size > 0 && (item->construction == TILI_IN_FILE || !heif->first_checked);
        else
            ok = (item->type == TILI_4CC("tili") ? verify_tiles(heif, item->id, &bytes, err)
                                                 : tili_item_load(heif, item, &bytes, err)) ||
                 tili_fail_in(err, "item %u ('%s')", item->id, tili_4cc_text(item->type).text);
    }
    tili_buffer_free(&bytes);
    return ok;
}
