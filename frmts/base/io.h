/* SPDX-License-Identifier: MIT */
/* Access to a file, through the caller's functions. */
#ifndef TILI_BASE_IO_H
#define TILI_BASE_IO_H

#include "base/checked.h"

typedef struct tili_range
{
    uint64_t offset, size;
} tili_range;

typedef struct tili_io
{
    void *context;
    uint64_t size; /* of the file when it was opened */

    /* Reads exactly `size` bytes. Several threads may call it at once. */
    bool (*read)(void *context, uint64_t offset, void *data, size_t size, tili_error *err);

    /* Optional: announces reads, so that a slow medium can fetch them together. Several threads may
     * call it at once. */
    bool (*prefetch)(void *context, const tili_range *ranges, size_t count, tili_error *err);

    /* Only for a file that can change while it is open: gives its size as it is now. */
    bool (*measure)(void *context, uint64_t *size, tili_error *err);

    /* For writing. `flush` hands all earlier writes to the operating system. */
    bool (*write)(void *context, uint64_t offset, const void *data, size_t size, tili_error *err);
    bool (*flush)(void *context, tili_error *err);

    /* For commits. `sync` returns once all earlier writes would outlast a power cut. */
    bool (*sync)(void *context, tili_error *err);
    bool (*truncate)(void *context, uint64_t size, tili_error *err);
} tili_io;

/* The size that the file has now. */
bool tili_io_measure(const tili_io *io, uint64_t *size, tili_error *err);

/* Fails if the range lies beyond the end of the file. */
bool tili_io_check(const tili_io *io, tili_range range, tili_error *err);
bool tili_io_read(const tili_io *io, uint64_t offset, void *data, size_t size, tili_error *err);

#endif
