/* SPDX-License-Identifier: MIT */
#include "region/page.h"

#include "region/record.h"

#include <libdeflate.h>
#include <stdlib.h>

enum
{
    EFFORT = 1
};

bool tili_fail_damaged(const char *part, tili_error *err)
{
    return tili_fail(err, TILI_DAMAGED, "its %s is damaged", part);
}

uint32_t tili_page_crc(tili_span bytes)
{
    return libdeflate_crc32(0, bytes.data, bytes.size);
}

tili_page tili_get_page(tili_cursor *cursor)
{
    tili_page page;
    page.address = tili_get_varint(cursor);
    page.stored_size = tili_get_varint(cursor);
    page.size = tili_get_varint(cursor);
    page.crc = tili_get32(cursor);
    return page;
}

void tili_put_page(tili_buffer *out, tili_page page)
{
    tili_put_varint(out, page.address);
    tili_put_varint(out, page.stored_size);
    tili_put_varint(out, page.size);
    tili_put(out, page.crc, 4);
}

bool tili_locate_page(const tili_page_reader *reader, tili_page page, tili_range_list *ranges,
                      tili_error *err)
{
    tili_range range = {page.address, page.stored_size};
    if (reader->version == 1)
        return tili_item_locate(reader->heif, reader->item, range, ranges, err);
    range.offset += reader->origin;
    tili_range *slot = tili_io_check(reader->heif->io, range, err)
                           ? TILI_APPEND(ranges->at, ranges->count, err)
                           : NULL;
    if (slot)
        *slot = range;
    return slot != NULL;
}

static bool read_stored(const tili_page_reader *reader, tili_page page, const char *what,
                        uint8_t *to, tili_error *err)
{
    const size_t size = (size_t)page.stored_size;
    if (reader->version == 1)
        return tili_item_read(reader->heif, reader->item, (tili_range){page.address, size}, to,
                              err);
    return tili_io_read(reader->heif->io, reader->origin + page.address, to, size, err) &&
           (tili_crc_matches((tili_span){to, size}, page.crc) || tili_fail_damaged(what, err));
}

bool tili_read_page(const tili_page_reader *reader, tili_page page, const char *what,
                    tili_buffer *out, tili_error *err)
{
    const tili_heif *heif = reader->heif;
    if (page.size == 0)
        return true;
    if (page.stored_size > heif->io->size ||
        page.size > tili_decompress_bound(TILI_4CC("zlib"), page.stored_size))
        return tili_fail_damaged(what, err);
    if (!tili_within_limit(&heif->limits, TILI_MAX_BYTES,
                           TILI_MAX(tili_add(out->size, page.size), page.stored_size), err))
        return false;
    uint8_t *content = tili_buffer_extend(out, page.size);
    if (!content)
        return tili_fail_memory(err);
    if (reader->version > 1 && page.stored_size == page.size)
        return read_stored(reader, page, what, content, err);
    uint8_t *stored = tili_alloc(page.stored_size, 1, err);
    size_t size = 0;
    const bool ok = stored && read_stored(reader, page, what, stored, err) &&
                    tili_decompress(TILI_4CC("zlib"), (tili_span){stored, (size_t)page.stored_size},
                                    content, (size_t)page.size, &size, err) &&
                    (size == page.size || tili_fail_damaged(what, err));
    free(stored);
    return ok;
}

bool tili_pack_page(tili_page_writer *writer, const tili_buffer *content, tili_page *page,
                    tili_span *stored, tili_error *err)
{
    *stored = tili_buffer_span(content);
    writer->packed.size = 0;
    if (!tili_buffer_check(content, err) ||
        !tili_within_limit(writer->limits, TILI_MAX_BYTES, content->size, err) ||
        !tili_compress_bytes(&writer->compressor, TILI_4CC("zlib"), EFFORT, *stored,
                             &writer->packed, err))
        return false;
    /* Coordinates hardly compress, and inflating them would take a sixth of the time of a scan. */
    if (writer->packed.size <= content->size / 3 * 2)
        *stored = tili_buffer_span(&writer->packed);
    *page = (tili_page){0, stored->size, content->size, tili_page_crc(*stored)};
    return true;
}

bool tili_write_page(tili_page_writer *writer, const tili_buffer *content, tili_page *page,
                     tili_error *err)
{
    *page = (tili_page){0};
    if (content->size == 0)
        return tili_buffer_check(content, err);
    tili_span stored;
    if (!tili_pack_page(writer, content, page, &stored, err))
        return false;
    if (!writer->sink.append)
    {
        page->address = writer->held.size;
        tili_put_bytes(&writer->held, stored.data, stored.size);
        return tili_buffer_check(&writer->held, err);
    }
    tili_range range = {0, 0};
    const bool ok = writer->sink.append(writer->sink.context, stored, &range, err);
    page->address = range.offset - writer->origin;
    return ok;
}

void tili_page_writer_free(tili_page_writer *writer)
{
    tili_buffer_free(&writer->held);
    tili_buffer_free(&writer->packed);
    tili_compressor_free(&writer->compressor);
}
