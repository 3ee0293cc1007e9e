/* SPDX-License-Identifier: MIT */
/* The tiles of COMPRESS=ZSTD, which doc/zstd.md specifies. From the top down:
 * a tile (here), its planes (zstd_plane), their images (zstd_image), and streams (zstd_stream). */
#include "codec/backend.h"
#include "codec/half.h"
#include "codec/unci_layout.h"
#include "codec/zstd_plane.h"

#include <string.h>

/* The type of one of the `parts` of a sample. */
static tili_sample_type part_type(tili_format format, unsigned parts)
{
    const tili_number number = format.number == TILI_COMPLEX ? TILI_FLOAT
                               : parts == 2                  ? TILI_SIGNED
                                                             : format.number;
    return (tili_sample_type){format.bits / 8 / parts, number};
}

/* ---- Writing ---- */

typedef struct encoder_state
{
    tili_plane_writer planes;
    tili_buffer part;
    const uint8_t *nodata[TILI_MAX_CHANNELS];
} encoder_state;

static void release_encoder(void *opaque)
{
    encoder_state *state = opaque;
    tili_plane_writer_free(&state->planes);
    tili_buffer_free(&state->part);
}

void tili_zstd_set_nodata(void *state, unsigned channel, const uint8_t *sample)
{
    ((encoder_state *)state)->nodata[channel] = sample;
}

static bool start(void *opaque, const tili_encoding *encoding, tili_buffer *config, tili_error *err)
{
    encoder_state *state = opaque;
    if (encoding->format.bits != 8 * encoding->format.bytes)
        return tili_fail(err, TILI_NEEDS_RECODING, "ZSTD cannot write samples of %u bits from here",
                         encoding->format.bits);
    state->planes.images.effort = encoding->effort;
    tili_put_unci_config(encoding, config);
    return tili_buffer_check(config, err);
}

/* Tiles at the edge of an image are filled up with copies of its last row and column. */
static void find_kept_size(const tili_picture *picture, size_t *width, size_t *height)
{
    const size_t bytes = picture->format.bytes, stride = picture->width * bytes;
    *width = *height = 1;
    for (const tili_plane *plane = picture->planes;
         plane < picture->planes + picture->format.channels; plane++)
    {
        size_t rows = picture->height;
        while (rows > *height && memcmp(plane->data + (rows - 1) * stride,
                                        plane->data + (rows - 2) * stride, stride) == 0)
            rows--;
        *height = rows;
        for (size_t y = 0; y < rows && *width < picture->width; y++)
        {
            const uint8_t *row = plane->data + y * stride;
            while (memcmp(row + (*width - 1) * bytes, row + *width * bytes,
                          stride - *width * bytes) != 0)
                ++*width;
        }
    }
}

static void put_parts(encoder_state *state, const uint8_t *samples, size_t stride,
                      tili_sample_plane part, tili_buffer *out)
{
    const size_t bytes = part.type.bytes;
    part.stride = part.width * bytes;
    part.at = tili_scratch(&state->part, (uint64_t)part.stride * part.height, out);
    for (size_t half = 0; part.at && half < 2; half++)
    {
        for (size_t y = 0; y < part.height; y++)
            tili_copy_samples(part.at + y * part.stride, (ptrdiff_t)bytes,
                              samples + y * stride + half * bytes, 2 * (ptrdiff_t)bytes, part.width,
                              part.type.bytes);
        tili_put_plane(&state->planes, &part, (tili_plane_rules){0}, out);
    }
}

static bool encode(void *opaque, const tili_encoding *encoding, const tili_picture *picture,
                   tili_buffer *out, tili_error *err)
{
    encoder_state *state = opaque;
    const tili_format format = picture->format;
    const unsigned parts = format.number == TILI_COMPLEX || encoding->complex_integer ? 2 : 1;
    tili_sample_plane plane = {.stride = (size_t)picture->width * format.bytes,
                               .type = part_type(format, parts)};
    find_kept_size(picture, &plane.width, &plane.height);
    tili_put_leb128(out, plane.width);
    tili_put_leb128(out, plane.height);
    tili_put(out, parts, 1);
    state->planes.images.predicting.history.earlier = 0;
    for (unsigned c = 0; c < format.channels && !out->failed; c++)
    {
        const bool is_alpha = encoding->has_alpha && c + 1 == format.channels;
        plane.at = (uint8_t *)picture->planes[c].data;
        if (parts == 2)
            put_parts(state, plane.at, plane.stride, plane, out);
        else
            tili_put_plane(&state->planes, &plane,
                           (tili_plane_rules){is_alpha ? 0 : encoding->max_error, state->nodata[c],
                                              encoding->used_bits},
                           out);
    }
    return tili_buffer_check(out, err);
}

const tili_encoder_ops tili_zstd_encoder = {sizeof(encoder_state), true, start, encode,
                                            release_encoder};

/* ---- Reading ---- */

typedef struct decoder_state
{
    tili_plane_reader planes;
    tili_buffer pixels, part;
} decoder_state;

