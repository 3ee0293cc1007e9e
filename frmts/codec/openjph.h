/* SPDX-License-Identifier: MIT */
/* The one call that the core makes of OpenJPH, which is C++. */
#ifndef TILI_CODEC_OPENJPH_H
#define TILI_CODEC_OPENJPH_H

#include "base/bytes.h"
#include "codec/picture.h"

typedef struct tili_ht_settings
{
    unsigned decompositions;
    bool transforms_colour;
    float step; /* of the quantiser, as a share of the samples' range; 0 for lossless */
} tili_ht_settings;

/* Adds a High-Throughput JPEG 2000 codestream to `out`. The picture's rows are packed. */
bool tili_openjph_encode(const tili_picture *picture, tili_ht_settings settings, tili_buffer *out,
                         tili_error *err);

#endif
