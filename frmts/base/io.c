/* SPDX-License-Identifier: MIT */
#include "base/io.h"

#include <inttypes.h>

bool tili_io_measure(const tili_io *io, uint64_t *size, tili_error *err)
{
    *size = io->size;
    return !io->measure || io->measure(io->context, size, err);
}

bool tili_io_check(const tili_io *io, tili_range range, tili_error *err)
{
    return tili_fits(range.offset, range.size, io->size) ||
           tili_fail(err, TILI_DAMAGED,
                     "the file is truncated: it has %" PRIu64 " bytes, but %" PRIu64
                     " are needed at offset %" PRIu64 "; copy or download it again",
                     io->size, range.size, range.offset);
}

bool tili_io_read(const tili_io *io, uint64_t offset, void *data, size_t size, tili_error *err)
{
    return tili_io_check(io, (tili_range){offset, size}, err) &&
           (size == 0 || io->read(io->context, offset, data, size, err));
}
