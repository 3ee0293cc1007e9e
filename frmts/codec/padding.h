/* SPDX-License-Identifier: MIT */
/* Cheap padding for the tiles at the right and bottom of an image.
 *
 * JPEG and JPEG 2000 cannot predict a pixel from its neighbour, so they pay for a repeated row or
 * column again and again. A flat area costs next to nothing. */
#ifndef TILI_CODEC_PADDING_H
#define TILI_CODEC_PADDING_H

#include "codec/codec.h"

/* `planes` are those for tili_encode, with the last of `width` x `height` real pixels repeated to
 * the edges. Flattens what lies beyond a margin, if the codec gains by that. A size beyond the tile
 * means that it is full. */
void tili_flatten_padding(const tili_encoding *encoding, uint8_t *planes, uint32_t width,
                          uint32_t height);

#endif
