/* SPDX-License-Identifier: MIT */
#include "codec/unci_layout.h"

enum
{
    SAMPLING_NONE,
    SAMPLING_422,
    SAMPLING_420,
    SAMPLING_411
};

static bool unsupported(const char *what, tili_error *err)
{
    return tili_fail(err, TILI_UNSUPPORTED, "'unci' with %s is not supported", what);
}

/* Version 1 of 'uncC' names a layout of 8-bit components. */
static bool parse_profile(uint32_t profile, tili_unci_layout *layout, tili_error *err)
{
    static const struct
    {
        const char *name;
        unsigned count, sampling, interleave;
        uint16_t roles[4];
    } PROFILES[] = {
        {"rgb3", 3, SAMPLING_NONE, TILI_BY_PIXEL, {TILI_RED, TILI_GREEN, TILI_BLUE}},
        {"rgba", 4, SAMPLING_NONE, TILI_BY_PIXEL, {TILI_RED, TILI_GREEN, TILI_BLUE, TILI_ALPHA}},
        {"abgr", 4, SAMPLING_NONE, TILI_BY_PIXEL, {TILI_ALPHA, TILI_BLUE, TILI_GREEN, TILI_RED}},
        {"v308", 3, SAMPLING_NONE, TILI_BY_PIXEL, {TILI_CR, TILI_LUMA, TILI_CB}},
        {"v408", 4, SAMPLING_NONE, TILI_BY_PIXEL, {TILI_CB, TILI_LUMA, TILI_CR, TILI_ALPHA}},
        {"i420", 3, SAMPLING_420, TILI_BY_COMPONENT, {TILI_LUMA, TILI_CB, TILI_CR}},
        {"yv20", 3, SAMPLING_420, TILI_BY_COMPONENT, {TILI_LUMA, TILI_CR, TILI_CB}},
        {"yu22", 3, SAMPLING_422, TILI_BY_COMPONENT, {TILI_LUMA, TILI_CB, TILI_CR}},
        {"yv22", 3, SAMPLING_422, TILI_BY_COMPONENT, {TILI_LUMA, TILI_CR, TILI_CB}},
        {"nv12", 3, SAMPLING_420, TILI_MIXED, {TILI_LUMA, TILI_CB, TILI_CR}},
        {"nv21", 3, SAMPLING_420, TILI_MIXED, {TILI_LUMA, TILI_CR, TILI_CB}},
    };

    for (size_t i = 0; i < TILI_COUNT(PROFILES); i++)
    {
        if (profile != TILI_4CC(PROFILES[i].name))
            continue;
        layout->count = PROFILES[i].count;
        layout->sampling = PROFILES[i].sampling;
        layout->interleave = PROFILES[i].interleave;
        for (unsigned c = 0; c < layout->count; c++)
            layout->components[c] = (tili_unci_component){.role = PROFILES[i].roles[c], .bits = 8};
        return true;
    }
    return tili_fail(err, TILI_UNSUPPORTED, "the 'unci' profile '%s' is not supported",
                     tili_4cc_text(profile).text);
}

static bool parse_roles(tili_span cmpd, uint16_t roles[TILI_MAX_CHANNELS], uint32_t *count,
                        tili_error *err)
{
    tili_cursor cursor = tili_cursor_on(cmpd);
    *count = tili_get32(&cursor);
    if (*count > TILI_MAX_CHANNELS)
        return unsupported("more than 256 components", err);
    for (uint32_t i = 0; i < *count; i++)
    {
        roles[i] = tili_get16(&cursor);
        if (roles[i] >= 0x8000)
            tili_get_string(&cursor);
    }
    return tili_cursor_check(&cursor, "cmpd", err);
}

