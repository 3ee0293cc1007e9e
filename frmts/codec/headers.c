/* SPDX-License-Identifier: MIT */
#include "codec/headers.h"

#include "codec/hevc_syntax.h"

#include <string.h>

bool tili_av1_format(tili_span av1C, tili_format *format, tili_error *err)
{
    if (av1C.size < 4)
        return tili_fail(err, TILI_DAMAGED, "'av1C' is too short");
    const uint8_t flags = av1C.data[2];
    *format = tili_integer_format(flags & 0x10 ? 1 : 3, !(flags & 0x40) ? 8
                                                        : flags & 0x20  ? 12
                                                                        : 10);
    return true;
}

/* ITU-T T.81 B.2.2: the frame header. */
bool tili_find_jpeg_frame(tili_span bytes, tili_jpeg_frame *frame)
{
    tili_cursor cursor = tili_cursor_on(bytes);
    while (tili_get8(&cursor) == 0xFF)
    {
        uint8_t marker;
        do
            marker = tili_get8(&cursor);
        while (marker == 0xFF);
        if (marker == 0xD8)
            continue;
        tili_cursor segment =
            tili_cursor_on(tili_get_span(&cursor, (uint16_t)(tili_get16(&cursor) - 2)));
        if ((marker & 0xF0) != 0xC0 || marker == 0xC4 || marker == 0xC8 || marker == 0xCC)
            continue;
        const unsigned bits = tili_get8(&segment);
        frame->height = tili_get16(&segment);
        frame->width = tili_get16(&segment);
        frame->format = tili_integer_format(tili_get8(&segment), bits);
        return !segment.overrun && frame->format.channels > 0;
    }
    return false;
}

static const uint8_t START_OF_IMAGE[] = {0xFF, 0xD8};

void tili_put_jpeg_prefix(tili_span tables, bool is_rgb, tili_buffer *out)
{
    /* ITU-T T.872 6.5.3: the APP14 segment, of version 100, whose last byte says "no transform". */
    static const uint8_t ADOBE_RGB[] = {0xFF, 0xEE, 0,   14, 'A', 'd', 'o', 'b',
                                        'e',  0,    100, 0,  0,   0,   0,   0};
    const size_t marker = sizeof START_OF_IMAGE;
    const bool has_tables = tables.size > 2 * marker;
    if (has_tables || is_rgb)
        tili_put_bytes(out, START_OF_IMAGE, marker);
    if (is_rgb)
        tili_put_bytes(out, ADOBE_RGB, sizeof ADOBE_RGB);
    if (has_tables) /* without their own start and end of image */
        tili_put_bytes(out, tables.data + marker, tables.size - 2 * marker);
}

bool tili_adopt_jpeg_tile(const tili_coding *coding, tili_buffer *stream)
{
    const size_t marker = sizeof START_OF_IMAGE;
    tili_jpeg_frame frame;
    if (!tili_find_jpeg_frame(tili_buffer_span(stream), &frame) ||
        memcmp(stream->data, START_OF_IMAGE, marker) != 0 || frame.width != coding->width ||
        frame.height != coding->height || !tili_format_equal(frame.format, coding->format))
        return false;
    if (coding->config.size) /* it has started the image already */
    {
        stream->size -= marker;
        memmove(stream->data, stream->data + marker, stream->size);
    }
    return true;
}

bool tili_jpeg_format(tili_span jpgC, tili_span start, tili_format *format, tili_error *err)
{
    tili_jpeg_frame frame;
    if (!tili_find_jpeg_frame(jpgC, &frame) && !tili_find_jpeg_frame(start, &frame))
        return tili_fail(err, TILI_DAMAGED, "the JPEG data has no frame header");
    *format = frame.format;
    return true;
}

/* ITU-T T.800 A.5.1: the SIZ marker segment. */
static bool parse_j2k_size(tili_cursor *siz, tili_j2k_header *header, tili_error *err)
{
    uint32_t fields[8]; /* the far corner, the origin, the tile size, the tile origin */
    tili_get16(siz);
    for (int i = 0; i < 8; i++)
        fields[i] = tili_get32(siz);
    const unsigned channels = tili_get16(siz);
    if (!tili_cursor_holds(siz, channels, 3) || !channels || !fields[4] || !fields[5])
        return tili_fail(err, TILI_DAMAGED, "the JPEG 2000 size header is invalid");
    const uint8_t depth = siz->data[0];
    for (size_t c = 0; c < channels; c++)
        if (c >= TILI_MAX_CHANNELS || siz->data[3 * c] != depth)
            return tili_fail(err, TILI_UNSUPPORTED,
                             "JPEG 2000 with over %d components, or with components of different "
                             "depths, is not supported",
                             TILI_MAX_CHANNELS);
    header->width = fields[0] - fields[2];
    header->height = fields[1] - fields[3];
    header->tile_width = TILI_MIN(fields[4], header->width);
    header->tile_height = TILI_MIN(fields[5], header->height);
    header->tiles = tili_ceil_div(fields[0] - fields[6], fields[4]) *
                    tili_ceil_div(fields[1] - fields[7], fields[5]);
    header->format = tili_integer_format(channels, (depth & 0x7FU) + 1);
    header->format.number = depth & 0x80 ? TILI_SIGNED : TILI_UNSIGNED;
    return true;
}

