/* SPDX-License-Identifier: MIT */
#include "codec/hevc_syntax.h"

enum
{
    NAL_HEADER_BITS = 16,
    EMULATION_PREVENTION = 3
};

static uint32_t get_bit(tili_bit_reader *bits)
{
    if (bits->position % 8 == 0)
    {
        bits->current = tili_get8(&bits->bytes);
        if (bits->zeros >= 2 && bits->current == EMULATION_PREVENTION)
        {
            bits->zeros = 0;
            bits->current = tili_get8(&bits->bytes);
        }
        bits->zeros = bits->current ? 0 : bits->zeros + 1;
    }
    return bits->current >> (7 - bits->position++ % 8) & 1U;
}

uint32_t tili_get_bits(tili_bit_reader *bits, unsigned count)
{
    uint32_t value = 0;
    for (; count > 0; count--)
        value = value << 1 | get_bit(bits);
    return value;
}

uint32_t tili_get_golomb(tili_bit_reader *bits)
{
    unsigned zeros = 0;
    while (zeros < 31 && !get_bit(bits))
        zeros++;
    return (1U << zeros) - 1 + tili_get_bits(bits, zeros);
}

void tili_put_bits(tili_bit_writer *bits, uint32_t value, unsigned count)
{
    while (count-- > 0)
    {
        bits->current = bits->current << 1 | (value >> count & 1);
        if (++bits->used < 8)
            continue;
        if (bits->zeros >= 2 && bits->current <= EMULATION_PREVENTION)
        {
            tili_put(bits->out, EMULATION_PREVENTION, 1);
            bits->zeros = 0;
        }
        tili_put(bits->out, bits->current, 1);
        bits->zeros = bits->current ? 0 : bits->zeros + 1;
        bits->current = bits->used = 0;
    }
}

void tili_put_golomb(tili_bit_writer *bits, uint32_t value)
{
    unsigned zeros = 0;
    while (zeros < 31 && (value + 1) >> (zeros + 1))
        zeros++;
    tili_put_bits(bits, 0, zeros);
    tili_put_bits(bits, value + 1, zeros + 1);
}

void tili_put_stop_bit(tili_bit_writer *bits)
{
    tili_put_bits(bits, 1, 1);
    tili_put_bits(bits, 0, (8 - bits->used) % 8);
}

static void skip_golombs(tili_bit_reader *bits, unsigned count)
{
    for (; count > 0; count--)
        tili_get_golomb(bits);
}

/* 7.3.3 */
static void skip_profiles(tili_bit_reader *bits, unsigned sub_layers)
{
    enum
    {
        PROFILE_BITS = 88,
        LEVEL_BITS = 8
    };

    tili_get_bits(bits, PROFILE_BITS + LEVEL_BITS);
    unsigned more = 0;
    for (unsigned i = 0; sub_layers > 0 && i < 8; i++)
    {
        const uint32_t present = tili_get_bits(bits, 2);
        if (i < sub_layers)
            more += (present & 2 ? PROFILE_BITS : 0) + (present & 1 ? LEVEL_BITS : 0);
    }
    tili_get_bits(bits, more);
}

/* 7.3.4, with the flag before it. */
static void skip_scaling_lists(tili_bit_reader *bits)
{
    if (!get_bit(bits))
        return;
    for (unsigned size = 0; size < 4; size++)
        for (unsigned matrix = 0; matrix < 6; matrix += size == 3 ? 3 : 1)
            skip_golombs(bits, get_bit(bits) ? (size ? 64U : 16U) + (size > 1) : 1);
}

