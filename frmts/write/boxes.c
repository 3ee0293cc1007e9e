/* SPDX-License-Identifier: MIT */
#include "write/boxes.h"

#include "heif/parse.h"
#include "heif/serialise.h"

#include <inttypes.h>

enum
{
    SMALL_HEADER = 8,
    LARGE_HEADER = 16,
    TYPE_OFFSET = 4
};

static const tili_span FREE = {(const uint8_t *)"free", 4};

static uint64_t end_of(const tili_file_box *box)
{
    return tili_add(box->payload.offset, box->payload.size);
}

/* Where the last byte that the model names ends. */
static uint64_t end_of_data(const tili_heif *heif)
{
    uint64_t end = end_of(&heif->meta);
    for (size_t at = 0; at < heif->item_count; at++)
    {
        const tili_item *item = &heif->items[at];
        for (size_t i = 0; item->construction == TILI_IN_FILE && i < item->extent_count; i++)
            end = TILI_MAX(end, tili_add(item->extents[i].offset, item->extents[i].size));
    }
    return end;
}

/* After a power cut, any of the bytes of a tail's header may be zero or missing. */
static bool find_is_tail(const tili_io *io, uint64_t start, bool *is_tail, tili_error *err)
{
    uint8_t header[SMALL_HEADER] = {0};
    if (!tili_io_read(io, start, header, (size_t)TILI_MIN(sizeof header, io->size - start), err))
        return false;
    *is_tail = true;
    for (size_t i = 0; i < sizeof header; i++)
        *is_tail = *is_tail && (header[i] == 0 || header[i] == (uint8_t)TILI_TAIL_HEADER[i]);
    return true;
}

static bool drop_tail(tili_transaction *t, const tili_heif *heif, uint64_t start, tili_error *err)
{
    if (start < end_of_data(heif))
        return tili_fail(err, TILI_NEEDS_COPY, "the box before offset %" PRIu64 " has a wrong size",
                         start);
    t->io.size = start;
    /* A commit that failed may have been taken back without a sync. */
    return t->file->sync(t->file->context, err) && t->file->truncate(t->file->context, start, err);
}

bool tili_survey_boxes(tili_transaction *t, const tili_heif *heif, tili_file_boxes *boxes,
                       tili_error *err)
{
    *boxes =
        (tili_file_boxes){heif->meta.start, end_of(&heif->meta) - heif->meta.start, heif->meta};
    for (unsigned count = 0; end_of(&boxes->last) < t->io.size; count++)
    {
        const uint64_t start = end_of(&boxes->last);
        bool is_tail;
        if (count == TILI_MAX_FILE_BOXES / 2)
            return tili_fail(err, TILI_NEEDS_COPY, "the file has too many boxes to grow");
        if (!find_is_tail(&t->io, start, &is_tail, err))
            return false;
        if (is_tail)
            return drop_tail(t, heif, start, err);
        if (!tili_read_file_box(&t->io, start, &boxes->last, err) ||
            !tili_io_check(&t->io, boxes->last.payload, err))
            return false;
        if (count == 0 && boxes->last.type == TILI_4CC("free"))
            boxes->meta_room = end_of(&boxes->last) - boxes->meta;
        /* An interrupted writer left this one, and it must not take over later. */
        if (boxes->last.type == TILI_4CC("meta") &&
            !tili_write_durably(t->file, start + TYPE_OFFSET, FREE, err))
            return false;
    }
    return true;
}

static bool write_size(const tili_io *file, uint64_t start, uint64_t size, tili_error *err)
{
    uint8_t field[4];
    tili_store(field, size, sizeof field);
    return tili_write_durably(file, start, (tili_span){field, sizeof field}, err);
}

/* A size of 0 means "to the end of the file", which is about to move. */
static bool close_last_box(const tili_transaction *t, const tili_file_box *last, tili_error *err)
{
    uint8_t field[4];
    if (!tili_io_read(&t->io, last->start, field, sizeof field, err))
        return false;
    if (field[0] || field[1] || field[2] || field[3])
        return true;
    const uint64_t size = t->io.size - last->start;
    return size <= UINT32_MAX
               ? write_size(t->file, last->start, size, err)
               : tili_fail(err, TILI_NEEDS_COPY, "the last box of the file cannot be closed");
}

/* Adds 'meta', and a 'free' box that fills the rest of the room. */
static void put_in_room(tili_buffer *out, tili_span meta, uint64_t room)
{
    tili_put_bytes(out, meta.data, meta.size);
    if (room == meta.size)
        return;
    tili_put(out, room - meta.size, 4);
    tili_put_bytes(out, FREE.data, FREE.size);
}

/* The room grows with the header, so that moves stay few and opening passes few old boxes. */
static uint64_t room_for(tili_span meta)
{
    return meta.size + meta.size / 2 + 4096;
}

