/* SPDX-License-Identifier: MIT */
#include "heif/journal.h"

#include "heif/checksum.h"

#include <inttypes.h>
#include <libdeflate.h>

enum
{
    HEADER_SIZE = 24,
    COMPRESSION_LEVEL = 2,
    MAX_DEFLATE_RATIO = 1032
};

typedef struct journal_header
{
    tili_commit previous;
    uint32_t size, packed_size;
} journal_header;

void tili_put_change(tili_buffer *changes, tili_change change)
{
    tili_put(changes, change.offset, 8);
    tili_put(changes, change.after.size, 4);
    tili_put_bytes(changes, change.before.data, change.before.size);
    tili_put_bytes(changes, change.after.data, change.after.size);
}

bool tili_next_change(tili_cursor *changes, tili_change *change)
{
    if (changes->left == 0)
        return false;
    change->offset = tili_get(changes, 8);
    const uint32_t size = tili_get32(changes);
    change->before = tili_get_span(changes, size);
    change->after = tili_get_span(changes, size);
    return !changes->overrun;
}

bool tili_pack_journal(tili_span changes, tili_commit previous, tili_buffer *out, tili_error *err)
{
    if (changes.size > INT32_MAX)
        return tili_fail(err, TILI_OVER_LIMIT, "the commit changes too many tiles; flush sooner");
    struct libdeflate_compressor *compressor = libdeflate_alloc_compressor(COMPRESSION_LEVEL);
    const size_t room = libdeflate_deflate_compress_bound(compressor, changes.size);
    uint8_t *bytes = compressor ? tili_buffer_reset(out, HEADER_SIZE + room, err) : NULL;
    const size_t packed_size =
        bytes ? libdeflate_deflate_compress(compressor, changes.data, changes.size,
                                            bytes + HEADER_SIZE, room)
              : 0;
    libdeflate_free_compressor(compressor);
    if (packed_size == 0)
        return tili_fail_memory(err);
    tili_store(bytes, previous.journal, 8);
    tili_store(bytes + 8, previous.end, 8);
    tili_store(bytes + 16, changes.size, 4);
    tili_store(bytes + 20, packed_size, 4);
    out->size = HEADER_SIZE + packed_size;
    tili_put(out, tili_checksum(0, tili_buffer_span(out)), TILI_CHECKSUM_SIZE);
    return tili_buffer_check(out, err);
}

static bool fail_damaged(tili_commit commit, tili_error *err)
{
    return tili_fail(err, TILI_DAMAGED,
                     "the journal of a commit, at offset %" PRIu64
                     ", is cut or damaged; copy or download the file again",
                     commit.journal);
}

/* The file may have grown since `file->size` was set. */
static bool read_header(const tili_io *file, tili_commit commit, journal_header *header,
                        tili_error *err)
{
    uint8_t bytes[HEADER_SIZE];
    uint64_t size;
    if (!tili_io_measure(file, &size, err))
        return false;
    if (commit.end > size || !tili_fits(commit.journal, sizeof bytes, commit.end))
        return fail_damaged(commit, err);
    if (!file->read(file->context, commit.journal, bytes, sizeof bytes, err))
        return false;
    tili_cursor cursor = {bytes, sizeof bytes, false};
    header->previous.journal = tili_get(&cursor, 8);
    header->previous.end = tili_get(&cursor, 8);
    header->size = tili_get32(&cursor);
    header->packed_size = tili_get32(&cursor);
    return (header->previous.journal < commit.journal &&
            tili_fits(commit.journal + sizeof bytes,
                      (uint64_t)header->packed_size + TILI_CHECKSUM_SIZE, commit.end) &&
            header->size <= (uint64_t)header->packed_size * MAX_DEFLATE_RATIO) ||
           fail_damaged(commit, err);
}

bool tili_previous_commit(const tili_io *file, tili_commit commit, tili_commit *previous,
                          tili_error *err)
{
    journal_header header;
    if (!read_header(file, commit, &header, err))
        return false;
    *previous = header.previous;
    return true;
}

/* In order and apart, so that a short journal cannot ask for much work. */
static bool are_in_place(tili_span changes, uint64_t end)
{
    tili_cursor cursor = tili_cursor_on(changes);
    uint64_t done = 0;
    for (tili_change change; tili_next_change(&cursor, &change);)
    {
        if (change.offset < done || !tili_fits(change.offset, change.after.size, end))
            return false;
        done = change.offset + change.after.size;
    }
    return !cursor.overrun;
}

static bool unpack(tili_span stored, tili_commit commit, tili_buffer *changes, tili_error *err)
{
    struct libdeflate_decompressor *decompressor = libdeflate_alloc_decompressor();
    if (!decompressor)
        return tili_fail_memory(err);
    const bool ok =
        tili_ends_in_checksum(stored) &&
        libdeflate_deflate_decompress(decompressor, stored.data + HEADER_SIZE,
                                      stored.size - HEADER_SIZE - TILI_CHECKSUM_SIZE, changes->data,
                                      changes->size, NULL) == LIBDEFLATE_SUCCESS &&
        are_in_place(tili_buffer_span(changes), commit.journal);
    libdeflate_free_decompressor(decompressor);
    return ok || fail_damaged(commit, err);
}

bool tili_load_journal(const tili_io *file, const tili_limits *limits, tili_commit commit,
                       tili_buffer *changes, tili_error *err)
{
    journal_header header;
    tili_buffer stored = {0};
    const bool ok =
        read_header(file, commit, &header, err) &&
        tili_within_limit(limits, TILI_MAX_BYTES, TILI_MAX(header.size, header.packed_size), err) &&
        tili_buffer_reset(changes, header.size, err) &&
        tili_buffer_reset(&stored, (uint64_t)HEADER_SIZE + header.packed_size + TILI_CHECKSUM_SIZE,
                          err) &&
        file->read(file->context, commit.journal, stored.data, stored.size, err) &&
        unpack(tili_buffer_span(&stored), commit, changes, err);
    tili_buffer_free(&stored);
    return ok;
}
