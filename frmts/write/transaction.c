/* SPDX-License-Identifier: MIT */
#include "write/transaction.h"

#include "heif/journal.h"

#include <string.h>

static bool write_bytes(const tili_io *file, uint64_t offset, tili_span bytes, tili_error *err)
{
    return file->write(file->context, offset, bytes.data, bytes.size, err);
}

bool tili_write_durably(const tili_io *file, uint64_t offset, tili_span bytes, tili_error *err)
{
    return write_bytes(file, offset, bytes, err) && file->sync(file->context, err);
}

static bool write_slot(const tili_transaction *t, unsigned slot, tili_commit commit,
                       tili_error *err)
{
    uint8_t bytes[TILI_SLOT_SIZE];
    tili_store_slot(bytes, commit);
    return write_bytes(t->file, t->mark_box.payload.offset + slot, (tili_span){bytes, sizeof bytes},
                       err) &&
           t->file->flush(t->file->context, err);
}

/* The second slot needs no sync: if it is lost, the changes are only made again. */
static bool finish(const tili_transaction *t, tili_commit commit, tili_span changes,
                   tili_error *err)
{
    tili_cursor cursor = tili_cursor_on(changes);
    for (tili_change change; tili_next_change(&cursor, &change);)
        if (!write_bytes(t->file, change.offset, change.after, err))
            return false;
    return t->file->sync(t->file->context, err) && write_slot(t, TILI_MARK_FINISHED, commit, err);
}

/* A writer that was killed may have set the mark and not synced it. */
static bool recover(const tili_transaction *t, tili_error *err)
{
    tili_buffer changes = {0};
    const bool ok = tili_load_journal(t->file, &t->limits, t->mark.latest, &changes, err) &&
                    t->file->sync(t->file->context, err) &&
                    finish(t, t->mark.latest, tili_buffer_span(&changes), err);
    tili_buffer_free(&changes);
    return ok || tili_fail_in(err, "finishing an interrupted update");
}

static bool read_mark(const tili_transaction *t, tili_mark *mark, tili_error *err)
{
    uint8_t bytes[TILI_MARK_SIZE];
    return tili_io_read(&t->io, t->mark_box.payload.offset, bytes, sizeof bytes, err) &&
           tili_parse_mark(bytes, mark, err);
}

/* Without a lock, another writer shows by the file's size or by the mark. */
static bool check_is_alone(const tili_transaction *t, tili_error *err)
{
    uint64_t size;
    tili_mark mark;
    if (t->is_locked)
        return true;
    if (!tili_io_measure(t->file, &size, err) || !read_mark(t, &mark, err))
        return false;
    return (size == t->io.size && tili_commit_equal(mark.latest, t->mark.latest)) ||
           tili_fail(err, TILI_IO_FAILED,
                     "another writer is changing the file, and its file system has no locks; open "
                     "it again and repeat the update");
}

static bool read_changed(void *context, uint64_t offset, void *data, size_t size, tili_error *err)
{
    const tili_transaction *t = context;
    if (!t->file->read(t->file->context, offset, data, size, err))
        return false;
    tili_patches_apply(&t->patches, offset, data, size);
    return true;
}

/* The size counts a failed write too, since some of it may have reached the file. */
static bool write_to_tail(tili_transaction *t, uint64_t offset, tili_span bytes, tili_error *err)
{
    if (!check_is_alone(t, err))
    {
        t->tail = 0; /* the end of the file is no longer ours to cut */
        return false;
    }
    t->io.size = TILI_MAX(t->io.size, offset + bytes.size);
    return write_bytes(t->file, offset, bytes, err);
}

static bool write_changed(void *context, uint64_t offset, const void *data, size_t size,
                          tili_error *err)
{
    tili_transaction *t = context;
    const tili_span bytes = {data, size};
    return offset < t->tail + TILI_TAIL_HEADER_SIZE
               ? tili_patches_set(&t->patches, offset, bytes, err)
               : write_to_tail(t, offset, bytes, err);
}

