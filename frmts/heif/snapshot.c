/* SPDX-License-Identifier: MIT */
#include "heif/snapshot.h"

#include "base/system.h"
#include "heif/journal.h"
#include "heif/patches.h"

#include <stdlib.h>
#include <string.h>

enum
{
    MAX_BOX_HEADER = 16
};

struct tili_snapshot
{
    tili_io io;
    const tili_io *file;
    tili_limits limits;
    uint64_t mark_offset; /* 0 if the file has no place for one */
    tili_mark mark;

    tili_lock lock; /* guards all below */
    tili_commit seen;
    tili_patches patches; /* they turn the file at `seen` into the snapshot */
};

static bool add_journal(tili_snapshot *snapshot, tili_commit commit, bool undoes, tili_error *err)
{
    tili_buffer changes = {0};
    bool ok = tili_load_journal(snapshot->file, &snapshot->limits, commit, &changes, err);
    tili_cursor cursor = tili_cursor_on(tili_buffer_span(&changes));
    for (tili_change change; ok && tili_next_change(&cursor, &change);)
        ok = change.offset >= snapshot->io.size ||
             tili_patches_fill(&snapshot->patches, change.offset,
                               undoes ? change.before : change.after, err);
    tili_buffer_free(&changes);
    return ok;
}

/* Oldest first, since a byte's first change knows what it was in the snapshot. */
static bool undo_commits(tili_snapshot *snapshot, tili_commit latest, tili_error *err)
{
    tili_commit *commits = NULL, commit = latest;
    size_t count = 0;
    bool ok = true;
    while (ok && commit.journal > snapshot->seen.journal)
    {
        tili_commit *slot = TILI_APPEND(commits, count, err);
        if (slot)
            *slot = commit;
        ok = slot && tili_previous_commit(snapshot->file, commit, &commit, err);
    }
    ok = ok && (tili_commit_equal(commit, snapshot->seen) ||
                tili_fail(err, TILI_IO_FAILED,
                          "the file was overwritten while it was open; open it again"));
    while (ok && count > 0)
        ok = add_journal(snapshot, commits[--count], true, err);
    free(commits);
    if (ok)
        snapshot->seen = latest;
    return ok;
}

static bool catch_up(tili_snapshot *snapshot, tili_error *err)
{
    const tili_io *file = snapshot->file;
    uint8_t bytes[TILI_MARK_SIZE];
    tili_mark mark;
    return file->read(file->context, snapshot->mark_offset, bytes, sizeof bytes, err) &&
           tili_parse_mark(bytes, &mark, err) &&
           (tili_commit_equal(mark.latest, snapshot->seen) ||
            undo_commits(snapshot, mark.latest, err));
}

static bool read_snapshot(void *context, uint64_t offset, void *data, size_t size, tili_error *err)
{
    tili_snapshot *snapshot = context;
    const tili_io *file = snapshot->file;
    if (!file->read(file->context, offset, data, size, err))
        return false;
    tili_lock_acquire(&snapshot->lock);
    const bool ok = !file->measure || catch_up(snapshot, err);
    tili_patches_apply(&snapshot->patches, offset, data, size);
    tili_lock_release(&snapshot->lock);
    return ok;
}

static bool prefetch(void *context, const tili_range *ranges, size_t count, tili_error *err)
{
    const tili_io *file = ((tili_snapshot *)context)->file;
    return !file->prefetch || file->prefetch(file->context, ranges, count, err);
}

/* The box's type and its content come from one read. If that is still 'meta', the first commit will
 * put the mark there without a journal, so the snapshot keeps these bytes. */
static bool read_mark(tili_snapshot *snapshot, tili_error *err)
{
    tili_file_box box;
    tili_io file = *snapshot->file;
    if (!tili_io_measure(snapshot->file, &file.size, err) || !tili_find_mark_box(&file, &box, err))
        return false;
    if (!box.type || !tili_fits(box.payload.offset, TILI_MARK_SIZE, file.size))
        return true;
    uint8_t bytes[MAX_BOX_HEADER + TILI_MARK_SIZE];
    const size_t header = (size_t)(box.payload.offset - box.start);
    const tili_span read = {bytes, header + TILI_MARK_SIZE};
    if (!tili_io_read(&file, box.start, bytes, read.size, err) ||
        !tili_parse_mark(bytes + header, &snapshot->mark, err))
        return false;
    snapshot->mark_offset = box.payload.offset;
    snapshot->seen = snapshot->mark.latest;
    return memcmp(bytes + 4, "meta", 4) != 0 ||
           tili_patches_set(&snapshot->patches, box.start, read, err);
}

/* The seal is among what a commit changes, so the one beside the slots may be another commit's. */
static bool read_seal(tili_snapshot *snapshot, tili_error *err)
{
    uint8_t bytes[TILI_MARK_SIZE];
    tili_mark mark;
    if (!read_snapshot(snapshot, snapshot->mark_offset, bytes, sizeof bytes, err) ||
        !tili_parse_mark(bytes, &mark, err))
        return false;
    snapshot->mark.seal = mark.seal;
    return true;
}

/* What a commit is appending may be cut off again at any time. Other tools' additions stay. */
static void leave_out_tail(tili_snapshot *snapshot)
{
    const uint64_t end = snapshot->mark.latest.end;
    uint8_t header[TILI_TAIL_HEADER_SIZE];
    tili_error ignored = {0};
    if (end && end < snapshot->io.size &&
        (!tili_io_read(&snapshot->io, end, header, sizeof header, &ignored) ||
         memcmp(header, TILI_TAIL_HEADER, sizeof header) == 0))
        snapshot->io.size = end;
}

/* The size is taken after the mark, so that it holds all of the commit that the mark names. */
static bool take(tili_snapshot *snapshot, tili_error *err)
{
    if (!read_mark(snapshot, err) || !tili_io_measure(snapshot->file, &snapshot->io.size, err))
        return false;
    if (!snapshot->mark.exists)
        return true;
    if ((snapshot->mark.is_unfinished && !add_journal(snapshot, snapshot->seen, false, err)) ||
        !read_seal(snapshot, err))
        return false;
    leave_out_tail(snapshot);
    return true;
}

tili_snapshot *tili_snapshot_take(const tili_io *file, const tili_limits *limits, tili_error *err)
{
    tili_snapshot *snapshot = tili_alloc(1, sizeof *snapshot, err);
    if (!snapshot)
        return NULL;
    *snapshot = (tili_snapshot){.io = {.context = snapshot,
                                       .read = read_snapshot,
                                       .prefetch = file->measure ? NULL : prefetch},
                                .file = file,
                                .limits = *limits,
                                .lock = TILI_LOCK_INIT};
    if (take(snapshot, err))
        return snapshot;
    tili_snapshot_destroy(snapshot);
    return NULL;
}

void tili_snapshot_destroy(tili_snapshot *snapshot)
{
    if (!snapshot)
        return;
    tili_patches_free(&snapshot->patches);
    tili_lock_destroy(&snapshot->lock);
    free(snapshot);
}

const tili_io *tili_snapshot_io(const tili_snapshot *snapshot)
{
    const tili_io *file = snapshot->file;
    const bool differs =
        file->measure || snapshot->mark.is_unfinished || snapshot->io.size != file->size;
    return differs && snapshot->mark_offset ? &snapshot->io : file;
}

tili_mark tili_snapshot_mark(const tili_snapshot *snapshot)
{
    return snapshot->mark;
}
