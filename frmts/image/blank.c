/* SPDX-License-Identifier: MIT */
#include "image/blank.h"

static bool locate(tili_image *image, uint64_t index, tili_tile *tile, tili_error *err)
{
    (void)image, (void)index, (void)err;
    *tile = (tili_tile){.state = TILI_TILE_BLANK};
    return true;
}

tili_image *tili_open_blank_mask(const tili_image *model, tili_error *err)
{
    static const tili_image_ops OPS = {.locate = locate};
    tili_image *mask = tili_image_create(sizeof *mask, &OPS, model->heif, model->item, err);
    if (!mask)
        return NULL;
    tili_image_use_coding(mask, &(tili_coding){.width = model->tile_width,
                                               .height = model->tile_height,
                                               .format = tili_integer_format(1, 8)});
    mask->width = model->width;
    mask->height = model->height;
    mask->may_have_gaps = true;
    return tili_image_measured(mask, err);
}
