/* SPDX-License-Identifier: MIT */
#include "heif/jumbf.h"

#include "heif/edit.h"
#include "heif/item_data.h"

#include <stdlib.h>
#include <string.h>

enum
{
    MARKER_SOI = 0xFFD8,
    MARKER_EOI = 0xFFD9,
    MARKER_SOS = 0xFFDA,
    MARKER_APP11 = 0xFFEB,
    MARKER_FILL = 0xFFFF,
    UUID_SIZE = 16
};

static const char ISO_FILE_UUID[] = "ISO0\x00\x11\x00\x10\x80\x00\x00\xAA\x00\x38\x9B\x71";

/* The segments are the extents of one item, which holds the content of the superbox. */
typedef struct embedded_file
{
    tili_io io;
    tili_heif outer;
    tili_item superbox;
    uint64_t start; /* of the file within it */
} embedded_file;

static bool read_embedded(void *context, uint64_t offset, void *data, size_t size, tili_error *err)
{
    const embedded_file *file = context;
    return tili_item_read(&file->outer, &file->superbox, (tili_range){file->start + offset, size},
                          data, err);
}

static bool refuse_write(void *context, uint64_t offset, const void *data, size_t size,
                         tili_error *err)
{
    (void)context, (void)offset, (void)data, (void)size;
    return tili_fail(err, TILI_UNSUPPORTED, "a HEIF file inside a JPEG cannot be changed");
}

typedef struct segment_search
{
    uint16_t instance;
    uint32_t sequence; /* of the last segment taken; 0 before the first */
} segment_search;

/* ISO/IEC 18477-3: "JP", an instance and a sequence number, and the box header once more. `cursor`
 * is on the first bytes of the segment's `payload`. */
static bool take_segment(embedded_file *file, segment_search *search, tili_cursor cursor,
                         tili_range payload, tili_error *err)
{
    const size_t available = cursor.left;
    const bool is_box = tili_get16(&cursor) == ('J' << 8 | 'P');
    const uint16_t instance = tili_get16(&cursor);
    const uint32_t sequence = tili_get32(&cursor), size = tili_get32(&cursor);
    const uint32_t type = tili_get32(&cursor);
    tili_get_span(&cursor, size == 1 ? 8 : 0);
    const size_t header = available - cursor.left;
    if (!is_box || type != TILI_4CC("jumb") || cursor.overrun ||
        (search->sequence && instance != search->instance))
        return true;
    if (search->sequence == 0)
    {
        tili_get32(&cursor);
        if (sequence != 1 || tili_get32(&cursor) != TILI_4CC("jumd") ||
            !tili_span_equal(tili_get_span(&cursor, UUID_SIZE),
                             (tili_span){(const uint8_t *)ISO_FILE_UUID, UUID_SIZE}))
            return true;
        search->instance = instance;
    }
    if (sequence != ++search->sequence)
        return tili_fail(err, TILI_DAMAGED, "segment %u of the JUMBF box is missing",
                         search->sequence);
    return tili_within_limit(&file->outer.limits, TILI_MAX_EXTENTS, sequence, err) &&
           tili_add_extent(&file->superbox,
                           (tili_range){payload.offset + header, payload.size - header}, err);
}

static bool collect_segments(embedded_file *file, tili_error *err)
{
    const tili_io *io = file->outer.io;
    segment_search search = {0};
    for (uint64_t at = 2; at < io->size;)
    {
        uint8_t bytes[64];
        tili_cursor cursor = {bytes, (size_t)TILI_MIN(sizeof bytes, io->size - at), false};
        if (!tili_io_read(io, at, bytes, cursor.left, err))
            return false;
        const uint16_t marker = tili_get16(&cursor), length = tili_get16(&cursor);
        if (marker == MARKER_SOS || marker == MARKER_EOI || marker >> 8 != 0xFF || length < 2)
            break;
        cursor.left = TILI_MIN(cursor.left, length - 2U);
        if (marker == MARKER_APP11 &&
            !take_segment(file, &search, cursor, (tili_range){at + 4, length - 2U}, err))
            return false;
        at += marker == MARKER_FILL ? 1 : 2U + length;
    }
    return search.sequence ||
           tili_fail(err, TILI_UNSUPPORTED, "it is a JPEG file with no HEIF file in a JUMBF box");
}

/* The proposal does not name the content box. It is the one after the description, but for the
 * 'bfdb' that precedes an embedded file's 'bidb'. The file's own boxes may also stand there. */
static bool find_content(embedded_file *file, tili_error *err)
{
    tili_file_box box = {0};
    file->io.size = file->superbox.size;
    for (int i = 0; i < 2 || (i == 2 && box.type == TILI_4CC("bfdb")); i++)
        if (!tili_read_file_box(&file->io, tili_add(box.payload.offset, box.payload.size), &box,
                                err))
            return false;
    if (box.type == TILI_4CC("ftyp"))
        box.payload = (tili_range){box.start, file->io.size - box.start};
    if (!tili_io_check(&file->io, box.payload, err))
        return false;
    const uint64_t skipped =
        box.type == TILI_4CC("uuid") ? TILI_MIN(UUID_SIZE, box.payload.size) : 0;
    file->start = box.payload.offset + skipped;
    file->io.size = box.payload.size - skipped;
    return true;
}

bool tili_open_embedded(const tili_io *outer, const tili_limits *limits, tili_io **inner,
                        tili_error *err)
{
    uint8_t start[2];
    *inner = NULL;
    if (!tili_io_read(outer, 0, start, sizeof start, err))
        return false;
    if ((start[0] << 8 | start[1]) != MARKER_SOI)
        return true;
    embedded_file *file = tili_alloc(1, sizeof *file, err);
    if (!file)
        return false;
    file->io = (tili_io){.context = file, .read = read_embedded, .write = refuse_write};
    file->outer = (tili_heif){.io = outer, .limits = *limits};
    if (collect_segments(file, err) &&
        (find_content(file, err) || tili_fail_in(err, "the JUMBF box")))
        *inner = &file->io;
    else
        tili_close_embedded(&file->io);
    return *inner != NULL;
}

void tili_close_embedded(tili_io *inner)
{
    if (!inner)
        return;
    embedded_file *file = inner->context;
    free(file->superbox.extents);
    free(file);
}
