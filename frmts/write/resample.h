/* SPDX-License-Identifier: MIT */
/* One channel of a window of a level -> the rows of the next level that draw on it. */
#ifndef TILI_WRITE_RESAMPLE_H
#define TILI_WRITE_RESAMPLE_H

#include "write/kernel.h"
#include "write/samples.h"

typedef struct tili_reduction
{
    tili_resampling resampling;
    const tili_taps *across, *down;
    tili_samples in; /* their footprint */

    /* NULL if all samples count. Else 0 for those that do not; to a wide kernel it is a weight. */
    const uint8_t *valid;

    /* A pixel with no valid sample in its area becomes this, and no other does. It may be NULL. */
    const uint8_t *nodata;

    unsigned bits; /* that unsigned results must fit; 0 for all */
    uint8_t *out;
    size_t out_stride; /* in bytes */
} tili_reduction;

bool tili_resample(const tili_reduction *reduction, tili_buffer *scratch, tili_error *err);

/* For a mask of bytes: a pixel is valid if anything in its area is. */
void tili_resample_mask(const tili_reduction *reduction);

#endif
