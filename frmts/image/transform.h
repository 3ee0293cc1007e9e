/* SPDX-License-Identifier: MIT */
/* Images that rearrange the pixels of another: 'clap', 'irot', 'imir', 'iden', and resizing.
 * Each function takes ownership of `image`, even when it fails, and passes NULL on. */
#ifndef TILI_IMAGE_TRANSFORM_H
#define TILI_IMAGE_TRANSFORM_H

#include "image/image.h"

bool tili_has_transforms(const tili_heif *heif, uint32_t id);

/* Applies the transformative properties of item `id`. Returns `image` itself if they do nothing. */
tili_image *tili_apply_transforms(tili_image *image, uint32_t id, tili_error *err);

/* Brings an auxiliary image to the size and orientation of the image that it belongs to. */
tili_image *tili_fit_auxiliary(tili_image *image, const tili_image *master, tili_error *err);

/* Maps a position in the item's 'ispe' space to the transformed image, in pixel corners:
 * x' = [0] x + [1] y + [2], y' = [3] x + [4] y + [5]. It borrows `image`. */
void tili_transform_matrix(const tili_image *image, double matrix[6]);

#endif