static bool parse_fields(tili_cursor *cursor, tili_span cmpd, tili_unci_layout *layout,
                         tili_error *err)
{
    uint16_t roles[TILI_MAX_CHANNELS];
    uint32_t role_count;
    if (!parse_roles(cmpd, roles, &role_count, err))
        return false;
    layout->count = tili_get32(cursor);
    if (layout->count > TILI_MAX_CHANNELS)
        return unsupported("more than 256 components", err);
    for (unsigned c = 0; c < layout->count; c++)
    {
        tili_unci_component *component = &layout->components[c];
        const unsigned index = tili_get16(cursor);
        if (index >= role_count)
            return tili_fail(err, TILI_DAMAGED, "'uncC' names component %u, which 'cmpd' lacks",
                             index);
        component->role = roles[index];
        component->bits = tili_get8(cursor) + 1;
        component->number = tili_get8(cursor);
        component->align = tili_get8(cursor);
    }
    layout->sampling = tili_get8(cursor);
    layout->interleave = tili_get8(cursor);
    layout->block_size = tili_get8(cursor);
    const uint8_t flags = tili_get8(cursor);
    layout->little_endian = flags & 0x80;
    layout->block_pad_lsb = flags & 0x40;
    layout->block_little_endian = flags & 0x20;
    layout->block_reversed = flags & 0x10;
    layout->pixel_size = tili_get32(cursor);
    layout->row_align = tili_get32(cursor);
    layout->tile_align = tili_get32(cursor);
    tili_get(cursor, 8); /* see tili_unci_tiling */
    return tili_cursor_check(cursor, "uncC", err);
}

void tili_unci_tiling(tili_span uncC, uint64_t *columns, uint64_t *rows)
{
    tili_cursor cursor = tili_cursor_on(uncC);
    tili_get_span(&cursor, tili_get_full_box(&cursor).version == 0 ? 4 : UINT64_MAX);
    tili_get_span(&cursor, tili_get(&cursor, 4) * 5 + 16);
    *columns = tili_get(&cursor, 4) + 1;
    *rows = tili_get(&cursor, 4) + 1;
}

static int find_role(const tili_unci_layout *layout, unsigned role)
{
    for (unsigned c = 0; c < layout->count; c++)
        if (layout->components[c].role == role)
            return (int)c;
    return -1;
}

static void order_channels(tili_unci_layout *layout)
{
    bool taken[TILI_MAX_CHANNELS] = {false};
    unsigned count = 0;
    for (unsigned first = TILI_LUMA; first <= TILI_RED && count == 0; first += 3)
    {
        if (find_role(layout, first) < 0 || find_role(layout, first + 1) < 0 ||
            find_role(layout, first + 2) < 0)
            continue;
        for (; count < 3; count++)
            taken[layout->channel_source[count] = (uint8_t)find_role(layout, first + count)] = true;
        layout->is_ycbcr = first == TILI_LUMA;
    }
    for (int alpha = 0; alpha < 2; alpha++)
        for (unsigned c = 0; c < layout->count; c++)
            if (!taken[c] && layout->components[c].role != TILI_PADDING &&
                (layout->components[c].role == TILI_ALPHA) == alpha)
                layout->channel_source[count++] = (uint8_t)c;
    layout->format.channels = count;
}

static bool depth_allowed(const tili_unci_component *component)
{
    const unsigned bits = component->bits;
    if (component->align && bits > 8U * component->align)
        return false;
    if (component->number == TILI_FLOAT)
        return bits == 16 || bits == 32 || bits == 64;
    if (component->number == TILI_COMPLEX)
        return bits == 32 || bits == 64 || bits == 128;
    return component->number <= TILI_SIGNED && bits <= 64;
}

static bool find_format(tili_unci_layout *layout, bool keeps_halves, tili_error *err)
{
    order_channels(layout);
    tili_format *format = &layout->format;
    if (format->channels == 0)
        return tili_fail(err, TILI_DAMAGED, "'uncC' has no components");
    for (unsigned c = 0; c < layout->count; c++)
        if (!depth_allowed(&layout->components[c]))
            return unsupported("this depth and number format", err);
    const tili_unci_component *first = &layout->components[layout->channel_source[0]];
    format->number = first->number;
    for (unsigned c = 0; c < format->channels; c++)
    {
        const tili_unci_component *component = &layout->components[layout->channel_source[c]];
        const bool may_differ =
            (first->number == TILI_UNSIGNED || first->number == TILI_SIGNED) && !layout->is_ycbcr;
        if (component->number != first->number || (component->bits != first->bits && !may_differ))
            return unsupported("components of different types", err);
        format->bits = TILI_MAX(format->bits, component->bits);
    }
    const unsigned narrowest_float = keeps_halves ? 2 : 4,
                   parts = format->number == TILI_COMPLEX ? 2 : 1;
    format->bytes = format->number == TILI_FLOAT || format->number == TILI_COMPLEX
                        ? TILI_MAX(format->bits / 8, parts * narrowest_float)
                        : tili_integer_format(1, format->bits).bytes;
    return true;
}

