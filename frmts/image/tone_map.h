/* SPDX-License-Identifier: MIT */
/* The 'tmap' item: a base image with a gain map applied (ISO 21496-1), as linear light in 32-bit
 * floats where 1.0 is SDR white. */
#ifndef TILI_IMAGE_TONE_MAP_H
#define TILI_IMAGE_TONE_MAP_H

#include "image/image.h"

/* Renders the 'tmap' items within `image` for a display whose peak is `stops` (log2) above SDR
 * white, and not for the greater of their two headrooms. Call it before reading. */
void tili_set_headroom(tili_image *image, double stops);

/* The headrooms of the base image and of the fully mapped one. False if `image` is no 'tmap'. */
bool tili_get_headrooms(const tili_image *image, double *base, double *alternate);

#endif
