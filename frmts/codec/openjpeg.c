/* SPDX-License-Identifier: MIT */
/* JPEG 2000 codestreams with OpenJPEG, whose codec objects serve one image each. It also reads the
 * High-Throughput kind, which OpenJPH writes. */
#include "codec/backend.h"
#include "codec/j2k_guard.h"
#include "codec/openjph.h"

#include <math.h>
#include <openjpeg.h>
#include <stdio.h>
#include <string.h>

typedef struct session
{
    opj_codec_t *codec;
    opj_stream_t *stream;
    opj_image_t *image;
    char message[160];
} session;

static void keep_message(const char *message, void *opaque)
{
    session *job = opaque;
    if (!job->message[0])
        snprintf(job->message, sizeof job->message, "%.*s", (int)strcspn(message, "\n"), message);
}

static bool begin_session(session *job, opj_codec_t *codec, bool reading)
{
    *job = (session){.codec = codec, .stream = opj_stream_create(1 << 16, reading)};
    return codec && job->stream && opj_set_error_handler(codec, keep_message, job);
}

static void end_session(session *job)
{
    if (job->codec)
        opj_destroy_codec(job->codec);
    if (job->stream)
        opj_stream_destroy(job->stream);
    if (job->image)
        opj_image_destroy(job->image);
}

static OPJ_SIZE_T read_bytes(void *out, OPJ_SIZE_T size, void *opaque)
{
    tili_cursor *cursor = opaque;
    const tili_span part = tili_get_span(cursor, TILI_MIN(size, cursor->left));
    if (part.size == 0)
        return (OPJ_SIZE_T)-1;
    memcpy(out, part.data, part.size);
    return part.size;
}

static OPJ_OFF_T skip_bytes(OPJ_OFF_T size, void *opaque)
{
    return size >= 0 && tili_get_span(opaque, (uint64_t)size).size ? size : -1;
}

static bool narrow_component(const opj_image_comp_t *component, tili_picture *picture, unsigned c,
                             tili_error *err)
{
    const bool chroma = (c == 1 || c == 2) && picture->colour.known;
    const unsigned shift_x = chroma && component->dx == 2, shift_y = chroma && component->dy == 2;
    if (!component->data || component->w != (picture->width + shift_x) >> shift_x ||
        component->h != (picture->height + shift_y) >> shift_y)
        return tili_fail(err, TILI_UNSUPPORTED,
                         "JPEG 2000 component %u has an unsupported subsampling", c);
    tili_plane *plane = &picture->planes[c];
    *plane = (tili_plane){plane->data, plane->step, plane->step * component->w, shift_x, shift_y};
    const size_t count = (size_t)component->w * component->h;
    const OPJ_INT32 *restrict wide = component->data;
    if (plane->step == 1)
        for (size_t i = 0; i < count; i++)
            ((uint8_t *)plane->data)[i] = (uint8_t)wide[i];
    else
        for (size_t i = 0; i < count; i++)
            ((uint16_t *)plane->data)[i] = (uint16_t)wide[i];
    return true;
}

/* As in libheif, three components are YCbCr, or G, B, R under matrix 0. A codestream that has
 * undone its own colour transform is RGB. */
static bool holds_ycbcr(const tili_coding *coding, const tili_j2k_header *header)
{
    if (header->format.channels != 3 || header->format.number != TILI_UNSIGNED)
        return false;
    return !header->has_colour_transform ||
           (coding->colour.known && coding->colour.matrix == TILI_MATRIX_GBR);
}

/* OpenJPEG 2.5.0 fails an assertion at a marker in an HT block, which two layers can also make
 * between them. It overruns its memory if a classic block follows an HT one. */
static bool check_ht_support(tili_j2k_traits traits, tili_error *err)
{
    if (!traits.has_ht_blocks || strcmp(opj_version(), "2.5.0") != 0)
        return true;
    if (traits.has_layers || traits.has_classic_blocks)
        return tili_fail(err, TILI_UNSUPPORTED,
                         "HTJ2K with quality layers or classic blocks needs OpenJPEG 2.5.1");
    return !traits.has_markers_in_packets ||
           tili_fail(err, TILI_DAMAGED,
                     "the HTJ2K data is damaged, or has packet markers and needs OpenJPEG 2.5.1");
}

static bool run_decoder(session *job, tili_span data)
{
    tili_cursor cursor = tili_cursor_on(data);
    opj_dparameters_t parameters;
    opj_set_default_decoder_parameters(&parameters);
    if (!begin_session(job, opj_create_decompress(OPJ_CODEC_J2K), true))
        return false;
    opj_stream_set_user_data(job->stream, &cursor, NULL);
    opj_stream_set_user_data_length(job->stream, data.size);
    opj_stream_set_read_function(job->stream, read_bytes);
    opj_stream_set_skip_function(job->stream, skip_bytes);
    return opj_setup_decoder(job->codec, &parameters) &&
           opj_read_header(job->stream, job->codec, &job->image) &&
           opj_decode(job->codec, job->stream, job->image) &&
           opj_end_decompress(job->codec, job->stream);
}

