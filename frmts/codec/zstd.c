/* SPDX-License-Identifier: MIT */
/* COMPRESS=ZSTD, so far without prediction. */
#include "codec/backend.h"

#include <zstd.h>

static void release_decoder(void *pixels)
{
    tili_buffer_free(pixels);
}

static bool decode(void *pixels, const tili_coding *coding, tili_buffer *data,
                   tili_picture *picture, tili_error *err)
{
    const tili_format format = coding->format;
    const size_t size = (size_t)coding->width * coding->height * format.channels * format.bytes;
    uint8_t *memory = tili_buffer_reset(pixels, size, err);
    if (!memory)
        return false;
    tili_picture_on_planes(picture, memory, format, coding->width, coding->height);
    return ZSTD_decompress(memory, size, data->data, data->size) == size ||
           tili_fail(err, TILI_DAMAGED, "the ZSTD data is damaged");
}

const tili_decoder_ops tili_zstd_decoder = {sizeof(tili_buffer), decode, release_decoder};

void tili_zstd_set_nodata(void *state, unsigned channel, const uint8_t *sample)
{
    (void)state, (void)channel, (void)sample;
}

static bool start(void *state, const tili_encoding *encoding, tili_buffer *config, tili_error *err)
{
    return tili_unci_encoder.start(state, encoding, config, err);
}

static bool encode(void *state, const tili_encoding *encoding, const tili_picture *picture,
                   tili_buffer *out, tili_error *err)
{
    (void)state;
    const tili_format format = encoding->format;
    const size_t size = (size_t)picture->width * picture->height * format.channels * format.bytes;
    if (!tili_buffer_reset(out, ZSTD_compressBound(size), err))
        return false;
    out->size = ZSTD_compress(out->data, out->size, picture->planes[0].data, size, 1);
    return !ZSTD_isError(out->size) || tili_fail_memory(err);
}

const tili_encoder_ops tili_zstd_encoder = {0, true, start, encode, NULL};