bool tili_transaction_open(tili_transaction *t, const tili_io *file, const tili_limits *limits,
                           bool is_locked, tili_error *err)
{
    *t = (tili_transaction){.io = {.context = t, .read = read_changed, .write = write_changed},
                            .file = file,
                            .limits = *limits,
                            .is_locked = is_locked};
    if (!tili_io_measure(file, &t->io.size, err) || !tili_find_mark_box(&t->io, &t->mark_box, err))
        return false;
    if (!t->mark_box.type)
        return tili_fail(err, TILI_DAMAGED, "the file has no 'meta' box");
    return read_mark(t, &t->mark, err) && (!t->mark.is_unfinished || recover(t, err));
}

void tili_transaction_close(tili_transaction *t)
{
    if (t->tail)
        t->file->truncate(t->file->context, t->tail, &(tili_error){0});
    t->tail = 0;
    tili_patches_free(&t->patches);
}

bool tili_transaction_begin_tail(tili_transaction *t, tili_error *err)
{
    t->tail = t->io.size;
    return write_to_tail(
        t, t->tail, (tili_span){(const uint8_t *)TILI_TAIL_HEADER, TILI_TAIL_HEADER_SIZE}, err);
}

/* Leaves out the equal bytes at both ends. */
static void put_difference(tili_buffer *changes, uint64_t offset, const uint8_t *before,
                           tili_span after)
{
    size_t first = 0, end = after.size;
    while (first < end && before[first] == after.data[first])
        first++;
    while (first < end && before[end - 1] == after.data[end - 1])
        end--;
    if (first < end)
        tili_put_change(changes, (tili_change){offset + first,
                                               {before + first, end - first},
                                               {after.data + first, end - first}});
}

static bool list_changes(const tili_transaction *t, tili_buffer *changes, tili_error *err)
{
    tili_buffer before = {0};
    uint64_t offset = 0;
    bool ok = true;
    changes->size = 0;
    for (tili_span after = tili_patches_next(&t->patches, &offset); ok && after.size;
         after = tili_patches_next(&t->patches, &offset))
    {
        ok = tili_buffer_reset(&before, after.size, err) &&
             t->file->read(t->file->context, offset, before.data, before.size, err);
        if (ok)
            put_difference(changes, offset, before.data, after);
        offset += after.size;
    }
    tili_buffer_free(&before);
    return ok && tili_buffer_check(changes, err) &&
           tili_within_limit(&t->limits, TILI_MAX_BYTES, changes->size, err);
}

/* The last box's size is among the changes, and depends on the size of their journal. So the
 * journal is packed again with room to spare, and padded. */
static bool make_journal(tili_transaction *t, uint64_t last_box, tili_buffer *changes,
                         tili_buffer *journal, tili_error *err)
{
    enum
    {
        SPARE = 8
    };

    for (size_t room = 0;; room = journal->size + SPARE)
    {
        uint8_t size[8];
        tili_store(size, t->io.size + room - last_box, sizeof size);
        if (!tili_patches_set(&t->patches, last_box + 8, (tili_span){size, sizeof size}, err) ||
            !list_changes(t, changes, err) ||
            !tili_pack_journal(tili_buffer_span(changes), t->mark.latest, journal, err))
            return false;
        if (journal->size <= room)
        {
            tili_put_zeros(journal, room - journal->size);
            return tili_buffer_check(journal, err);
        }
    }
}

/* After a failure the mark may yet name the journal, so the tail has to stay. */
static bool set_mark(tili_transaction *t, tili_commit commit, tili_error *err)
{
    t->tail = 0;
    if (!check_is_alone(t, err))
        return false;
    if (write_slot(t, TILI_MARK_BEGUN, commit, err) && t->file->sync(t->file->context, err))
        return true;
    write_slot(t, TILI_MARK_BEGUN, t->mark.latest, err);
    return false;
}

bool tili_transaction_commit(tili_transaction *t, uint64_t last_box, tili_error *unfinished,
                             tili_error *err)
{
    tili_buffer changes = {0}, journal = {0};
    bool ok = make_journal(t, last_box, &changes, &journal, err);
    const tili_commit commit = {t->io.size, t->io.size + journal.size};
    ok = ok && write_to_tail(t, commit.journal, tili_buffer_span(&journal), err) &&
         t->file->sync(t->file->context, err) && set_mark(t, commit, err);
    if (ok)
        finish(t, commit, tili_buffer_span(&changes), unfinished);
    tili_buffer_free(&changes);
    tili_buffer_free(&journal);
    return ok;
}
