/* SPDX-License-Identifier: MIT */
/* An image with its auxiliary parts and its overviews: 'pymd' levels, or else thumbnails. */
#ifndef TILI_IMAGE_PYRAMID_H
#define TILI_IMAGE_PYRAMID_H

#include "image/auxiliary.h"
#include "image/image.h"

/* Halving 2^31 pixels takes 31 steps, and libheif reads groups of up to 64. */
#define TILI_MAX_LEVELS 64

typedef struct tili_level
{
    tili_image *parts[TILI_PART_COUNT]; /* all but the first may be NULL; all have the same size */
} tili_level;

typedef struct tili_pyramid
{
    tili_level levels[TILI_MAX_LEVELS]; /* full resolution first */
    unsigned count;
    tili_error skipped; /* why a level of the file is not among them */
} tili_pyramid;

/* The image that a file stands for: the full resolution of the primary item's pyramid. A thumbnail
 * gives way to its image, a 'tmap' item to its base, and any item to a 'cfen' that its 'altr' group
 * prefers. */
uint32_t tili_main_image(const tili_heif *heif);

/* The item that an image's metadata items describe. For the main image it is the primary item, even
 * if that is an overview: libheif 1.15 refuses a file with metadata for an item that it cannot
 * read. */
uint32_t tili_metadata_holder(const tili_heif *heif, uint32_t image);

/* Makes all that describes one level ('cdsc') describe another, and indexes the model. */
bool tili_move_descriptions(tili_heif *heif, uint32_t from, uint32_t to, tili_error *err);

/* Removes an image with its auxiliary images and its tile items, and indexes the model. If it was
 * the primary item, `heir` takes its place. */
bool tili_remove_image(tili_heif *heif, uint32_t image, uint32_t heir, tili_error *err);

/* Opens item `id` with the levels of its pyramid that are smaller. Zero `pyramid` first, and free
 * it also after a failure. */
bool tili_open_pyramid(const tili_heif *heif, uint32_t id, tili_pyramid *pyramid, tili_error *err);
void tili_pyramid_free(tili_pyramid *pyramid);

bool tili_is_gain_map(const tili_heif *heif, uint32_t id);

/* Lists the images that stand by themselves, gain maps and auxiliary ones such as depth included,
 * and those thumbnails of the main image that are not among its overviews.
 * `ids` is for free(). */
bool tili_list_images(const tili_heif *heif, uint32_t **ids, size_t *count, tili_error *err);

#endif
