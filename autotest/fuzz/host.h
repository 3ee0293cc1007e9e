/* SPDX-License-Identifier: MIT */
/* For the targets that reach the plugin through GDAL. */
#ifndef TILI_AUTOTEST_HOST_H
#define TILI_AUTOTEST_HOST_H

#include "target.h"

#include "gdal.h"

#define INPUT_FOLDER "/vsimem/fuzz"
#define INPUT_PATH INPUT_FOLDER "/input.heif"

/* Replaces the content of INPUT_FOLDER. */
void store_input(const uint8_t *data, size_t size);

/* `option` may be NULL. */
GDALDatasetH open_with_plugin(const char *name, unsigned flags, const char *option);

/* Reads the first features of each layer, and then those in a window. */
void read_layers(GDALDatasetH dataset);

#endif
