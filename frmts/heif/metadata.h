/* SPDX-License-Identifier: MIT */
/* The standard properties and items that describe an image, but do not change how it is decoded. */
#ifndef TILI_HEIF_METADATA_H
#define TILI_HEIF_METADATA_H

#include "heif/model.h"

/* The ICC profile of an image, else that of its first input; empty if there is none. */
tili_span tili_find_icc_profile(const tili_heif *heif, uint32_t image);

/* Replaces the image's profile; an empty one removes it. The model must be indexed. */
bool tili_set_icc_profile(tili_heif *heif, uint32_t image, tili_span profile, tili_error *err);

/* A 'udes' property. The texts are never NULL, and last as long as the model. */
typedef struct tili_user_description
{
    const char *language, *name, *description, *tags;
} tili_user_description;

/* The image's description number `index`, from 0. False if it has no more. */
bool tili_get_user_description(const tili_heif *heif, uint32_t image, size_t index,
                               tili_user_description *description);

/* The fields of 'clli', 'reve' and 'ndwt'. Luminances are in cd/m2; x and y are CIE 1931. */
typedef enum tili_light_field
{
    TILI_MAX_CONTENT_LIGHT_LEVEL,
    TILI_MAX_AVERAGE_LIGHT_LEVEL,
    TILI_SURROUND_LUMINANCE,
    TILI_SURROUND_X,
    TILI_SURROUND_Y,
    TILI_PERIPHERY_LUMINANCE,
    TILI_PERIPHERY_X,
    TILI_PERIPHERY_Y,
    TILI_DIFFUSE_WHITE_LUMINANCE,
    TILI_DIFFUSE_WHITE_X,
    TILI_DIFFUSE_WHITE_Y,
    TILI_LIGHT_FIELD_COUNT
} tili_light_field;

/* A field that the image does not have is NaN. */
void tili_get_light_fields(const tili_heif *heif, uint32_t image,
                           double values[TILI_LIGHT_FIELD_COUNT]);

/* Replaces all three properties. One is left out if it cannot hold one of its values, or NaN. */
bool tili_set_light_fields(tili_heif *heif, uint32_t image,
                           const double values[TILI_LIGHT_FIELD_COUNT], tili_error *err);

/* The TIFF structure in the data of an 'Exif' item. */
typedef struct tili_exif
{
    tili_span tiff;
    bool is_little_endian;
    uint32_t first_directory; /* an offset into `tiff` */
} tili_exif;

bool tili_find_exif(tili_span item_data, tili_exif *exif);

#endif