static bool append_meta(tili_transaction *t, tili_span meta, tili_error *err)
{
    tili_buffer boxes = {0};
    put_in_room(&boxes, meta, room_for(meta));
    tili_put_zeros(&boxes, room_for(meta) - meta.size - SMALL_HEADER);
    const bool ok = tili_buffer_check(&boxes, err) &&
                    t->io.write(t->io.context, t->io.size, boxes.data, boxes.size, err);
    tili_buffer_free(&boxes);
    return ok;
}

/* The copy is made from the file, since the caller's model may have changed. It becomes a box when
 * the tail's header gets a size, and takes over when the first is renamed. */
static bool move_meta(tili_transaction *t, tili_file_boxes *boxes, tili_error *err)
{
    tili_heif *heif = tili_heif_open(t->file, &t->limits, err);
    tili_buffer meta = {0};
    const uint64_t tail = t->io.size, old = boxes->meta;
    bool ok = heif && tili_put_meta(heif, &meta, err) && tili_transaction_begin_tail(t, err) &&
              append_meta(t, tili_buffer_span(&meta), err) && t->file->sync(t->file->context, err);
    if (ok)
    {
        t->tail = 0;
        *boxes = (tili_file_boxes){.meta = tail + TILI_TAIL_HEADER_SIZE,
                                   .meta_room = room_for(tili_buffer_span(&meta))};
        ok = write_size(t->file, tail, TILI_TAIL_HEADER_SIZE, err) &&
             tili_write_durably(t->file, old + TYPE_OFFSET, FREE, err);
    }
    tili_buffer_free(&meta);
    tili_heif_destroy(heif);
    return ok;
}

/* The signature goes last, so that no reader takes older bytes for fields. */
static bool add_mark(tili_transaction *t, tili_file_boxes *boxes, tili_error *err)
{
    const uint64_t offset = t->mark_box.payload.offset;
    uint8_t bytes[TILI_MARK_SIZE];
    tili_store_mark(bytes, (tili_seal){0}, (tili_commit){0});
    const tili_span signature = {bytes, TILI_MARK_SIGNATURE_SIZE},
                    fields = {bytes + signature.size, sizeof bytes - signature.size};
    if (t->mark_box.payload.size < sizeof bytes)
        return tili_fail(err, TILI_DAMAGED, "the 'meta' box is too small to be one");
    return (t->mark_box.type == TILI_4CC("meta") ? move_meta(t, boxes, err)
                                                 : t->file->sync(t->file->context, err)) &&
           tili_write_durably(t->file, offset + signature.size, fields, err) &&
           tili_write_durably(t->file, offset, signature, err);
}

bool tili_begin_appending(tili_transaction *t, tili_file_boxes *boxes, tili_error *err)
{
    return close_last_box(t, &boxes->last, err) && (t->mark.exists || add_mark(t, boxes, err)) &&
           tili_transaction_begin_tail(t, err);
}

static bool write_data_header(tili_transaction *t, uint64_t start, uint64_t size, tili_error *err)
{
    tili_buffer header = {0};
    tili_put_large_header(&header, "mdat", size);
    const bool ok = tili_buffer_check(&header, err) &&
                    t->io.write(t->io.context, start, header.data, header.size, err);
    tili_buffer_free(&header);
    return ok;
}

static bool rewrite_meta(tili_transaction *t, const tili_file_boxes *boxes, tili_span meta,
                         tili_error *err)
{
    tili_buffer bytes = {0};
    put_in_room(&bytes, meta, boxes->meta_room);
    const bool ok = tili_buffer_check(&bytes, err) &&
                    t->io.write(t->io.context, boxes->meta, bytes.data, bytes.size, err);
    tili_buffer_free(&bytes);
    return ok;
}

bool tili_commit_header(tili_transaction *t, const tili_file_boxes *boxes, tili_span meta,
                        tili_seal seal, tili_error *unfinished, tili_error *err)
{
    /* One 'mdat' grows from commit to commit, so that the boxes stay few. */
    const tili_file_box *last = &boxes->last;
    const bool grows =
        last->type == TILI_4CC("mdat") && last->payload.offset - last->start == LARGE_HEADER;
    const uint64_t data = grows ? last->start : t->tail;
    const bool fits =
        boxes->meta_room <= UINT32_MAX &&
        (meta.size == boxes->meta_room || meta.size + SMALL_HEADER <= boxes->meta_room);
    uint8_t sealed[TILI_SEAL_SIZE];
    tili_store_seal(sealed, seal);
    if (!write_data_header(t, data, t->io.size - data, err) ||
        !t->io.write(t->io.context, t->mark_box.payload.offset + TILI_MARK_SEAL, sealed,
                     sizeof sealed, err))
        return false;
    if (fits)
        return rewrite_meta(t, boxes, meta, err) &&
               tili_transaction_commit(t, data, unfinished, err);
    const uint64_t journal_box = t->io.size + room_for(meta);
    return t->io.write(t->io.context, boxes->meta + TYPE_OFFSET, FREE.data, FREE.size, err) &&
           append_meta(t, meta, err) && write_data_header(t, journal_box, 0, err) &&
           tili_transaction_commit(t, journal_box, unfinished, err);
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
