/* SPDX-License-Identifier: MIT */
/* A file in memory that fails, or loses its power, at a chosen operation. */
#ifndef TILI_AUTOTEST_FAULTY_DISK_H
#define TILI_AUTOTEST_FAULTY_DISK_H

#include "base/bytes.h"
#include "base/io.h"

typedef enum disk_fault
{
    FAILS_ONCE,
    STAYS_DEAD /* as after a kill: nothing more reaches the file */
} disk_fault;

typedef struct faulty_disk
{
    tili_io io;
    tili_buffer visible, durable;
    struct unsynced_change *unsynced;
    size_t unsynced_count;
    uint64_t random;

    long operations, fails_at; /* writes, syncs and truncations; -1 for no fault */
    disk_fault fault;

    /* Optional: called before each operation. */
    void (*watch)(struct faulty_disk *disk);
    void *watcher;
} faulty_disk;

/* The disk must stay at one address. */
void disk_open(faulty_disk *disk, tili_span content, uint64_t seed);
void disk_close(faulty_disk *disk);

/* Counts operations from 0 again. */
void disk_arm(faulty_disk *disk, long fails_at, disk_fault fault);

/* Of the changes since the last sync, each is lost, kept or torn, in any order. */
void disk_cut_power(faulty_disk *disk);

uint32_t random_below(uint64_t *state, uint64_t limit);

#endif
