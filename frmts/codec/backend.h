/* SPDX-License-Identifier: MIT */
/* What each codec back end implements. Only codec/ includes this. */
#ifndef TILI_CODEC_BACKEND_H
#define TILI_CODEC_BACKEND_H

#include "codec/codec.h"

/* A state is `state_size` zeroed bytes; `release` frees what it holds, and may be NULL. */
typedef struct tili_decoder_ops
{
    size_t state_size;
    /* Must refuse an oversized picture before allocating it. Sets picture->colour to what the
     * bitstream says. */
    bool (*decode)(void *state, const tili_coding *coding, tili_buffer *data, tili_picture *picture,
                   tili_error *err);
    void (*release)(void *state);
} tili_decoder_ops;

typedef struct tili_encoder_ops
{
    size_t state_size;
    bool takes_rgb; /* otherwise three channels arrive as YCbCr, or as G, B, R when lossless */
    /* Adds the payload of the configuration box to `config`. */
    bool (*start)(void *state, const tili_encoding *encoding, tili_buffer *config, tili_error *err);
    bool (*encode)(void *state, const tili_encoding *encoding, const tili_picture *picture,
                   tili_buffer *out, tili_error *err);
    void (*release)(void *state);
} tili_encoder_ops;

extern const tili_decoder_ops tili_unci_decoder, tili_libde265_decoder, tili_libavcodec_decoder,
    tili_dav1d_decoder, tili_jpeg_decoder, tili_openjpeg_decoder, tili_zstd_decoder;
extern const tili_encoder_ops tili_unci_encoder, tili_x265_encoder, tili_libaom_encoder,
    tili_jpeg_encoder, tili_openjpeg_encoder, tili_openjph_encoder, tili_zstd_encoder;

/* See tili_encoder_set_nodata. No other back end needs to know. */
void tili_zstd_set_nodata(void *state, unsigned channel, const uint8_t *sample);

/* Whether the libavcodec back end can work; it loads the library. */
bool tili_libavcodec_load(void *state);

bool tili_fail_tile_size(const tili_coding *coding, uint32_t width, uint32_t height,
                         tili_error *err);

/* HEIF has one item type for both kinds of JPEG 2000, and only a tile itself says which it is. This
 * box in 'j2kH', which all readers skip, tells it without one being read. */
static inline tili_box tili_htj2k_mark(void)
{
    return (tili_box){TILI_4CC("free"), {(const uint8_t *)"HTJ2K", 5}};
}

static inline tili_colour tili_full_range(uint16_t matrix)
{
    return (tili_colour){true, 1, 13, matrix, true}; /* sRGB */
}

/* Of the planes that a back end receives. */
static inline unsigned tili_shift_x(const tili_encoding *encoding)
{
    return encoding->format.channels == 3 && !encoding->lossless && encoding->chroma != TILI_444;
}

static inline unsigned tili_shift_y(const tili_encoding *encoding)
{
    return tili_shift_x(encoding) && encoding->chroma == TILI_420;
}

static inline uint16_t tili_matrix_of(const tili_encoding *encoding)
{
    return encoding->lossless && encoding->format.channels == 3 ? TILI_MATRIX_GBR
                                                                : TILI_MATRIX_BT601;
}

/* QUALITY as an HEVC quantisation parameter, and as the step that this gives 8-bit samples. */
int tili_quality_qp(const tili_encoding *encoding);
double tili_quality_step(const tili_encoding *encoding);

#endif