bool tili_parse_j2k_header(tili_span start, tili_j2k_header *header, tili_error *err)
{
    enum
    {
        SOC = 0xFF4F,
        SIZ = 0xFF51,
        COD = 0xFF52,
        SOT = 0xFF90
    };

    tili_cursor cursor = tili_cursor_on(start);
    *header = (tili_j2k_header){0};
    if (tili_get16(&cursor) != SOC)
        return tili_fail(err, TILI_DAMAGED, "the data is not a JPEG 2000 codestream");
    for (unsigned marker; (marker = tili_get16(&cursor)) != SOT && !cursor.overrun;)
    {
        tili_cursor segment =
            tili_cursor_on(tili_get_span(&cursor, (uint16_t)(tili_get16(&cursor) - 2)));
        if (marker == SIZ && header->format.channels)
            return tili_fail(err, TILI_DAMAGED, "the JPEG 2000 data has two size headers");
        if (marker == SIZ && !parse_j2k_size(&segment, header, err))
            return false;
        if (marker == COD)
            header->has_colour_transform = (tili_get(&segment, 5) & 0xFF) != 0;
    }
    return header->format.channels ||
           tili_fail(err, TILI_DAMAGED, "the JPEG 2000 data has no size header");
}

bool tili_j2k_is_signed(tili_span start)
{
    static const uint8_t SOC_AND_SIZ[] = {0xFF, 0x4F, 0xFF, 0x51};
    return start.size >= TILI_J2K_START_SIZE &&
           !memcmp(start.data, SOC_AND_SIZ, sizeof SOC_AND_SIZ) &&
           start.data[TILI_J2K_START_SIZE - 1] & 0x80;
}

/* ISO/IEC 14496-15 8.3.3.1: byte positions in HEVCDecoderConfigurationRecord. */
enum
{
    HVCC_CHROMA = 16,
    HVCC_LUMA_DEPTH = 17,
    HVCC_CHROMA_DEPTH = 18,
    HVCC_LENGTH_SIZE = 21,
    HVCC_ARRAYS = 22
};

bool tili_hevc_format(tili_span hvcC, tili_format *format, tili_error *err)
{
    if (hvcC.size <= HVCC_ARRAYS)
        return tili_fail(err, TILI_DAMAGED, "'hvcC' is too short");
    const bool grey = (hvcC.data[HVCC_CHROMA] & 3) == 0;
    if (!grey && (hvcC.data[HVCC_LUMA_DEPTH] & 7) != (hvcC.data[HVCC_CHROMA_DEPTH] & 7))
        return tili_fail(err, TILI_UNSUPPORTED,
                         "HEVC with different depths for luma and chroma is not supported");
    *format = tili_integer_format(grey ? 1 : 3, 8U + (hvcC.data[HVCC_LUMA_DEPTH] & 7));
    return true;
}

unsigned tili_hevc_length_size(tili_span hvcC)
{
    return hvcC.size > HVCC_LENGTH_SIZE ? (hvcC.data[HVCC_LENGTH_SIZE] & 3U) + 1 : 4;
}

static bool visit_nal(tili_span nal, tili_nal_visitor visit, void *context, tili_error *err)
{
    if (nal.size < 2)
        return tili_fail(err, TILI_DAMAGED, "the HEVC data is cut short");
    const bool base_layer = !(nal.data[0] & 1) && !(nal.data[1] >> 3);
    return !base_layer || visit(context, nal, err);
}

bool tili_walk_hevc_nals(tili_span hvcC, tili_span tile, tili_nal_visitor visit, void *context,
                         tili_error *err)
{
    tili_cursor cursor = tili_cursor_on(hvcC);
    tili_get_span(&cursor, HVCC_ARRAYS);
    for (unsigned arrays = tili_get8(&cursor); arrays > 0; arrays--)
    {
        tili_get8(&cursor);
        for (unsigned count = tili_get16(&cursor); count > 0; count--)
            if (!visit_nal(tili_get_span(&cursor, tili_get16(&cursor)), visit, context, err))
                return false;
    }
    const unsigned length_bytes = tili_hevc_length_size(hvcC);
    for (cursor = tili_cursor_on(tile); cursor.left > 0;)
        if (!visit_nal(tili_get_span(&cursor, tili_get(&cursor, length_bytes)), visit, context,
                       err))
            return false;
    return true;
}

void tili_put_hevc_config(const tili_span parameter_sets[3], tili_format format,
                          unsigned chroma_format, tili_buffer *out)
{
    tili_bit_reader sps = {.bytes = tili_cursor_on(parameter_sets[1])};
    tili_get_bits(&sps, 24);
    tili_put(out, 1, 1);
    for (int i = 0; i < 3; i++) /* the general profile, tier and level */
        tili_put(out, tili_get_bits(&sps, 32), 4);
    tili_put(out, 0xF000FC, 3); /* no spatial segmentation, no parallelism */
    tili_put(out, 0xFC | chroma_format, 1);
    tili_put(out, 0xF8 | (format.bits - 8), 1);
    tili_put(out, 0xF8 | (format.bits - 8), 1);
    tili_put(out, 0x0F, 3); /* no frame rate; one temporal layer; 4-byte lengths */
    tili_put(out, 3, 1);
    for (unsigned i = 0; i < 3; i++)
    {
        tili_put(out, 0x80 | (TILI_NAL_VPS + i), 1);
        tili_put(out, 1, 2);
        tili_put(out, parameter_sets[i].size, 2);
        tili_put_bytes(out, parameter_sets[i].data, parameter_sets[i].size);
    }
}
