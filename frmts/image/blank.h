/* SPDX-License-Identifier: MIT */
/* An image that stands for a part which a commit is yet to add. */
#ifndef TILI_IMAGE_BLANK_H
#define TILI_IMAGE_BLANK_H

#include "image/image.h"

/* One channel of bytes with the size and the tiles of `model`, all of them blank. */
tili_image *tili_open_blank_mask(const tili_image *model, tili_error *err);

#endif
