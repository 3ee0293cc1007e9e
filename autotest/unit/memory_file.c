/* SPDX-License-Identifier: MIT */
#include "memory_file.h"

#include <stdlib.h>
#include <string.h>

static bool copy_out(tili_span bytes, uint64_t offset, void *data, size_t size)
{
    if (!tili_fits(offset, size, bytes.size))
        abort();
    if (size)
        memcpy(data, bytes.data + offset, size);
    return true;
}

static bool read_span(void *context, uint64_t offset, void *data, size_t size, tili_error *err)
{
    (void)err;
    return copy_out(*(const tili_span *)context, offset, data, size);
}

/* Having it makes the core plan its reads as for a remote file. */
static bool prefetch(void *context, const tili_range *ranges, size_t count, tili_error *err)
{
    (void)context, (void)ranges, (void)count, (void)err;
    return true;
}

tili_io reading_io(const tili_span *bytes)
{
    return (tili_io){
        .context = (void *)bytes, .size = bytes->size, .read = read_span, .prefetch = prefetch};
}

static bool read_buffer(void *context, uint64_t offset, void *data, size_t size, tili_error *err)
{
    (void)err;
    return copy_out(tili_buffer_span(context), offset, data, size);
}

static bool write_buffer(void *context, uint64_t offset, const void *data, size_t size,
                         tili_error *err)
{
    tili_buffer *bytes = context;
    if (offset + size > bytes->size)
        tili_put_zeros(bytes, offset + size - bytes->size);
    if (size && !bytes->failed)
        memcpy(bytes->data + offset, data, size);
    return tili_buffer_check(bytes, err);
}

static bool flush(void *context, tili_error *err)
{
    return tili_buffer_check(context, err);
}

tili_io writing_io(tili_buffer *bytes)
{
    return (tili_io){.context = bytes,
                     .size = bytes->size,
                     .read = read_buffer,
                     .write = write_buffer,
                     .flush = flush};
}
