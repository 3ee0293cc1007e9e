/* SPDX-License-Identifier: MIT */
/* Which pixels count: what lossy coding must not change, and what blank tiles leave out. */
#ifndef TILI_IMAGE_VALIDITY_H
#define TILI_IMAGE_VALIDITY_H

#include "image/image.h"

/* Sets the samples that `codes` (packed; see tili_validity_code) marks to `nodata`, and moves
 * valid samples that were decoded as nodata one step away. For samples of 1 or 2 bytes. */
void tili_restore_nodata(tili_view view, uint32_t width, uint32_t height, tili_format format,
                         const uint8_t *codes, const uint8_t *nodata, unsigned used_bits);

/* Keeps unsigned samples of 1 or 2 bytes within `bits`. */
void tili_clamp_view(tili_view view, uint32_t width, uint32_t height, tili_format format,
                     unsigned bits);

/* An 8-bit image that is 0 in the blank tiles of `image` and 255 elsewhere. It borrows `image`. */
tili_image *tili_open_coverage(tili_image *image, tili_error *err);

#endif
