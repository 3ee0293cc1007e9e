/* SPDX-License-Identifier: MIT */
/* Cheap padding for the JPEG tiles at the right and bottom of an image.
 *
 * JPEG predicts only the mean of a block, so a repeated row or column is paid for again in every
 * block that it crosses. A flat block costs two bits. */
#ifndef TILI_WRITE_JPEG_PADDING_H
#define TILI_WRITE_JPEG_PADDING_H

#include "codec/codec.h"

/* `planes` are those for tili_encode, with the last of `width` x `height` real pixels repeated to
 * the edges. Flattens the blocks that no real pixel depends on. It does nothing for other
 * codecs. A size beyond the tile means that it is full. */
void tili_flatten_jpeg_padding(const tili_encoding *encoding, uint8_t *planes, uint32_t width,
                               uint32_t height);

#endif
