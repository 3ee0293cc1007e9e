/* SPDX-License-Identifier: MIT */
/* What an extended 'pixi' property adds to an image: kinds, number formats and labels. */
#ifndef TILI_IMAGE_CHANNELS_H
#define TILI_IMAGE_CHANNELS_H

#include "image/image.h"

/* Takes ownership of `image`, even when it fails. Returns it, or a view of it in which the
 * codec's unsigned samples are the signed or floating-point numbers that 'pixi' says they are. */
tili_image *tili_apply_pixi(tili_image *image, tili_error *err);

/* Sets one label, or "", for each channel. They last as long as the model. */
void tili_channel_labels(const tili_image *image, const char *labels[TILI_MAX_CHANNELS]);

/* Whether 'colr' names other primaries or another transfer than sRGB's, for the samples as read. */
bool tili_get_unusual_colour(const tili_image *image, tili_colour *colour);

#endif