static bool apply_sampling(tili_unci_layout *layout, tili_error *err)
{
    if (layout->interleave > TILI_BY_TILE_COMPONENT)
        return unsupported("multi-Y or an unknown interleaving", err);
    if (layout->block_size && (layout->interleave != TILI_BY_PIXEL || layout->block_size > 8))
        return unsupported("blocks other than one pixel of up to 8 bytes", err);
    if (layout->sampling == SAMPLING_NONE)
        return true;
    if (layout->sampling > SAMPLING_411 || !layout->is_ycbcr ||
        layout->interleave == TILI_BY_PIXEL || layout->interleave == TILI_BY_ROW)
        return unsupported("this subsampling and interleaving", err);
    for (int c = 1; c < 3; c++)
    {
        layout->components[layout->channel_source[c]].shift_x =
            layout->sampling == SAMPLING_411 ? 2 : 1;
        layout->components[layout->channel_source[c]].shift_y = layout->sampling == SAMPLING_420;
    }
    return true;
}

/* A pixel starts right behind the one before, even within a byte; only its aligned components wait
 * for the next byte. Given where the first pixel ends, returns the bits from one to the next. */
static uint64_t pack_behind(tili_unci_component *run, uint64_t end)
{
    uint64_t leading = 0;
    for (const tili_unci_component *component = run; !component->align; component++)
        leading += component->bits;
    const uint64_t step = tili_align(end + leading, 8) - tili_align(leading, 8);
    for (; !run->align; run++)
        run->head_start = (int8_t)((int64_t)step - (int64_t)end);
    return step;
}

/* Lays out components that alternate sample by sample; returns the bytes of one row. */
static uint64_t place_run(const tili_unci_layout *layout, tili_unci_component *run, unsigned count,
                          uint64_t start, uint32_t width)
{
    uint64_t bits = 0;
    bool aligned = false;
    for (unsigned c = 0; c < count; c++)
    {
        aligned = aligned || run[c].align;
        bits = run[c].align ? tili_align(bits, 8) + UINT64_C(8) * run[c].align : bits + run[c].bits;
        run[c].first_bit = tili_add(tili_mul(start, 8), bits - run[c].bits);
    }
    if (layout->block_size)
        bits = TILI_MAX(bits, UINT64_C(8) * layout->block_size);
    if (layout->interleave == TILI_BY_PIXEL && layout->pixel_size)
        bits = TILI_MAX(tili_align(bits, 8), UINT64_C(8) * layout->pixel_size);
    const uint64_t step = aligned ? pack_behind(run, bits) : bits;
    for (unsigned c = 0; c < count; c++)
        run[c].step_bits = step;
    const uint64_t row_bits =
        tili_add(bits, tili_mul(step, tili_ceil_div(width, 1U << run->shift_x) - 1));
    return tili_align(tili_ceil_div(row_bits, 8), layout->row_align);
}

static bool is_chroma(const tili_unci_component *component)
{
    return component->role == TILI_CB || component->role == TILI_CR;
}

static unsigned run_length(const tili_unci_layout *layout, unsigned c)
{
    if (layout->interleave == TILI_BY_PIXEL)
        return layout->count;
    const tili_unci_component *next = layout->components + c + 1;
    return layout->interleave == TILI_MIXED && c + 1 < layout->count && is_chroma(next - 1) &&
                   is_chroma(next) && next->shift_x == next[-1].shift_x
               ? 2
               : 1;
}

