/* SPDX-License-Identifier: MIT */
/* Where a row of decoded samples is nodata, as one bit for each. */
#ifndef TILI_IMAGE_NODATA_FLAGS_H
#define TILI_IMAGE_NODATA_FLAGS_H

#include "codec/picture.h"

#define TILI_FLAGS_A_WORD 64

/* Integers of up to 32 bits, and floats of 32 and 64. */
bool tili_can_flag_nodata(tili_format format);

/* Sets the bit of each packed sample that GDAL's mask takes for `nodata`, the lowest bit first.
 * So a float may be a little off, and NaN counts only if nodata is NaN. */
void tili_flag_nodata(const uint8_t *samples, size_t count, tili_format format,
                      const uint8_t *nodata, uint64_t *flags);

/* Turns flags into a mask: 0 for nodata, and else 255. */
void tili_flags_to_mask(const uint64_t *flags, size_t first, size_t count, uint8_t *mask);

#endif
