/* SPDX-License-Identifier: MIT */
/* Metadata items that we can keep without understanding them. */
#ifndef TILI_IMAGE_FOREIGN_H
#define TILI_IMAGE_FOREIGN_H

#include "heif/model.h"

/* Whether an item is metadata about this image or about the whole file, and neither regions, Exif,
 * XMP nor one of our own. */
bool tili_is_foreign_item(const tili_heif *heif, const tili_item *item, uint32_t image);

/* The first such item that is GIMI's Turtle document, or NULL. */
const tili_item *tili_find_turtle(const tili_heif *heif, uint32_t image);

/* Adds it to another model, with its name, its encoding and its own properties. If it describes an
 * image, the copy describes `described`. It leaves `to` as it was if the data cannot be read. */
bool tili_copy_foreign_item(const tili_heif *from, const tili_item *item, tili_heif *to,
                            uint32_t described, tili_error *err);

/* Gives `target` the GIMI properties of `image`, and its tiles those of that one's tiles if both
 * are grids that are cut alike. The model `to` must be indexed, and is afterwards. */
bool tili_copy_gimi_properties(const tili_heif *from, uint32_t image, tili_heif *to,
                               uint32_t target, tili_error *err);

/* How many of the image's tiles and overviews have GIMI properties of their own. */
size_t tili_count_gimi_parts(const tili_heif *heif, uint32_t image);

#endif