static void place_components(tili_unci_layout *layout, uint32_t width, uint32_t height)
{
    uint64_t at = 0;
    for (unsigned c = 0, length; c < layout->count; c += length)
    {
        tili_unci_component *run = &layout->components[c];
        length = run_length(layout, c);
        const uint64_t stride = place_run(layout, run, length, at, width);
        uint64_t size = layout->interleave == TILI_BY_ROW
                            ? stride
                            : tili_mul(stride, tili_ceil_div(height, 1U << run->shift_y));
        if (layout->interleave == TILI_BY_TILE_COMPONENT)
            size = tili_align(size, layout->tile_align);
        for (unsigned i = 0; i < length; i++)
            run[i].stride = stride;
        run->section = (tili_range){at, size};
        at = tili_add(at, size);
    }
    for (unsigned c = 0; layout->interleave == TILI_BY_ROW && c < layout->count; c++)
        layout->components[c].stride = at;
    layout->tile_size = tili_align(layout->interleave == TILI_BY_ROW ? tili_mul(at, height) : at,
                                   layout->tile_align);
}

static bool check_words(const tili_unci_layout *layout, tili_error *err)
{
    for (const tili_unci_component *component = layout->components;
         component < layout->components + layout->count; component++)
    {
        const uint64_t end = component->first_bit + component->bits;
        if (layout->block_size && end > UINT64_C(8) * layout->block_size)
            return unsupported("pixels that span several blocks", err);
        const bool whole_bytes =
            end % 8 == 0 && component->step_bits % 8 == 0 &&
            (component->align ? component->align <= 8 || component->bits == 8 * component->align
                              : component->bits % 8 == 0);
        if ((layout->little_endian || component->number == TILI_COMPLEX) &&
            (!whole_bytes || layout->block_size))
            return unsupported("little-endian or complex samples that are not whole bytes", err);
    }
    return true;
}

bool tili_parse_unci_layout(const tili_coding *coding, tili_unci_layout *layout, tili_error *err)
{
    /* Padding costs time too. */
    enum
    {
        MAX_PADDING_FACTOR = 64,
        SLACK = 1 << 20
    };

    tili_cursor cursor = tili_cursor_on(coding->config);
    *layout = (tili_unci_layout){0};
    const unsigned version = tili_get_full_box(&cursor).version;
    const uint32_t profile = tili_get32(&cursor);
    if (version > 1)
        return unsupported("this version of 'uncC'", err);
    if (!(version == 1 ? parse_profile(profile, layout, err)
                       : parse_fields(&cursor, coding->components, layout, err)) ||
        !find_format(layout, coding->keeps_halves, err) || !apply_sampling(layout, err))
        return false;
    place_components(layout, coding->width, coding->height);
    const uint64_t useful = tili_mul((uint64_t)coding->width * coding->height,
                                     (uint64_t)layout->format.channels * layout->format.bytes);
    if (layout->tile_size > tili_add(tili_mul(useful, MAX_PADDING_FACTOR), SLACK))
        return unsupported("this much padding", err);
    return check_words(layout, err);
}

/* 'zlib' rather than 'defl': its checksum catches damage. */
uint32_t tili_unci_compression(tili_compress compress)
{
    return compress == TILI_DEFLATE  ? TILI_4CC("zlib")
           : compress == TILI_ZSTD   ? TILI_4CC("pzs1")
           : compress == TILI_BROTLI ? TILI_4CC("brot")
                                     : 0;
}

void tili_put_unci_config(const tili_encoding *encoding, tili_buffer *out)
{
    const tili_format format = encoding->format;
    tili_put_zeros(out, 8); /* version, flags and profile */
    tili_put(out, format.channels, 4);
    for (unsigned c = 0; c < format.channels; c++)
    {
        tili_put(out, c, 2);
        tili_put(out, format.bits - 1, 1);
        tili_put(out, format.number, 1);
        tili_put(out, 0, 1);
    }
    tili_put(out, SAMPLING_NONE, 1);
    /* Planes are what GDAL caches, and libheif reads signed and float samples in no other way. */
    tili_put(out, TILI_BY_COMPONENT, 1);
    tili_put_zeros(out, 22); /* big-endian, with no blocks, padding or inner tiles */
}

void tili_put_unci_components(const tili_encoding *encoding, tili_buffer *out)
{
    const unsigned count = encoding->format.channels;
    tili_put(out, count, 4);
    for (unsigned c = 0; c < count; c++)
        tili_put(out,
                 encoding->has_alpha && c + 1 == count ? TILI_ALPHA
                 : encoding->is_rgb && c < 3           ? TILI_RED + c
                                                       : TILI_GREY,
                 2);
}
