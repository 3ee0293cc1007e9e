/* SPDX-License-Identifier: MIT */
#include "codec/j2k_guard.h"

#include <string.h>

/* ITU-T T.800 table A.2. */
enum
{
    COD = 0xFF52,
    COC = 0xFF53,
    SOT = 0xFF90,
    SOD = 0xFF93,
    EOC_SIZE = 2
};

/* Each takes about 6 KB in OpenJPEG. */
enum
{
    MAX_TILE_COMPONENTS = 1 << 14
};

typedef struct codestream
{
    const tili_j2k_header *header;
    uint64_t size;
    tili_j2k_traits *traits;
} codestream;

/* Those that OpenJPEG reads, without CBD, which would change the depth that SIZ gave. */
static bool is_known_segment(unsigned marker)
{
    static const uint8_t KNOWN[] = {0x50, 0x51, 0x52, 0x53, 0x55, 0x57, 0x58, 0x59, 0x5C, 0x5D,
                                    0x5E, 0x5F, 0x60, 0x61, 0x63, 0x64, 0x74, 0x75, 0x77};
    return marker >> 8 == 0xFF && memchr(KNOWN, (uint8_t)marker, sizeof KNOWN);
}

/* Each precinct needs at least one byte for its packet. */
static bool check_precincts(const codestream *stream, unsigned levels, unsigned components,
                            tili_cursor segment, tili_error *err)
{
    const tili_j2k_header *header = stream->header;
    uint64_t count = 0;
    for (unsigned level = 0; level <= levels && !segment.overrun; level++)
    {
        const unsigned sizes = tili_get8(&segment), halvings = TILI_MIN(levels - level, 32);
        count += tili_ceil_div(header->tile_width, UINT64_C(1) << (halvings + (sizes & 15))) *
                 tili_ceil_div(header->tile_height, UINT64_C(1) << (halvings + (sizes >> 4)));
    }
    return tili_mul(count, components) <= stream->size ||
           tili_fail(err, TILI_DAMAGED, "the JPEG 2000 data is too short for its precincts");
}

/* T.800 A.6.1 and A.6.2. */
static bool check_coding_style(const codestream *stream, unsigned marker, tili_cursor segment,
                               tili_error *err)
{
    const unsigned HIGH_THROUGHPUT = 0x40; /* T.814 table A.3 */
    if (marker == COC)
        tili_get8(&segment); /* the component */
    const bool has_precincts = tili_get8(&segment) & 1;
    if (marker == COD)
    {
        tili_get8(&segment); /* the order of packets */
        stream->traits->has_layers |= tili_get16(&segment) > 1;
        tili_get8(&segment); /* the colour transform */
    }
    const unsigned levels = tili_get8(&segment);
    tili_get16(&segment); /* the size of blocks */
    const bool is_ht = tili_get8(&segment) & HIGH_THROUGHPUT;
    stream->traits->has_ht_blocks |= is_ht;
    stream->traits->has_classic_blocks |= !is_ht;
    tili_get8(&segment); /* the wavelet */
    return !has_precincts ||
           check_precincts(stream, levels, marker == COD ? stream->header->format.channels : 1,
                           segment, err);
}

/* T.800 A.1: in coded data, a byte of 0x8F or less follows each 0xFF. */
static bool holds_marker(tili_span packets)
{
    bool found = packets.size && packets.data[packets.size - 1] == 0xFF;
    for (size_t i = 1; i < packets.size; i++)
        found |= (packets.data[i - 1] == 0xFF) & (packets.data[i] > 0x8F);
    return found;
}

/* Stops behind the marker `last`. */
static bool check_segments(const codestream *stream, tili_cursor *cursor, unsigned last,
                           tili_error *err)
{
    for (unsigned marker; (marker = tili_get16(cursor)) != last;)
    {
        const tili_span segment = tili_get_span(cursor, (uint16_t)(tili_get16(cursor) - 2));
        if (cursor->overrun)
            return tili_fail(err, TILI_DAMAGED, "the JPEG 2000 data is cut short");
        if (!is_known_segment(marker))
            return tili_fail(err, TILI_UNSUPPORTED, "the JPEG 2000 marker %04X is not supported",
                             marker);
        if ((marker == COD || marker == COC) &&
            !check_coding_style(stream, marker, tili_cursor_on(segment), err))
            return false;
    }
    return true;
}

/* T.800 A.4.2. A length of 0 takes all up to EOC. */
static bool check_tile_part(const codestream *stream, tili_cursor *cursor, unsigned *tile,
                            tili_error *err)
{
    enum
    {
        SOT_SIZE = 12
    };

    tili_get16(cursor);
    *tile = tili_get16(cursor);
    const uint32_t length = tili_get32(cursor);
    tili_get16(cursor);
    const uint64_t size =
        length ? length - SOT_SIZE : cursor->left - TILI_MIN(cursor->left, EOC_SIZE);
    tili_cursor part = tili_cursor_on(tili_get_span(cursor, size));
    if (length != SOT_SIZE && !check_segments(stream, &part, SOD, err))
        return false;
    stream->traits->has_markers_in_packets |= holds_marker(tili_get_span(&part, part.left));
    return true;
}

bool tili_check_j2k_codestream(tili_span data, const tili_j2k_header *header,
                               tili_j2k_traits *traits, tili_error *err)
{
    *traits = (tili_j2k_traits){0};
    if (tili_mul(header->tiles, header->format.channels) > MAX_TILE_COMPONENTS)
        return tili_fail(err, TILI_UNSUPPORTED,
                         "JPEG 2000 data with so many tiles of its own is not supported");
    const codestream stream = {header, data.size, traits};
    tili_cursor cursor = tili_cursor_on(data);
    tili_get16(&cursor);
    if (!check_segments(&stream, &cursor, SOT, err))
        return false;
    bool present[MAX_TILE_COMPONENTS] = {false};
    do
    {
        unsigned tile;
        if (!check_tile_part(&stream, &cursor, &tile, err))
            return false;
        if (tile < header->tiles)
            present[tile] = true;
    } while (tili_get16(&cursor) == SOT);
    return !memchr(present, false, (size_t)header->tiles) ||
           tili_fail(err, TILI_DAMAGED, "the JPEG 2000 data lacks some of its own tiles");
}