static bool decode(void *pixels, const tili_coding *coding, tili_buffer *data,
                   tili_picture *picture, tili_error *err)
{
    tili_j2k_header header;
    if (!tili_parse_j2k_header(tili_buffer_span(data), &header, err))
        return false;
    const tili_format format = header.format;
    if (header.width != coding->width || header.height != coding->height)
        return tili_fail_tile_size(coding, header.width, header.height, err);
    if (format.bits != coding->format.bits ||
        format.channels > (coding->luma_only ? 3 : coding->format.channels))
        return tili_fail(err, TILI_DAMAGED,
                         "its JPEG 2000 header does not match what the file declares");
    tili_j2k_traits traits;
    if (!tili_check_j2k_codestream(tili_buffer_span(data), &header, &traits, err) ||
        !check_ht_support(traits, err))
        return false;
    const uint8_t *memory = tili_buffer_reset(
        pixels, (uint64_t)header.width * header.height * format.channels * format.bytes, err);
    if (!memory)
        return false;
    tili_picture_on_planes(picture, memory, format, header.width, header.height);
    if (holds_ycbcr(coding, &header))
        picture->colour = tili_full_range(TILI_MATRIX_BT601);

    session job;
    bool ok =
        (run_decoder(&job, tili_buffer_span(data)) && job.image->numcomps == format.channels) ||
        tili_fail(err, TILI_DAMAGED, "the JPEG 2000 data is damaged (OpenJPEG: %s)", job.message);
    for (unsigned c = 0; ok && c < format.channels; c++)
        ok = narrow_component(&job.image->comps[c], picture, c, err);
    end_session(&job);
    return ok;
}

static void release_decoder(void *pixels)
{
    tili_buffer_free(pixels);
}

const tili_decoder_ops tili_openjpeg_decoder = {sizeof(tili_buffer), decode, release_decoder};

static OPJ_SIZE_T write_bytes(void *data, OPJ_SIZE_T size, void *opaque)
{
    tili_buffer *out = opaque;
    tili_put_bytes(out, data, size);
    return out->failed ? (OPJ_SIZE_T)-1 : size;
}

static opj_image_t *widen(const tili_picture *picture)
{
    const tili_format format = picture->format;
    opj_image_cmptparm_t components[3];
    for (unsigned c = 0; c < format.channels; c++)
    {
        const tili_plane *plane = &picture->planes[c];
        components[c] = (opj_image_cmptparm_t){.dx = 1U << plane->shift_x,
                                               .dy = 1U << plane->shift_y,
                                               .w = picture->width >> plane->shift_x,
                                               .h = picture->height >> plane->shift_y,
                                               .prec = format.bits,
                                               .sgnd = format.number == TILI_SIGNED};
    }
    opj_image_t *image = opj_image_create(format.channels, components, OPJ_CLRSPC_UNSPECIFIED);
    if (!image)
        return NULL;
    image->x1 = picture->width;
    image->y1 = picture->height;
    const int32_t sign = format.number == TILI_SIGNED ? 1 << (8 * format.bytes - 1) : 0;
    for (unsigned c = 0; c < format.channels; c++)
    {
        const uint8_t *narrow = picture->planes[c].data;
        for (size_t i = 0; i < (size_t)components[c].w * components[c].h; i++)
            image->comps[c].data[i] =
                ((format.bytes == 1 ? narrow[i] : ((const uint16_t *)narrow)[i]) ^ sign) - sign;
    }
    return image;
}

/* The squared error that a quantiser would leave in an 8 x 8 block, by its Hadamard transform. */
static double block_error(const OPJ_INT32 *samples, size_t stride, float noise)
{
    float block[64], error = 0;
    for (size_t i = 0; i < 64; i++)
    {
        const size_t row = i / 8, column = i % 8;
        block[i] = (float)samples[row * stride + column];
    }
    for (size_t half = 1; half < 64; half *= 2)
        for (size_t start = 0; start < 64; start += 2 * half)
            for (size_t i = start; i < start + half; i++)
            {
                const float sum = block[i] + block[i + half];
                block[i + half] = block[i] - block[i + half];
                block[i] = sum;
            }
    for (size_t i = 1; i < 64; i++)
        error += TILI_MIN(block[i] * block[i] / 64, noise);
    return error;
}

/* Deep samples seldom fill their range, so their step follows the tile's own. */
static double step_scale(const tili_picture *picture)
{
    const tili_format format = picture->format;
    const uint8_t *luma = picture->planes[0].data;
    const unsigned sign = format.number == TILI_SIGNED ? 0x8000 : 0;
    unsigned low = UINT16_MAX, high = 0;
    for (size_t i = 0; format.bytes == 2 && i < (size_t)picture->width * picture->height; i++)
    {
        low = TILI_MIN(low, ((const uint16_t *)luma)[i] ^ sign);
        high = TILI_MAX(high, ((const uint16_t *)luma)[i] ^ sign);
    }
    return high > low ? TILI_MAX(1, (high - low) / 255.0) : 1;
}

