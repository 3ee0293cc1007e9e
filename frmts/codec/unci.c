/* SPDX-License-Identifier: MIT */
/* Uncompressed and generically compressed tiles ('unci'). */
#include "codec/backend.h"
#include "codec/compression.h"
#include "codec/half.h"
#include "codec/unci_layout.h"

#include <inttypes.h>
#include <string.h>

typedef struct decoder_state
{
    tili_unci_layout layout;
    tili_buffer plain, unpacked;
} decoder_state;

static void release_decoder(void *opaque)
{
    decoder_state *state = opaque;
    tili_buffer_free(&state->plain);
    tili_buffer_free(&state->unpacked);
}

static uint64_t low_bits(uint64_t value, unsigned bits)
{
    return bits < 64 ? value & ((UINT64_C(1) << bits) - 1) : value;
}

static uint64_t get_word(const uint8_t *bytes, unsigned size, bool little_endian)
{
    uint64_t word = 0;
    for (unsigned i = 0; i < size; i++)
        word = word << 8 | bytes[little_endian ? size - 1 - i : i];
    return word;
}

static uint64_t get_packed(const uint8_t *row, uint64_t first, unsigned bits)
{
    uint64_t value = 0;
    for (uint64_t at = first; at < first + bits;)
    {
        const unsigned left = 8 - (unsigned)(at % 8),
                       taken = (unsigned)TILI_MIN(left, first + bits - at);
        value = value << taken | low_bits(row[at / 8] >> (left - taken), taken);
        at += taken;
    }
    return value;
}

/* A block is one word with all of a pixel's components, the first at the top unless reversed. */
static uint64_t get_from_block(const tili_unci_layout *layout, const tili_unci_component *component,
                               const uint8_t *block)
{
    const tili_unci_component *last = &layout->components[layout->count - 1];
    const uint64_t used = last->first_bit + last->bits;
    const uint64_t shift = layout->block_reversed ? component->first_bit
                                                  : used - component->first_bit - component->bits;
    const uint64_t padding = layout->block_pad_lsb ? UINT64_C(8) * layout->block_size - used : 0;
    return low_bits(get_word(block, layout->block_size, layout->block_little_endian) >>
                        (shift + padding),
                    component->bits);
}

/* `part` is 1 for the imaginary half of a complex sample. */
static uint64_t get_sample(const tili_unci_layout *layout, const tili_unci_component *component,
                           const uint8_t *row, uint64_t x, unsigned part)
{
    if (layout->block_size)
        return get_from_block(layout, component, row + x * component->step_bits / 8);
    const bool halves = component->number == TILI_COMPLEX;
    const unsigned bits = halves ? component->bits / 2 : component->bits;
    const uint64_t first = component->first_bit + x * component->step_bits + (uint64_t)part * bits -
                           (uint64_t)(x ? component->head_start : 0);
    if (!layout->little_endian)
        return get_packed(row, first, bits);
    const unsigned size = component->align && !halves ? component->align : bits / 8;
    return low_bits(get_word(row + (first + bits) / 8 - size, size, true), bits);
}

uint32_t tili_half_to_float_bits(uint64_t half)
{
    return tili_float_bits(tili_half_to_float((uint16_t)half));
}

/* The general path: any packing, to big-endian samples of the output's size. */
static void unpack(const tili_unci_layout *layout, const tili_unci_component *component,
                   const uint8_t *tile, uint64_t width, uint64_t height, uint8_t *out)
{
    const unsigned parts = component->number == TILI_COMPLEX ? 2 : 1,
                   size = layout->format.bytes / parts;
    const uint64_t sign =
        component->number == TILI_SIGNED ? UINT64_C(1) << (component->bits - 1) : 0;
    const bool is_half = (component->number == TILI_FLOAT || parts == 2) &&
                         component->bits / parts == 16 && size == 4;
    for (uint64_t y = 0; y < height; y++)
        for (uint64_t i = 0; i < width * parts; i++, out += size)
        {
            const uint64_t value = get_sample(layout, component, tile + y * component->stride,
                                              i / parts, (unsigned)(i % parts));
            tili_store(out, is_half ? tili_half_to_float_bits(value) : (value ^ sign) - sign, size);
        }
}

static unsigned word_size(tili_format format)
{
    return format.number == TILI_COMPLEX ? format.bytes / 2 : format.bytes;
}

