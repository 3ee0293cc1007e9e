/* SPDX-License-Identifier: MIT */
#include "heif/box.h"

#include <inttypes.h>

/* `available` counts from the start of the box, for a size of 0: "to the end". */
static bool get_header(tili_cursor *cursor, uint64_t available, uint32_t *type,
                       uint64_t *payload_size)
{
    uint64_t size = tili_get32(cursor), header = 8;
    *type = tili_get32(cursor);
    if (size == 1)
    {
        size = tili_get(cursor, 8);
        header = 16;
    }
    else if (size == 0)
        size = available;
    *payload_size = size - header;
    return !cursor->overrun && size >= header;
}

bool tili_next_box(tili_cursor *cursor, tili_box *box)
{
    if (cursor->left == 0)
        return false;
    uint64_t size;
    if (!get_header(cursor, cursor->left, &box->type, &size))
        size = UINT64_MAX;
    box->payload = tili_get_span(cursor, size);
    return !cursor->overrun;
}

tili_box tili_find_box(tili_span boxes, const char *type)
{
    tili_cursor cursor = tili_cursor_on(boxes);
    tili_box box;
    while (tili_next_box(&cursor, &box))
        if (box.type == TILI_4CC(type))
            return box;
    return (tili_box){0};
}

tili_full_box tili_get_full_box(tili_cursor *cursor)
{
    const uint32_t word = tili_get32(cursor);
    return (tili_full_box){(uint8_t)(word >> 24), word & 0xFFFFFF};
}

size_t tili_begin_box(tili_buffer *out, const char *type)
{
    const size_t mark = out->size;
    tili_put(out, TILI_4CC(type), 8);
    return mark;
}

size_t tili_begin_full_box(tili_buffer *out, const char *type, unsigned version, uint32_t flags)
{
    const size_t mark = tili_begin_box(out, type);
    tili_put(out, version << 24 | flags, 4);
    return mark;
}

void tili_end_box(tili_buffer *out, size_t mark)
{
    if (out->size - mark > UINT32_MAX)
        out->failed = true;
    if (!out->failed)
        tili_store(out->data + mark, out->size - mark, 4);
}

void tili_put_box(tili_buffer *out, tili_box box)
{
    const size_t mark = out->size;
    tili_put(out, box.type, 8);
    tili_put_bytes(out, box.payload.data, box.payload.size);
    tili_end_box(out, mark);
}

bool tili_read_file_box(const tili_io *io, uint64_t start, tili_file_box *box, tili_error *err)
{
    uint8_t header[16];
    if (!tili_io_check(io, (tili_range){start, 8}, err))
        return false;
    const size_t size = (size_t)TILI_MIN(sizeof header, io->size - start);
    if (!tili_io_read(io, start, header, size, err))
        return false;
    tili_cursor cursor = {header, size, false};
    if (!get_header(&cursor, io->size - start, &box->type, &box->payload.size))
        return tili_fail(err, TILI_DAMAGED,
                         "the box at offset %" PRIu64 " is cut or has an impossible size", start);
    box->start = start;
    box->payload.offset = start + (size - cursor.left);
    return true;
}

bool tili_search_file_boxes(const tili_io *io,
                            bool (*is_wanted)(const tili_file_box *box, const void *context),
                            const void *context, tili_file_box *box, tili_error *err)
{
    /* A power cut can leave less than a header at the end. */
    uint64_t start = 0;
    for (unsigned count = 0; start > io->size || io->size - start >= 8; count++)
    {
        if (count == TILI_MAX_FILE_BOXES)
            return tili_fail(err, TILI_DAMAGED, "no header among the first %u boxes", count);
        if (!tili_read_file_box(io, start, box, err))
            return false;
        if (is_wanted(box, context))
            return true;
        start = tili_add(box->payload.offset, box->payload.size);
    }
    *box = (tili_file_box){0};
    return true;
}

static bool has_type(const tili_file_box *box, const void *type)
{
    return box->type == TILI_4CC((const char *)type);
}

bool tili_find_file_box(const tili_io *io, const char *type, tili_file_box *box, tili_error *err)
{
    return tili_search_file_boxes(io, has_type, type, box, err);
}

void tili_put_large_header(tili_buffer *out, const char *type, uint64_t size)
{
    tili_put(out, 1, 4);
    tili_put(out, TILI_4CC(type), 4);
    tili_put(out, size, 8);
}
