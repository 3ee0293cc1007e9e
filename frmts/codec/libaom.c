/* SPDX-License-Identifier: MIT */
/* AV1 encoding with libaom. Its still-picture mode ends a context after one frame, and a fresh
 * context also keeps each tile independent of the ones before. */
#include "codec/backend.h"

#include <aom/aom_encoder.h>
#include <aom/aomcx.h>
#include <math.h>

static unsigned profile_of(const tili_encoding *encoding)
{
    const bool colour = encoding->format.channels == 3;
    if (encoding->format.bits == 12 || tili_shift_x(encoding) != tili_shift_y(encoding))
        return 2;
    return colour && !tili_shift_x(encoding) ? 1 : 0;
}

/* The level whose step is nearest to QUALITY's. AV1's table of steps (in eighths) is linear up to
 * index 96 and doubles every 38 indices from there; a level is 4 indices. */
static int quantiser_level(const tili_encoding *encoding)
{
    const double eighths = 8 * tili_quality_step(encoding);
    const double index = eighths <= 104 ? eighths - 7 : 96 + 38 * log2(eighths / 104);
    return (int)TILI_CLAMP(lround(index / 4), 1, 63);
}

static bool configure(aom_codec_ctx_t *context, const tili_encoding *encoding)
{
    /* On smooth pictures speed 8 makes larger files than 9, so effort 2 is 7 with fewer tools. */
    static const int SPEED_BY_EFFORT[] = {9, 7, 7, 6, 5, 4, 3, 2, 1};
    const bool all_tools = encoding->effort != 2;
    const tili_colour colour = tili_full_range(tili_matrix_of(encoding));
    const int controls[][2] = {
        {AOME_SET_CPUUSED, SPEED_BY_EFFORT[encoding->effort - 1]},
        {AV1E_SET_INTRA_DCT_ONLY, !all_tools},
        {AV1E_SET_ENABLE_DIRECTIONAL_INTRA, all_tools},
        {AV1E_SET_ENABLE_TX_SIZE_SEARCH, all_tools},
        {AOME_SET_CQ_LEVEL, encoding->lossless ? 0 : quantiser_level(encoding)},
        {AV1E_SET_LOSSLESS, encoding->lossless},
        {AV1E_SET_COLOR_RANGE, AOM_CR_FULL_RANGE},
        {AV1E_SET_COLOR_PRIMARIES, colour.primaries},
        {AV1E_SET_TRANSFER_CHARACTERISTICS, colour.transfer},
        {AV1E_SET_MATRIX_COEFFICIENTS, colour.matrix},
    };
    for (size_t i = 0; i < TILI_COUNT(controls); i++)
        if (aom_codec_control(context, controls[i][0], controls[i][1]) != AOM_CODEC_OK)
            return false;
    return true;
}

static bool open_context(aom_codec_ctx_t *context, const tili_encoding *encoding)
{
    aom_codec_enc_cfg_t config;
    if (aom_codec_enc_config_default(aom_codec_av1_cx(), &config, AOM_USAGE_ALL_INTRA) !=
        AOM_CODEC_OK)
        return false;
    config.g_w = encoding->width;
    config.g_h = encoding->height;
    config.g_profile = profile_of(encoding);
    config.g_bit_depth = (aom_bit_depth_t)encoding->format.bits;
    config.g_input_bit_depth = encoding->format.bits;
    config.monochrome = encoding->format.channels == 1;
    config.g_limit = config.g_threads = 1;
    config.rc_end_usage = AOM_Q;
    return aom_codec_enc_init(context, aom_codec_av1_cx(), &config,
                              encoding->format.bits > 8 ? AOM_CODEC_USE_HIGHBITDEPTH : 0) ==
           AOM_CODEC_OK;
}

