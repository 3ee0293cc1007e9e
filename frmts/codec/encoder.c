/* SPDX-License-Identifier: MIT */
/* Prepares planes for an encoder, and describes what it writes. */
#include "codec/backend.h"
#include "codec/colour.h"
#include "codec/unci_layout.h"

#include <math.h>
#include <stdlib.h>

struct tili_encoder
{
    tili_encoding encoding;
    tili_coding coding;
    const tili_encoder_ops *ops;
    void *state;
    tili_buffer config, components, converted;
    tili_picture input, ycbcr;
};

/* The knee puts QUALITY=75 just above JPEG's 75 on both smooth and detailed imagery. */
int tili_quality_qp(const tili_encoding *encoding)
{
    enum
    {
        WORST = 51,
        KNEE = 25,
        BEST = 4
    };

    const int quality = encoding->quality;
    const unsigned spare_bits =
        encoding->used_bits ? encoding->format.bits - encoding->used_bits : 0;
    const double qp = quality <= 75 ? WORST + (KNEE - WORST) * (quality - 1) / 74.0
                                    : KNEE + (BEST - KNEE) * (quality - 75) / 25.0;
    return (int)lround(fmax(0, qp - 6 * spare_bits));
}

double tili_quality_step(const tili_encoding *encoding)
{
    return exp2((tili_quality_qp(encoding) - 4) / 6.0);
}

static bool side_allowed(const tili_codec *codec, uint32_t side)
{
    return side % 2 == 0 && side >= codec->min_tile && side <= codec->max_tile;
}

bool tili_check_encoding(const tili_encoding *encoding, tili_error *err)
{
    const tili_codec *codec = tili_codec_of(encoding->compress);
    if (!codec->encoder)
        return tili_fail(err, TILI_UNSUPPORTED,
                         "this build cannot write %s; rebuild it with %s, or use COMPRESS=DEFLATE",
                         codec->name, codec->library);
    if (!side_allowed(codec, encoding->width) || !side_allowed(codec, encoding->height))
        return tili_fail(err, TILI_BAD_ARGUMENT,
                         "COMPRESS=%s cannot take tiles of %u x %u; BLOCKSIZE, BLOCKXSIZE and "
                         "BLOCKYSIZE must be even, from %u to %u",
                         codec->name, encoding->width, encoding->height, codec->min_tile,
                         codec->max_tile);
    return true;
}

static void describe_output(tili_encoder *encoder)
{
    const tili_encoding *encoding = &encoder->encoding;
    tili_coding *coding = &encoder->coding;
    *coding = (tili_coding){.compress = encoding->compress,
                            .width = encoding->width,
                            .height = encoding->height,
                            .format = encoding->format,
                            .config = tili_buffer_span(&encoder->config)};
    const bool is_unci = tili_holds_any_samples(encoding->compress);
    if (!is_unci || encoding->primaries || encoding->transfer)
        coding->colour = tili_full_range(is_unci ? TILI_MATRIX_GBR : tili_matrix_of(encoding));
    if (encoding->primaries)
        coding->colour.primaries = encoding->primaries;
    if (encoding->transfer)
        coding->colour.transfer = encoding->transfer;
    if (!is_unci)
        return;
    tili_put_unci_components(encoding, &encoder->components);
    coding->components = tili_buffer_span(&encoder->components);
    coding->compression = tili_unci_compression(encoding->compress);
}

tili_encoder *tili_encoder_create(const tili_encoding *encoding, tili_error *err)
{
    tili_encoder *encoder =
        tili_check_encoding(encoding, err) ? tili_alloc(1, sizeof *encoder, err) : NULL;
    if (!encoder)
        return NULL;
    encoder->encoding = *encoding;
    encoder->ops = tili_codec_of(encoding->compress)->encoder;
    encoder->state = tili_alloc(1, encoder->ops->state_size, err);
    if (encoder->state && encoder->ops->start(encoder->state, encoding, &encoder->config, err))
    {
        describe_output(encoder);
        if (tili_buffer_check(&encoder->config, err) &&
            tili_buffer_check(&encoder->components, err))
            return encoder;
    }
    tili_encoder_destroy(encoder);
    return NULL;
}

void tili_encoder_destroy(tili_encoder *encoder)
{
    if (!encoder)
        return;
    if (encoder->state && encoder->ops->release)
        encoder->ops->release(encoder->state);
    tili_buffer_free(&encoder->config);
    tili_buffer_free(&encoder->components);
    tili_buffer_free(&encoder->converted);
    free(encoder->state);
    free(encoder);
}

const tili_coding *tili_encoder_coding(const tili_encoder *encoder)
{
    return &encoder->coding;
}

void tili_encoder_set_nodata(tili_encoder *encoder, unsigned channel, const uint8_t *sample)
{
    if (encoder->encoding.compress == TILI_ZSTD)
        tili_zstd_set_nodata(encoder->state, channel, sample);
}

bool tili_encode(tili_encoder *encoder, const uint8_t *planes, tili_buffer *out, tili_error *err)
{
    const tili_encoding *encoding = &encoder->encoding;
    tili_picture *picture = &encoder->input;
    tili_picture_on_planes(picture, planes, encoding->format, encoding->width, encoding->height);
    const bool converts = encoding->format.channels == 3 && !encoder->ops->takes_rgb;
    if (converts && encoding->lossless)
    {
        const tili_plane red = picture->planes[0];
        picture->planes[0] = picture->planes[1];
        picture->planes[1] = picture->planes[2];
        picture->planes[2] = red;
    }
    else if (converts)
    {
        const size_t plane = (size_t)picture->planes[0].stride * picture->height;
        const bool softens = encoding->soft_chroma && !tili_shift_y(encoding);
        uint8_t *memory =
            tili_buffer_reset(&encoder->converted, tili_mul(softens ? 5 : 3, plane), err);
        if (!memory)
            return false;
        tili_to_ycbcr(picture, softens ? 1 : tili_shift_x(encoding),
                      softens ? 1 : tili_shift_y(encoding), memory, &encoder->ycbcr);
        if (softens)
            tili_enlarge_chroma(&encoder->ycbcr, tili_shift_x(encoding), memory + 3 * plane);
        picture = &encoder->ycbcr;
    }
    out->size = 0;
    return encoder->ops->encode(encoder->state, encoding, picture, out, err) &&
           tili_buffer_check(out, err);
}
