/* SPDX-License-Identifier: MIT */
/* Item properties <-> tili_coding. */
#include "codec/backend.h"
#include "codec/headers.h"
#include "codec/unci_layout.h"
#include "heif/pixi.h"

bool tili_coding_begin(tili_coding *coding, uint32_t item_type, tili_error *err)
{
    *coding = (tili_coding){0};
    for (; coding->compress < TILI_COMPRESS_COUNT; coding->compress++)
        if (item_type == TILI_4CC(tili_codec_of(coding->compress)->item_type))
            return true;
    return tili_fail(
        err, TILI_UNSUPPORTED,
        "the codec '%s' is not supported; the driver reads hvc1, av01, jpeg, j2k1 and unci",
        tili_4cc_text(item_type).text);
}

static bool take_compression(tili_coding *coding, tili_cursor *cursor, tili_error *err)
{
    tili_get_full_box(cursor);
    coding->compression = tili_get32(cursor);
    if (coding->compression == TILI_4CC("brot"))
        coding->compress = TILI_BROTLI;
    else if (coding->compression == tili_unci_compression(TILI_ZSTD))
        coding->compress = TILI_ZSTD;
    else if (coding->compression == TILI_4CC("defl") || coding->compression == TILI_4CC("zlib"))
        coding->compress = TILI_DEFLATE;
    else
        return tili_fail(
            err, TILI_UNSUPPORTED,
            "the compression '%s' is not supported; the driver reads defl, zlib, brot and pzs1",
            tili_4cc_text(coding->compression).text);
    return true;
}

static void take_colour(tili_coding *coding, tili_cursor *cursor)
{
    if (tili_get32(cursor) != TILI_4CC("nclx"))
        return;
    coding->colour.known = true;
    coding->colour.primaries = tili_get16(cursor);
    coding->colour.transfer = tili_get16(cursor);
    coding->colour.matrix = tili_get16(cursor);
    coding->colour.full_range = tili_get8(cursor) >> 7;
}

/* Only JPEG 2000 codes signed samples itself; see tili_apply_pixi for the other codecs. */
static bool take_pixi(tili_coding *coding, tili_span payload, tili_error *err)
{
    tili_pixi pixi;
    if (!tili_parse_pixi(payload, &pixi, err))
        return false;
    if (pixi.count == 0)
        return true;
    coding->format = tili_integer_format(pixi.count, pixi.channels[0].bits);
    if (pixi.channels[0].number == TILI_SIGNED && tili_is_jpeg2000(coding->compress))
        coding->format.number = TILI_SIGNED;
    return true;
}

bool tili_coding_take(tili_coding *coding, tili_box property, tili_error *err)
{
    const tili_codec *codec = tili_codec_of(coding->compress);
    tili_cursor cursor = tili_cursor_on(property.payload);
    if (property.type == TILI_4CC(codec->config_box))
        coding->config = property.payload;
    else if (property.type == TILI_4CC("cmpd"))
        coding->components = property.payload;
    else if (property.type == TILI_4CC("colr"))
        take_colour(coding, &cursor);
    else if (property.type == TILI_4CC("pixi"))
        return take_pixi(coding, property.payload, err);
    else if (property.type == TILI_4CC("cmpC") && tili_holds_any_samples(coding->compress) &&
             !take_compression(coding, &cursor, err))
        return false;
    return tili_cursor_check(&cursor, tili_4cc_text(property.type).text, err);
}

static bool is_self_describing(const tili_coding *coding)
{
    return coding->compress == TILI_JPEG || tili_is_jpeg2000(coding->compress);
}

bool tili_coding_needs_sample(const tili_coding *coding)
{
    return is_self_describing(coding) && coding->format.channels == 0;
}

static bool find_format(tili_coding *coding, tili_span sample, const tili_limits *limits,
                        tili_error *err)
{
    const tili_codec *codec = tili_codec_of(coding->compress);
    if (is_self_describing(coding) && !tili_coding_needs_sample(coding) && sample.size == 0)
        return true;
    if (coding->compress == TILI_JPEG)
        return tili_jpeg_format(coding->config, sample, &coding->format, err);
    if (tili_is_jpeg2000(coding->compress))
    {
        tili_j2k_header header;
        if (!tili_parse_j2k_header(sample, &header, err))
            return false;
        coding->format = header.format;
        return true;
    }
    if (coding->config.size == 0)
        return tili_fail(err, TILI_DAMAGED, "the '%s' property is missing", codec->config_box);
    if (coding->compress == TILI_HEVC)
        return tili_hevc_format(coding->config, &coding->format, err);
    if (coding->compress == TILI_AV1)
        return tili_av1_format(coding->config, &coding->format, err);
    tili_unci_layout layout;
    if (!tili_parse_unci_layout(coding, &layout, err) ||
        (coding->compress == TILI_ZSTD && !tili_check_zstd_layout(&layout, err)))
        return false;
    coding->format = layout.format;
    return tili_within_limit(limits, TILI_MAX_BYTES, layout.tile_size, err);
}