static void release_decoder(void *opaque)
{
    decoder_state *state = opaque;
    tili_plane_reader_free(&state->planes);
    tili_buffer_free(&state->pixels);
    tili_buffer_free(&state->part);
}

bool tili_check_zstd_layout(const tili_unci_layout *layout, tili_error *err)
{
    const unsigned bits = layout->format.bits;
    bool ok = layout->count == layout->format.channels && !layout->is_ycbcr && bits >= 8 &&
              (bits & (bits - 1)) == 0;
    for (unsigned c = 0; ok && c < layout->count; c++)
        ok = layout->channel_source[c] == c && layout->components[c].bits == bits;
    return ok || tili_fail(err, TILI_UNSUPPORTED, "'pzs1' with these components is not supported");
}

/* Puts a part in its place within samples of `step` bytes, as 32-bit floats if `widens`. */
static void place_part(const tili_sample_plane *part, uint8_t *to, size_t step, size_t stride,
                       bool widens)
{
    for (size_t y = 0; y < part->height; y++, to += stride)
    {
        const uint8_t *from = part->at + y * part->stride;
        if (!widens)
            tili_copy_samples(to, (ptrdiff_t)step, from, part->type.bytes, part->width,
                              part->type.bytes);
        for (size_t x = 0; widens && x < part->width; x++)
            memcpy(to + x * step, &(float){tili_half_to_float(((const uint16_t *)from)[x])},
                   sizeof(float));
    }
}

/* `plane` lies where the channel's samples go, but has the type of a stored part. */
static bool get_channel(decoder_state *state, tili_cursor *cursor, tili_sample_plane plane,
                        size_t step, unsigned parts, bool is_last, tili_error *err)
{
    if (plane.type.bytes == step)
        return tili_get_plane(&state->planes, cursor, &plane, is_last, err);
    tili_sample_plane part = plane;
    part.stride = part.width * part.type.bytes;
    part.at = tili_buffer_reset(&state->part, (uint64_t)part.stride * part.height, err);
    for (size_t i = 0; part.at && i < parts; i++)
    {
        if (!tili_get_plane(&state->planes, cursor, &part, is_last && i + 1 == parts, err))
            return false;
        place_part(&part, plane.at + i * step / parts, step, plane.stride,
                   step / parts > part.type.bytes);
    }
    return part.at != NULL;
}

static void repeat_edges(tili_sample_plane kept, size_t step, size_t height)
{
    for (uint8_t *row = kept.at; row < kept.at + kept.height * kept.stride; row += kept.stride)
    {
        uint8_t *last = row + (kept.width - 1) * step;
        const size_t size = kept.stride - (kept.width - 1) * step;
        for (size_t done = step; done < size; done *= 2)
            memcpy(last + done, last, TILI_MIN(done, size - done));
    }
    for (size_t y = kept.height; y < height; y++)
        memcpy(kept.at + y * kept.stride, kept.at + (kept.height - 1) * kept.stride, kept.stride);
}

static bool decode(void *opaque, const tili_coding *coding, tili_buffer *data,
                   tili_picture *picture, tili_error *err)
{
    decoder_state *state = opaque;
    const tili_format format = coding->format;
    tili_cursor cursor = tili_cursor_on(tili_buffer_span(data));
    const uint64_t width = tili_get_leb128(&cursor), height = tili_get_leb128(&cursor);
    const unsigned parts = tili_get8(&cursor);
    /* Strips have 64 rows in all, so a wider and lower tile would take far more than its pixels. */
    if (width > tili_codec_of(TILI_ZSTD)->max_tile)
        return tili_fail_zstd(err, "its width");
    const bool may_be_pairs =
        format.number == TILI_COMPLEX || (format.number == TILI_UNSIGNED && format.bytes >= 4);
    if (width == 0 || width > coding->width || height == 0 || height > coding->height ||
        !(parts == 2 ? may_be_pairs : parts == 1 && format.number != TILI_COMPLEX))
        return tili_fail_zstd(err, "its header");
    const size_t stride = (size_t)coding->width * format.bytes;
    uint8_t *memory =
        tili_buffer_reset(&state->pixels, (uint64_t)stride * coding->height * format.channels, err);
    if (!memory)
        return false;
    const tili_rect needed = picture->needed;
    const bool needs_edges =
        needed.width == 0 || needed.x + needed.width > width || needed.y + needed.height > height;
    tili_picture_on_planes(picture, memory, format, coding->width, coding->height);
    state->planes.images.restoring.history.earlier = 0;
    for (unsigned c = 0; c < format.channels; c++)
    {
        const tili_sample_plane plane = {memory + c * stride * coding->height, (size_t)width,
                                         (size_t)height, stride, part_type(format, parts)};
        if (!get_channel(state, &cursor, plane, format.bytes, parts, c + 1 == format.channels, err))
            return false;
        if (needs_edges)
            repeat_edges(plane, format.bytes, coding->height);
    }
    return (!cursor.overrun && (cursor.left == 0 || coding->luma_only)) ||
           tili_fail_zstd(err, "its length");
}

const tili_decoder_ops tili_zstd_decoder = {sizeof(decoder_state), decode, release_decoder};