/* 7.3.2.2, up to sample_adaptive_offset_enabled_flag. */
bool tili_parse_hevc_sps(tili_span nal, tili_hevc_sps *sps)
{
    tili_bit_reader bits = {.bytes = tili_cursor_on(nal)};
    *sps = (tili_hevc_sps){0};
    tili_get_bits(&bits, NAL_HEADER_BITS + 4);
    const unsigned sub_layers = tili_get_bits(&bits, 3);
    get_bit(&bits);
    skip_profiles(&bits, sub_layers);
    tili_get_golomb(&bits);
    sps->chroma_format = tili_get_golomb(&bits);
    sps->separate_planes = sps->chroma_format == 3 && get_bit(&bits);

    sps->size_start = bits.position;
    sps->size[0] = tili_get_golomb(&bits);
    sps->size[1] = tili_get_golomb(&bits);
    if (get_bit(&bits))
        for (int i = 0; i < 4; i++)
            sps->crop[i / 2][i % 2] = tili_get_golomb(&bits);
    sps->size_end = bits.position;

    skip_golombs(&bits, 3); /* two depths, and the length of picture order counts */
    skip_golombs(&bits, 3 * (get_bit(&bits) ? sub_layers + 1 : 1));
    sps->block_log2 = 3 + (uint64_t)tili_get_golomb(&bits);
    sps->block_log2 += tili_get_golomb(&bits);
    skip_golombs(&bits, 4); /* transform sizes and depths */
    if (get_bit(&bits))
        skip_scaling_lists(&bits);
    get_bit(&bits);
    sps->has_sao = get_bit(&bits);
    return !bits.bytes.overrun && sps->chroma_format <= 3 && sps->block_log2 <= 6;
}

static bool parse_tiles(tili_bit_reader *bits, tili_hevc_pps *pps)
{
    for (int axis = 0; axis < 2; axis++)
    {
        pps->tile_count[axis] = tili_get_golomb(bits) + 1;
        if (pps->tile_count[axis] > TILI_HEVC_MAX_TILES)
            return false;
    }
    pps->uniform = get_bit(bits);
    for (int axis = 0; !pps->uniform && axis < 2; axis++)
        for (uint32_t i = 0; i + 1 < pps->tile_count[axis]; i++)
            pps->tile_size[axis][i] = tili_get_golomb(bits) + 1;
    pps->filters_across_tiles = get_bit(bits);
    return true;
}

static void parse_pps_end(tili_bit_reader *bits, bool skips_transforms, tili_hevc_pps *pps)
{
    pps->filters_across_slices = get_bit(bits);
    pps->deblocks = true;
    if (get_bit(bits))
    {
        pps->may_override_deblocking = get_bit(bits);
        pps->deblocks = !get_bit(bits);
        skip_golombs(bits, pps->deblocks ? 2 : 0);
    }
    skip_scaling_lists(bits);
    get_bit(bits);
    tili_get_golomb(bits);
    pps->has_header_extension = get_bit(bits);
    const uint32_t extensions = get_bit(bits) ? tili_get_bits(bits, 8) : 0;
    pps->has_unknown_extension = extensions & 0x7F;
    if (extensions & 0x80) /* pps_range_extension */
    {
        skip_golombs(bits, skips_transforms);
        get_bit(bits);
        pps->has_chroma_offset_list = get_bit(bits);
    }
}

/* 7.3.2.3 */
bool tili_parse_hevc_pps(tili_span nal, tili_hevc_pps *pps)
{
    tili_bit_reader bits = {.bytes = tili_cursor_on(nal)};
    *pps = (tili_hevc_pps){.tile_count = {1, 1}};
    tili_get_bits(&bits, NAL_HEADER_BITS);
    skip_golombs(&bits, 2); /* its own ID and that of its SPS */
    pps->has_dependent_slices = get_bit(&bits);
    pps->has_output_flag = get_bit(&bits);
    pps->extra_header_bits = tili_get_bits(&bits, 3);
    tili_get_bits(&bits, 2);
    skip_golombs(&bits, 3); /* two counts of references, and the QP */
    get_bit(&bits);
    const bool skips_transforms = get_bit(&bits);
    skip_golombs(&bits, get_bit(&bits) + 2); /* the depth of QP changes; chroma QP offsets */
    pps->has_slice_chroma_offsets = get_bit(&bits);
    tili_get_bits(&bits, 3);

    pps->tiles_start = bits.position;
    pps->has_tiles = get_bit(&bits);
    pps->has_wavefronts = get_bit(&bits);
    if (pps->has_tiles && !parse_tiles(&bits, pps))
        return false;
    pps->tiles_end = bits.position;
    parse_pps_end(&bits, skips_transforms, pps);
    return !bits.bytes.overrun;
}