/* OpenJPEG takes a PSNR, not a step. One PSNR would spoil smooth tiles and waste bytes on busy
 * ones, so each tile aims at the error that QUALITY's step gives it in the other codecs. */
static float target_psnr(const opj_image_t *image, double step)
{
    double error = 0, samples = 0;
    for (const opj_image_comp_t *plane = image->comps; plane < image->comps + image->numcomps;
         plane++)
        for (size_t y = 0; y + 8 <= plane->h; y += 8)
            for (size_t x = y & 8; x + 8 <= plane->w; x += 16, samples += 64)
                error += block_error(plane->data + y * plane->w + x, plane->w,
                                     (float)(step * step / 12));
    const double peak = exp2(image->comps->prec) - 1;
    return (float)(10 * log10(peak * peak / TILI_MAX(error / TILI_MAX(samples, 1), 0.02)));
}

static unsigned decompositions(const tili_picture *picture)
{
    return TILI_MIN(5, tili_highest_bit(TILI_MIN(picture->width, picture->height)) - 1);
}

static bool encode(void *state, const tili_encoding *encoding, const tili_picture *picture,
                   tili_buffer *out, tili_error *err)
{
    (void)state;
    session job;
    bool ok = begin_session(&job, opj_create_compress(OPJ_CODEC_J2K), false) &&
              (job.image = widen(picture)) != NULL;
    if (ok)
    {
        opj_cparameters_t parameters;
        char no_comment[] = "";
        opj_set_default_encoder_parameters(&parameters);
        parameters.cp_comment = no_comment;
        parameters.tcp_numlayers = 1;
        parameters.numresolution = (int)decompositions(picture) + 1;
        parameters.tcp_mct = (char)(encoding->lossless && picture->format.channels == 3);
        parameters.cp_disto_alloc = encoding->lossless;
        parameters.irreversible = parameters.cp_fixed_quality = !encoding->lossless;
        if (!encoding->lossless)
            parameters.tcp_distoratio[0] =
                target_psnr(job.image, tili_quality_step(encoding) * step_scale(picture));
        opj_stream_set_user_data(job.stream, out, NULL);
        opj_stream_set_write_function(job.stream, write_bytes);
        ok = opj_setup_encoder(job.codec, &parameters, job.image) &&
             opj_start_compress(job.codec, job.image, job.stream) &&
             opj_encode(job.codec, job.stream) && opj_end_compress(job.codec, job.stream);
    }
    end_session(&job);
    return ok ||
           tili_fail(err, TILI_NO_MEMORY, "OpenJPEG failed to encode a tile: %s", job.message);
}

/* 'j2kH' holds a channel definition box: channel c is colour c + 1. */
static bool start(void *state, const tili_encoding *encoding, tili_buffer *config, tili_error *err)
{
    (void)state;
    const size_t box = tili_begin_box(config, "cdef");
    tili_put(config, encoding->format.channels, 2);
    for (unsigned c = 0; c < encoding->format.channels; c++)
    {
        tili_put(config, c, 2);
        tili_put(config, c + 1, 4);
    }
    tili_end_box(config, box);
    if (encoding->compress == TILI_HTJ2K)
        tili_put_box(config, tili_htj2k_mark());
    return tili_buffer_check(config, err);
}

const tili_encoder_ops tili_openjpeg_encoder = {0, false, start, encode, NULL};

#ifdef TILI_HAVE_OPENJPH
/* OpenJPH 0.9 transforms lines of 2 samples wrongly. And its bytes vary if a band's width is no
 * multiple of 8, since it looks at the uninitialised rest of a vector. */
static unsigned ht_decompositions(const tili_picture *picture)
{
    const tili_plane *last = &picture->planes[picture->format.channels - 1];
    const unsigned side =
        TILI_MIN(picture->width >> last->shift_x, picture->height >> last->shift_y);
    const unsigned halvings = tili_highest_bit(side);
    return halvings < 5 ? TILI_MIN(2, halvings - 1) : TILI_MIN(5, halvings - 3);
}

static bool encode_ht(void *state, const tili_encoding *encoding, const tili_picture *picture,
                      tili_buffer *out, tili_error *err)
{
    (void)state;
    /* A step of JPEG 2000 has a dead zone twice as wide, so it must be finer for the same error. */
    const double FINER = 0.75;
    tili_ht_settings settings = {ht_decompositions(picture),
                                 encoding->lossless && picture->format.channels == 3, 0};
    if (!encoding->lossless)
        settings.step = (float)ldexp(FINER * tili_quality_step(encoding) * step_scale(picture),
                                     -(int)picture->format.bits);
    /* Each decomposition halves the step of the mean. With few of them, flat areas would turn grey.
     */
    settings.step = TILI_MIN(settings.step, ldexpf(1, (int)settings.decompositions - 3));
    return tili_openjph_encode(picture, settings, out, err);
}

const tili_encoder_ops tili_openjph_encoder = {0, false, start, encode_ht, NULL};
#endif
