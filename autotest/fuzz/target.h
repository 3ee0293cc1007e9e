/* SPDX-License-Identifier: MIT */
/* What the fuzz targets share. The input of all but `zstd` is a whole file. */
#ifndef TILI_AUTOTEST_TARGET_H
#define TILI_AUTOTEST_TARGET_H

#include "heif/model.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Low enough for quick runs, and for any large allocation to be a finding. */
tili_limits fuzz_limits(void);

/* Calls `visit` if the bytes are a HEIF file, or a JPEG file with one inside. */
int visit_heif(const uint8_t *data, size_t size, void (*visit)(tili_heif *heif));

/* Calls `visit` for the first few images of a file. */
void visit_images(const tili_heif *heif, void (*visit)(const tili_heif *heif, uint32_t id));

/* Aborts, with the error's message, unless `holds`. */
void require(bool holds, const char *claim, const tili_error *err);

/* A cleared error for a call whose failure is no finding. */
#define IGNORED (&(tili_error){0})

#endif
