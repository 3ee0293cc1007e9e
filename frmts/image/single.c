/* SPDX-License-Identifier: MIT */
/* A coded item: an image of one tile. */
#include "image/kind.h"

bool tili_locate_whole_item(tili_image *image, uint64_t index, tili_tile *tile, tili_error *err)
{
    (void)index, (void)err;
    *tile = (tili_tile){TILI_TILE_CODED, image->item, {0, image->item->size}, image->coding};
    return true;
}

static bool open_single(tili_image *image, tili_opening opening, tili_error *err)
{
    tili_coding coding;
    if (!tili_item_coding(opening, image->item, &coding, err) ||
        !tili_find_sign(image->heif, image->item, (tili_range){0, image->item->size}, &coding, err))
        return false;
    tili_image_use_coding(image, &coding);
    image->width = coding.width;
    image->height = coding.height;
    return true;
}

static const tili_image_ops OPS = {.locate = tili_locate_whole_item};
const tili_image_kind tili_single_kind = {&OPS, sizeof(tili_image), open_single};