static void wrap(aom_image_t *image, const tili_encoding *encoding, const tili_picture *picture)
{
    const bool grey = picture->format.channels == 1;
    const aom_img_fmt_t layout = grey || tili_shift_y(encoding) ? AOM_IMG_FMT_I420
                                 : tili_shift_x(encoding)       ? AOM_IMG_FMT_I422
                                                                : AOM_IMG_FMT_I444;
    aom_img_wrap(image, layout | (picture->format.bits > 8 ? AOM_IMG_FMT_HIGHBITDEPTH : 0),
                 picture->width, picture->height, 1, (uint8_t *)picture->planes[0].data);
    image->monochrome = grey;
    image->bit_depth = picture->format.bits;
    for (int c = 0; c < 3; c++)
    {
        image->planes[c] = (uint8_t *)picture->planes[grey ? 0 : c].data;
        image->stride[c] = (int)picture->planes[grey ? 0 : c].stride;
    }
}

static bool encode(void *state, const tili_encoding *encoding, const tili_picture *picture,
                   tili_buffer *out, tili_error *err)
{
    enum
    {
        TEMPORAL_DELIMITER = 0x12
    }; /* an image item leaves this OBU out */

    (void)state;
    aom_codec_ctx_t context;
    aom_image_t image;
    wrap(&image, encoding, picture);
    if (!open_context(&context, encoding))
        return tili_fail(err, TILI_NO_MEMORY, "libaom could not start");
    bool ok = configure(&context, encoding);
    for (int flushing = 0; ok && flushing < 2 && out->size == 0; flushing++)
    {
        ok = aom_codec_encode(&context, flushing ? NULL : &image, 0, 1, 0) == AOM_CODEC_OK;
        aom_codec_iter_t iterator = NULL;
        for (const aom_codec_cx_pkt_t *packet = aom_codec_get_cx_data(&context, &iterator); packet;
             packet = aom_codec_get_cx_data(&context, &iterator))
        {
            if (packet->kind != AOM_CODEC_CX_FRAME_PKT)
                continue;
            const uint8_t *obus = packet->data.frame.buf;
            const size_t skip = obus[0] == TEMPORAL_DELIMITER ? 2 : 0;
            tili_put_bytes(out, obus + skip, packet->data.frame.sz - skip);
        }
    }
    ok = (ok && out->size > 4) ||
         tili_fail(err, TILI_NO_MEMORY, "libaom failed to encode a tile: %s",
                   aom_codec_error(&context));
    aom_codec_destroy(&context);
    return ok;
}

/* 'av1C' repeats the level, which only a sequence header can tell: encode one empty tile. */
static bool start(void *state, const tili_encoding *encoding, tili_buffer *config, tili_error *err)
{
    tili_buffer zeros = {0}, tile = {0};
    tili_picture picture;
    tili_encoding quick = *encoding;
    quick.effort = 1;
    tili_put_zeros(&zeros, (uint64_t)encoding->width * encoding->height * encoding->format.bytes *
                               encoding->format.channels);
    bool ok = tili_buffer_check(&zeros, err);
    if (ok)
        tili_picture_on_planes(&picture, zeros.data, encoding->format, encoding->width,
                               encoding->height);
    ok = ok && encode(state, &quick, &picture, &tile, err);
    if (ok)
    {
        /* After the OBU's type and size: profile (3 bits), two still-picture flags, level (5). */
        const unsigned level = (tile.data[2] & 7U) << 2 | tile.data[3] >> 6;
        const unsigned bits = encoding->format.bits, grey = encoding->format.channels == 1;
        tili_put(config, 0x81, 1);
        tili_put(config, profile_of(encoding) << 5 | level, 1);
        tili_put(config,
                 (bits > 8 ? 0x40U : 0) | (bits == 12 ? 0x20U : 0) | grey << 4 |
                     (grey | tili_shift_x(encoding)) << 3 | (grey | tili_shift_y(encoding)) << 2,
                 1);
        tili_put(config, 0, 1);
    }
    tili_buffer_free(&zeros);
    tili_buffer_free(&tile);
    return ok;
}

const tili_encoder_ops tili_libaom_encoder = {0, false, start, encode, NULL};
