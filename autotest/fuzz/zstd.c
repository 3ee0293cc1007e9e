/* SPDX-License-Identifier: MIT */
/* The ZSTD coding alone. After a few bytes of settings, the input is taken as a tile. Or it is
 * taken as samples, which must survive being coded. */
#include "codec/codec.h"
#include "codec/zstd_samples.h"
#include "target.h"

#include <math.h>
#include <string.h>

/* seeds.py writes these fields. Returns an effort of 0 for an input that is a tile. */
static tili_encoding get_settings(tili_cursor *cursor)
{
    tili_encoding encoding = {.compress = TILI_ZSTD, .lossless = true};
    tili_format *format = &encoding.format;
    format->number = tili_get8(cursor) % 4;
    const unsigned least = format->number == TILI_COMPLEX ? 4
                           : format->number == TILI_FLOAT ? 2
                                                          : 1;
    const unsigned bytes = 1U << tili_get8(cursor) % (format->number == TILI_COMPLEX ? 5 : 4);
    format->bytes = TILI_MAX(bytes, least);
    format->bits = 8 * format->bytes;
    format->channels = 1 + tili_get8(cursor) % 4;
    encoding.width = 2 + 2 * (tili_get8(cursor) % 48);
    encoding.height = 2 + 2 * (tili_get8(cursor) % 48);
    encoding.effort = tili_get8(cursor) % 10;
    if (encoding.effort) /* encoding is slow, and three strips show as much as eight */
    {
        encoding.width = 2 + encoding.width % 40;
        encoding.height = 2 + encoding.height % 24;
    }
    const uint8_t bound = tili_get8(cursor);
    encoding.max_error = bound && format->number != TILI_COMPLEX ? pow(1.3, bound - 128) : 0;
    return encoding;
}

static void decode_anything(const tili_encoding *encoding, tili_span body)
{
    tili_coding coding = {.compress = TILI_ZSTD,
                          .width = encoding->width,
                          .height = encoding->height,
                          .format = encoding->format};
    tili_buffer tile = {0};
    tili_put_bytes(&tile, body.data, body.size);
    tili_decoders decoders = {0};
    tili_picture picture = {0};
    tili_error err = {0};
    const bool decoded = tili_decode(&decoders, &coding, &tile, &picture, &err);
    require(decoded || err.status != TILI_OK, "a failure names its cause", NULL);
    tili_decoders_free(&decoders);
    tili_buffer_free(&tile);
}

static bool is_kept(const tili_encoding *encoding, const uint8_t *before, const uint8_t *after,
                    const uint8_t *nodata)
{
    const tili_sample_type type = {encoding->format.bytes, encoding->format.number};
    return memcmp(before, after, type.bytes) == 0 ||
           (encoding->max_error > 0 && memcmp(before, nodata, type.bytes) != 0 &&
            memcmp(after, nodata, type.bytes) != 0 &&
            fabs(tili_sample_value(before, type) - tili_sample_value(after, type)) <=
                encoding->max_error);
}

/* The body repeats to fill the tile, and its first sample is nodata. */
static void code_and_compare(const tili_encoding *encoding, tili_span body)
{
    const size_t bytes = encoding->format.bytes,
                 plane = (size_t)encoding->width * encoding->height * bytes;
    tili_buffer samples = {0}, tile = {0};
    uint8_t *planes = tili_buffer_extend(&samples, plane * encoding->format.channels);
    if (!planes)
        return;
    for (size_t i = 0; i < samples.size; i++)
        planes[i] = body.data[i % body.size];
    tili_error err = {0};
    tili_encoder *encoder = tili_encoder_create(encoding, &err);
    require(encoder, "an encoder starts", &err);
    for (unsigned c = 0; c < encoding->format.channels; c++)
        tili_encoder_set_nodata(encoder, c, planes);
    tili_decoders decoders = {0};
    tili_picture picture = {0};
    const bool ok = tili_encode(encoder, planes, &tile, &err) &&
                    tili_decode(&decoders, tili_encoder_coding(encoder), &tile, &picture, &err);
    require(ok, "a tile can be written and read", &err);
    for (unsigned c = 0; ok && c < encoding->format.channels; c++)
        for (size_t at = 0; at < plane; at += bytes)
            require(is_kept(encoding, planes + c * plane + at, picture.planes[c].data + at, planes),
                    "a sample stays within the bound", NULL);
    tili_decoders_free(&decoders);
    tili_encoder_destroy(encoder);
    tili_buffer_free(&samples);
    tili_buffer_free(&tile);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    tili_cursor cursor = tili_cursor_on((tili_span){data, size});
    const tili_encoding encoding = get_settings(&cursor);
    const tili_span body = tili_get_span(&cursor, cursor.left);
    if (body.size)
        (encoding.effort ? code_and_compare : decode_anything)(&encoding, body);
    return 0;
}
