/* SPDX-License-Identifier: MIT */
#include "write/append.h"

#include "heif/serialise.h"

enum
{
    LARGE_HEADER = 16,
    MAX_BOXES = 1 << 15 /* half of what is read */
};

/* One write, handed to the operating system before the next. */
static bool put(const tili_io *io, uint64_t offset, tili_span bytes, tili_error *err)
{
    return io->flush(io->context, err) &&
           io->write(io->context, offset, bytes.data, bytes.size, err) &&
           io->flush(io->context, err);
}

static bool put_word(const tili_io *io, uint64_t offset, uint32_t value, tili_error *err)
{
    uint8_t word[4];
    tili_store(word, value, sizeof word);
    return put(io, offset, (tili_span){word, sizeof word}, err);
}

static bool retire_meta(const tili_io *io, uint64_t start, tili_error *err)
{
    return put_word(io, start + 4, TILI_4CC("free"), err);
}

static bool find_last_box(const tili_heif *heif, tili_file_box *box, tili_error *err)
{
    *box = heif->meta;
    for (unsigned count = box->number;; count++)
    {
        if (count >= MAX_BOXES)
            return tili_fail(err, TILI_NEEDS_COPY, "the file has too many boxes to grow");
        if (box->payload.offset + box->payload.size == heif->io->size)
            return true;
        if (!tili_read_file_box(heif->io, box->payload.offset + box->payload.size, box, err) ||
            !tili_io_check(heif->io, box->payload, err))
            return false;
        /* An interrupted update left this one, and it must not take over later. */
        if (box->type == TILI_4CC("meta") && !retire_meta(heif->io, box->start, err))
            return false;
    }
}

static bool is_unused(const tili_heif *heif, tili_range range)
{
    for (const tili_item *item = heif->items; item < heif->items + heif->item_count; item++)
        for (size_t i = 0; item->construction == TILI_IN_FILE && i < item->extent_count; i++)
        {
            const tili_extent *extent = &item->extents[i];
            /* An extent that has grown over the header reads nothing from it. */
            if (extent->offset >= range.offset && extent->offset - range.offset < range.size)
                return false;
        }
    return true;
}

static bool is_in_plain_item(const tili_heif *heif, tili_range range)
{
    for (const tili_item *item = heif->items; item < heif->items + heif->item_count; item++)
        for (size_t i = 0; item->construction == TILI_IN_FILE && i < item->extent_count; i++)
        {
            const tili_extent *extent = &item->extents[i];
            if (item->type != TILI_4CC("tili") &&
                extent->offset < tili_add(range.offset, range.size) &&
                range.offset < tili_add(extent->offset, extent->size))
                return true;
        }
    return false;
}

bool tili_check_overwritable(const tili_heif *heif, tili_range range, tili_error *err)
{
    tili_file_box box = {0};
    for (uint64_t end = 0; end <= range.offset;
         end = tili_add(box.payload.offset, box.payload.size))
        if (!tili_read_file_box(heif->io, end, &box, err))
            return false;
    return (box.type == TILI_4CC("mdat") && range.offset >= box.payload.offset &&
            tili_fits(range.offset - box.payload.offset, range.size, box.payload.size) &&
            !is_in_plain_item(heif, range)) ||
           tili_fail(err, TILI_NEEDS_COPY, "its tile table overlaps other data");
}

bool tili_begin_append(tili_appender *appender, tili_heif *heif, tili_error *err)
{
    const tili_io *io = heif->io;
    tili_file_box last, tracks = {0};
    *appender = (tili_appender){heif, {.io = io, .end = io->size}, io->size};
    if (!find_last_box(heif, &last, err))
        return false;
    const uint64_t size = io->size - last.start;
    const bool is_small = last.payload.offset - last.start < LARGE_HEADER;
    /* A small header would have to grow over what may be a track's samples. */
    if (is_small && !tili_find_file_box(io, "moov", &tracks, err))
        return false;
    if (last.type == TILI_4CC("mdat") && size >= LARGE_HEADER && !tracks.type &&
        is_unused(heif, (tili_range){last.start, LARGE_HEADER}))
    {
        appender->mdat = last.start;
        return put_word(io, last.start, 0, err);
    }
    /* The last box may itself be open-ended. */
    if (is_small && size > UINT32_MAX)
        return tili_fail(err, TILI_NEEDS_COPY, "the last box of the file cannot be closed");
    static const uint8_t OPEN_MDAT[LARGE_HEADER] = {0, 0, 0, 0, 'm', 'd', 'a', 't'};
    appender->store.end += LARGE_HEADER;
    return (!is_small || put_word(io, last.start, (uint32_t)size, err)) &&
           put(io, appender->mdat, (tili_span){OPEN_MDAT, LARGE_HEADER}, err);
}

bool tili_meta_is_unchanged(tili_heif *heif, bool *unchanged, tili_error *err)
{
    tili_buffer wanted = {0}, stored = {0};
    const uint64_t size = heif->meta.payload.offset + heif->meta.payload.size - heif->meta.start;
    const bool ok = tili_put_meta(heif, &wanted, err) && tili_buffer_reset(&stored, size, err) &&
                    tili_io_read(heif->io, heif->meta.start, stored.data, stored.size, err);
    *unchanged = ok && tili_span_equal(tili_buffer_span(&wanted), tili_buffer_span(&stored));
    tili_buffer_free(&wanted);
    tili_buffer_free(&stored);
    return ok;
}

bool tili_end_append(tili_appender *appender, bool in_place, tili_error *err)
{
    const tili_io *io = appender->store.io;
    const uint64_t old_meta = appender->heif->meta.start, end = appender->store.end;
    tili_buffer meta = {0}, header = {0};
    tili_put_large_header(&header, "mdat", end - appender->mdat);
    const bool ok = tili_buffer_check(&header, err) && tili_put_meta(appender->heif, &meta, err) &&
                    put(io, in_place ? old_meta : end, tili_buffer_span(&meta), err) &&
                    put(io, appender->mdat + 8, (tili_span){header.data + 8, 8}, err) &&
                    put(io, appender->mdat, (tili_span){header.data, 4}, err) &&
                    (in_place || retire_meta(io, old_meta, err));
    tili_buffer_free(&meta);
    tili_buffer_free(&header);
    return ok;
}