bool tili_coding_finish(tili_coding *coding, tili_span sample, const tili_limits *limits,
                        tili_error *err)
{
    if (coding->compress == TILI_JPEG2000 &&
        tili_span_equal(tili_find_box(coding->config, "free").payload, tili_htj2k_mark().payload))
        coding->compress = TILI_HTJ2K;
    const tili_codec *codec = tili_codec_of(coding->compress);
    if (!codec->decoder)
        return tili_fail(err, TILI_UNSUPPORTED, "this build cannot read %s; rebuild it with %s",
                         codec->name, codec->library);
    if (coding->width == 0 || coding->height == 0)
        return tili_fail(err, TILI_DAMAGED, "the image or its tiles have no pixels");
    coding->keeps_halves = limits->has_half_floats;
    const uint64_t pixels = (uint64_t)coding->width * coding->height;
    if (!tili_within_limit(limits, TILI_MAX_TILE_PIXELS, pixels, err) ||
        !find_format(coding, sample, limits, err))
        return false;
    if (codec->max_bits && (coding->format.bits == 0 || coding->format.bits > 16))
        return tili_fail(err, TILI_UNSUPPORTED, "%s of %u bits is not supported", codec->name,
                         coding->format.bits);
    if (coding->luma_only)
        coding->format.channels = 1;
    return tili_within_limit(
        limits, TILI_MAX_BYTES,
        tili_mul(pixels, (uint64_t)coding->format.channels * coding->format.bytes), err);
}

void tili_coding_channels(const tili_coding *coding, tili_channel *channels)
{
    const unsigned count = coding->format.channels;
    tili_unci_layout layout;
    tili_error ignored = {0};
    const bool is_unci = tili_holds_any_samples(coding->compress) &&
                         tili_parse_unci_layout(coding, &layout, &ignored);
    for (unsigned c = 0; c < count; c++)
    {
        const tili_unci_component *component =
            is_unci ? &layout.components[layout.channel_source[c]] : NULL;
        const bool coloured = is_unci ? layout.is_ycbcr && count >= 3 : count == 3 || count == 4;
        channels[c].bits = (uint16_t)(component ? component->bits : coding->format.bits);
        channels[c].role = (uint16_t)(coloured && c < 3 ? TILI_RED + c
                                      : component       ? component->role
                                                        : TILI_GREY);
    }
}

bool tili_coding_equal(const tili_coding *a, const tili_coding *b)
{
    const tili_colour p = a->colour, q = b->colour;
    return a->compress == b->compress && a->width == b->width && a->height == b->height &&
           a->compression == b->compression && tili_format_equal(a->format, b->format) &&
           tili_span_equal(a->config, b->config) && tili_span_equal(a->components, b->components) &&
           p.known == q.known && p.primaries == q.primaries && p.transfer == q.transfer &&
           p.matrix == q.matrix && p.full_range == q.full_range;
}

/* Only the extended form can say that samples are signed. */
static void put_pixi(tili_format format, tili_buffer *out)
{
    if (format.channels > UINT8_MAX)
        return;
    const bool extended = format.number == TILI_SIGNED;
    const size_t box = tili_begin_full_box(out, "pixi", 0, extended);
    tili_put(out, format.channels, 1);
    for (unsigned c = 0; c < format.channels; c++)
        tili_put(out, format.bits, 1);
    for (unsigned c = 0; extended && c < format.channels; c++)
        tili_put(out, TILI_SIGNED << 2, 1);
    tili_end_box(out, box);
}

void tili_put_coding(const tili_coding *coding, tili_buffer *out)
{
    if (coding->components.size)
        tili_put_box(out, (tili_box){TILI_4CC("cmpd"), coding->components});
    if (coding->config.size)
        tili_put_box(
            out, (tili_box){TILI_4CC(tili_codec_of(coding->compress)->config_box), coding->config});
    if (coding->compression)
    {
        const size_t box = tili_begin_full_box(out, "cmpC", 0, 0);
        tili_put(out, coding->compression, 4);
        tili_put(out, 0, 1); /* the unit is the whole tile item */
        tili_end_box(out, box);
    }
    tili_put_appearance(coding, out);
}

void tili_put_appearance(const tili_coding *coding, tili_buffer *out)
{
    if (coding->colour.known)
    {
        const size_t box = tili_begin_box(out, "colr");
        tili_put(out, TILI_4CC("nclx"), 4);
        tili_put(out, coding->colour.primaries, 2);
        tili_put(out, coding->colour.transfer, 2);
        tili_put(out, coding->colour.matrix, 2);
        tili_put(out, coding->colour.full_range ? 0x80 : 0, 1);
        tili_end_box(out, box);
    }
    put_pixi(coding->format, out);
}
