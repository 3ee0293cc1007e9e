/* SPDX-License-Identifier: MIT */
/* Bytes that stand in for some of a file's. */
#ifndef TILI_HEIF_PATCHES_H
#define TILI_HEIF_PATCHES_H

#include "base/bytes.h"

/* Zero it before use. */
typedef struct tili_patches
{
    struct tili_patch_page **pages; /* by their place in the file */
    size_t count;
} tili_patches;

void tili_patches_free(tili_patches *patches);

/* Where there is a patch already, the first replaces it and the second keeps it. */
bool tili_patches_set(tili_patches *patches, uint64_t offset, tili_span bytes, tili_error *err);
bool tili_patches_fill(tili_patches *patches, uint64_t offset, tili_span bytes, tili_error *err);

/* Lays the patches over bytes that were read from `offset`. */
void tili_patches_apply(const tili_patches *patches, uint64_t offset, uint8_t *data, size_t size);

/* Finds the first patched bytes from `*offset` on, and moves it to them. Empty if there are none.
 * A long run comes in pieces. */
tili_span tili_patches_next(const tili_patches *patches, uint64_t *offset);

#endif