/* Whether the tile is just an array of the output's words, so that it can be used where it lies. */
static bool is_plain(const tili_unci_layout *layout)
{
    const uint64_t word = word_size(layout->format);
    for (const tili_unci_component *component = layout->components;
         component < layout->components + layout->count; component++)
        if (component->bits != 8 * layout->format.bytes || component->first_bit % (8 * word) ||
            component->step_bits % (8 * word) || component->stride % word ||
            (component->align && component->align != layout->format.bytes))
            return false;
    return !layout->block_size &&
           (!layout->little_endian || __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
}

static uint8_t *plain_bytes(decoder_state *state, const tili_coding *coding, tili_buffer *data,
                            tili_error *err)
{
    const uint64_t wanted = state->layout.tile_size;
    size_t size = data->size;
    uint8_t *tile = data->data;
    if (coding->compression && wanted <= tili_decompress_bound(coding->compression, size))
    {
        tile = tili_buffer_reset(&state->plain, wanted, err);
        if (!tile || !tili_decompress(coding->compression, tili_buffer_span(data), tile,
                                      (size_t)wanted, &size, err))
            return NULL;
    }
    if (size >= wanted)
        return tile;
    tili_error_set(err, TILI_DAMAGED,
                   "its data holds %zu bytes, but the declared pixels take %" PRIu64, size, wanted);
    return NULL;
}

static bool decode(void *opaque, const tili_coding *coding, tili_buffer *data,
                   tili_picture *picture, tili_error *err)
{
    decoder_state *state = opaque;
    const tili_unci_layout *layout = &state->layout;
    uint8_t *tile = tili_parse_unci_layout(coding, &state->layout, err)
                        ? plain_bytes(state, coding, data, err)
                        : NULL;
    if (!tile)
        return false;
    tili_format format = layout->format;
    if (coding->luma_only)
        format.channels = 1;
    const bool in_place = is_plain(layout);
    const uint64_t size =
        in_place ? layout->tile_size
                 : (uint64_t)coding->width * coding->height * format.channels * format.bytes;
    uint8_t *memory = in_place ? tile : tili_buffer_reset(&state->unpacked, size, err);
    if (!memory)
        return false;
    tili_picture_on_planes(picture, memory, in_place ? (tili_format){0} : format, coding->width,
                           coding->height);
    picture->format = format;
    if (layout->is_ycbcr)
        picture->colour = tili_full_range(TILI_MATRIX_BT601);

    for (unsigned c = 0; c < format.channels; c++)
    {
        const tili_unci_component *component = &layout->components[layout->channel_source[c]];
        const uint64_t width = tili_ceil_div(coding->width, 1U << component->shift_x);
        tili_plane *plane = &picture->planes[c];
        if (in_place)
            *plane =
                (tili_plane){tile + component->first_bit / 8, (ptrdiff_t)(component->step_bits / 8),
                             (ptrdiff_t)component->stride, 0, 0};
        else
        {
            unpack(layout, component, tile, width,
                   tili_ceil_div(coding->height, 1U << component->shift_y), (uint8_t *)plane->data);
            plane->stride = (ptrdiff_t)(width * format.bytes);
        }
        plane->shift_x = component->shift_x;
        plane->shift_y = component->shift_y;
    }
    if (!in_place || !layout->little_endian)
        tili_swap_big_endian(memory, (size_t)(size / word_size(format)), word_size(format));
    return true;
}

const tili_decoder_ops tili_unci_decoder = {sizeof(decoder_state), decode, release_decoder};

typedef struct encoder_state
{
    tili_compressor compressor;
    tili_buffer plain;
} encoder_state;

static void release_encoder(void *opaque)
{
    encoder_state *state = opaque;
    tili_compressor_free(&state->compressor);
    tili_buffer_free(&state->plain);
}

static bool start(void *state, const tili_encoding *encoding, tili_buffer *config, tili_error *err)
{
    (void)state;
    tili_put_unci_config(encoding, config);
    return tili_buffer_check(config, err);
}

static bool encode(void *opaque, const tili_encoding *encoding, const tili_picture *picture,
                   tili_buffer *out, tili_error *err)
{
    encoder_state *state = opaque;
    const tili_format format = picture->format;
    const uint32_t compression = tili_unci_compression(encoding->compress);
    tili_buffer *plain = compression ? &state->plain : out;
    uint8_t *memory = tili_buffer_reset(
        plain, (uint64_t)picture->width * picture->height * format.channels * format.bytes, err);
    if (!memory)
        return false;
    uint8_t *channels[TILI_MAX_CHANNELS];
    const tili_view view =
        tili_planar_view(memory, format, picture->width, picture->height, channels);
    if (!tili_picture_copy(picture, (tili_rect){0, 0, picture->width, picture->height}, view, err))
        return false;
    tili_swap_big_endian(memory, plain->size / word_size(format), word_size(format));
    return !compression || tili_compress_bytes(&state->compressor, compression, encoding->effort,
                                               tili_buffer_span(plain), out, err);
}

const tili_encoder_ops tili_unci_encoder = {sizeof(encoder_state), true, start, encode,
                                            release_encoder};
