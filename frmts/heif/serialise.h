/* SPDX-License-Identifier: MIT */
/* Model -> bytes. */
#ifndef TILI_HEIF_SERIALISE_H
#define TILI_HEIF_SERIALISE_H

#include "heif/model.h"

/* Adds the 'meta' box to `out`. Its size does not depend on the values of the extents, so room
 * for it can be set aside before the data is written. */
bool tili_put_meta(tili_heif *heif, tili_buffer *out, tili_error *err);

#endif
