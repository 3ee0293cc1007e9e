/* SPDX-License-Identifier: MIT */
/* Checking a whole file against its checksums, without decoding. */
#ifndef TILI_IMAGE_VERIFY_H
#define TILI_IMAGE_VERIFY_H

#include "heif/model.h"

/* Fails at the first damage, and names its place. `unchecked` counts the items that have data and
 * no checksum. */
bool tili_verify(const tili_heif *heif, uint64_t *unchecked, tili_error *err);

#endif
