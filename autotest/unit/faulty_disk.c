/* SPDX-License-Identifier: MIT */
#include "faulty_disk.h"

#include "check.h"

typedef struct unsynced_change
{
    uint64_t offset;
    tili_buffer bytes; /* without any, the file is cut at the offset */
} unsynced_change;

uint32_t random_below(uint64_t *state, uint64_t limit)
{
    *state = *state * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)((*state >> 33) % limit);
}

static void resize(tili_buffer *file, uint64_t size)
{
    if (size > file->size)
        tili_put_zeros(file, size - file->size);
    CHECK(!file->failed);
    file->size = (size_t)size;
}

static void overwrite(tili_buffer *file, uint64_t offset, const uint8_t *bytes, size_t size)
{
    if (size == 0)
        return;
    resize(file, TILI_MAX(file->size, offset + size));
    memcpy(file->data + offset, bytes, size);
}

static void copy_file(tili_buffer *to, tili_span from)
{
    to->size = 0;
    overwrite(to, 0, from.data, from.size);
}

static void note(faulty_disk *disk, uint64_t offset, const void *bytes, size_t size)
{
    unsynced_change *change = TILI_APPEND(disk->unsynced, disk->unsynced_count, &(tili_error){0});
    CHECK(change != NULL);
    change->offset = offset;
    overwrite(&change->bytes, 0, bytes, size);
}

static void forget_unsynced(faulty_disk *disk)
{
    for (size_t i = 0; i < disk->unsynced_count; i++)
        tili_buffer_free(&disk->unsynced[i].bytes);
    free(disk->unsynced);
    disk->unsynced = NULL;
    disk->unsynced_count = 0;
}

static bool works(faulty_disk *disk, tili_error *err)
{
    if (disk->watch)
        disk->watch(disk);
    const long number = disk->operations++;
    const bool fails =
        disk->fault == STAYS_DEAD ? number >= disk->fails_at : number == disk->fails_at;
    return disk->fails_at < 0 || !fails || tili_fail(err, TILI_IO_FAILED, "the disk failed");
}

static bool read_disk(void *context, uint64_t offset, void *data, size_t size, tili_error *err)
{
    const faulty_disk *disk = context;
    if (!tili_fits(offset, size, disk->visible.size))
        return tili_fail(err, TILI_IO_FAILED, "a read passes the end of the file");
    memcpy(data, disk->visible.data + offset, size);
    return true;
}

static bool measure(void *context, uint64_t *size, tili_error *err)
{
    (void)err;
    *size = ((const faulty_disk *)context)->visible.size;
    return true;
}

/* The write that fails gets some of the way. */
static bool write_disk(void *context, uint64_t offset, const void *data, size_t size,
                       tili_error *err)
{
    faulty_disk *disk = context;
    const bool is_first_fault = disk->operations == disk->fails_at, ok = works(disk, err);
    if (!ok)
        size = is_first_fault && size ? random_below(&disk->random, size) : 0;
    overwrite(&disk->visible, offset, data, size);
    if (size)
        note(disk, offset, data, size);
    return ok;
}

static bool flush(void *context, tili_error *err)
{
    (void)context, (void)err;
    return true;
}

static bool sync_disk(void *context, tili_error *err)
{
    faulty_disk *disk = context;
    if (!works(disk, err))
        return false;
    copy_file(&disk->durable, tili_buffer_span(&disk->visible));
    forget_unsynced(disk);
    return true;
}

static bool truncate_disk(void *context, uint64_t size, tili_error *err)
{
    faulty_disk *disk = context;
    if (!works(disk, err))
        return false;
    resize(&disk->visible, size);
    note(disk, size, NULL, 0);
    return true;
}

void disk_open(faulty_disk *disk, tili_span content, uint64_t seed)
{
    *disk = (faulty_disk){.io = {.context = disk,
                                 .size = content.size,
                                 .read = read_disk,
                                 .measure = measure,
                                 .write = write_disk,
                                 .flush = flush,
                                 .sync = sync_disk,
                                 .truncate = truncate_disk},
                          .random = seed,
                          .fails_at = -1};
    copy_file(&disk->visible, content);
    copy_file(&disk->durable, content);
}

void disk_close(faulty_disk *disk)
{
    forget_unsynced(disk);
    tili_buffer_free(&disk->visible);
    tili_buffer_free(&disk->durable);
}

void disk_arm(faulty_disk *disk, long fails_at, disk_fault fault)
{
    disk->operations = 0;
    disk->fails_at = fails_at;
    disk->fault = fault;
}

static void keep_some(faulty_disk *disk, const unsynced_change *change)
{
    enum
    {
        LOST,
        KEPT,
        START_KEPT,
        END_KEPT,
        FATE_COUNT
    };

    const uint32_t fate = random_below(&disk->random, FATE_COUNT);
    const size_t size = change->bytes.size;
    if (fate == LOST)
        return;
    if (size == 0)
    {
        resize(&disk->durable, TILI_MIN(change->offset, disk->durable.size));
        return;
    }
    const size_t tear = random_below(&disk->random, size), first = fate == END_KEPT ? tear : 0,
                 end = fate == START_KEPT ? tear : size;
    overwrite(&disk->durable, change->offset + first, change->bytes.data + first, end - first);
}

void disk_cut_power(faulty_disk *disk)
{
    for (size_t left = disk->unsynced_count; left > 0; left--)
    {
        unsynced_change *last = &disk->unsynced[left - 1],
                        *next = &disk->unsynced[random_below(&disk->random, left)];
        const unsynced_change chosen = *next;
        *next = *last;
        *last = chosen;
        keep_some(disk, last);
    }
    forget_unsynced(disk);
    copy_file(&disk->visible, tili_buffer_span(&disk->durable));
}
