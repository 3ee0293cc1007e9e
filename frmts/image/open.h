/* SPDX-License-Identifier: MIT */
/* Items -> images. */
#ifndef TILI_IMAGE_OPEN_H
#define TILI_IMAGE_OPEN_H

#include "image/image.h"

/* Opens an item with its rotation, mirroring and crop applied. With `luma_only`, for alpha and
 * other auxiliary images, the result has one channel. The model must outlive the image. */
tili_image *tili_open_image(const tili_heif *heif, uint32_t id, bool luma_only, tili_error *err);

bool tili_is_image_item(const tili_heif *heif, const tili_item *item);

/* The 'ispe' property. */
bool tili_item_size(const tili_heif *heif, uint32_t id, uint32_t *width, uint32_t *height,
                    tili_error *err);

#endif
