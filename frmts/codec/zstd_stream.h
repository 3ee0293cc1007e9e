/* SPDX-License-Identifier: MIT */
/* The smallest parts of a ZSTD tile: varints, streams and lists (doc/zstd.md, "Notation"). */
#ifndef TILI_CODEC_ZSTD_STREAM_H
#define TILI_CODEC_ZSTD_STREAM_H

#include "base/bytes.h"

/* One thread's compressor. Zero it before use. Like tili_put, all that writes with it reports a
 * failure by setting `failed` in the output. */
typedef struct tili_packer
{
    struct ZSTD_CCtx_s *context;
    tili_buffer bytes;
} tili_packer;

typedef struct tili_unpacker
{
    struct ZSTD_DCtx_s *context;
    tili_buffer bytes;
} tili_unpacker;

void tili_packer_free(tili_packer *packer);
void tili_unpacker_free(tili_unpacker *unpacker);

#define tili_fail_zstd(err, what)                                                                  \
    tili_fail(err, TILI_DAMAGED, "the ZSTD data is damaged (%s)", what)

/* Like tili_buffer_reset, for a writer: a failure is noted in `out`. */
void *tili_scratch(tili_buffer *scratch, uint64_t size, tili_buffer *out);

void tili_put_leb128(tili_buffer *out, uint64_t value);

static inline uint64_t tili_get_leb128(tili_cursor *cursor)
{
    uint64_t value = 0;
    for (unsigned shift = 0; shift < 63; shift += 7)
    {
        const uint8_t byte = tili_get8(cursor);
        value |= (uint64_t)(byte & 0x7F) << shift;
        if (byte < 0x80)
            return value;
    }
    tili_get_span(cursor, UINT64_MAX);
    return 0;
}

/* A level for bytes in which a search for repeats would find nothing. */
#define TILI_HUFFMAN_ONLY 0

void tili_put_stream(tili_packer *packer, tili_span plain, int level, tili_buffer *out);

/* Adds the stream's bytes, which must not be more than `most`, to `plain`. */
bool tili_get_stream(tili_unpacker *unpacker, tili_cursor *cursor, uint64_t most,
                     tili_buffer *plain, tili_error *err);

/* Rows of 32-bit numbers. */
typedef struct tili_numbers
{
    const uint32_t *at;
    size_t width, height, stride;
} tili_numbers;

void tili_put_list(tili_packer *packer, tili_numbers numbers, int level, tili_buffer *out);

/* A list whose bytes lie in an unpacker until its next list. */
typedef struct tili_list
{
    const uint8_t *bytes[4]; /* NULL where all are 0 */
} tili_list;

bool tili_get_list(tili_unpacker *unpacker, tili_cursor *cursor, size_t count, tili_list *list,
                   tili_error *err);
void tili_copy_from_list(const tili_list *list, size_t first, size_t count, uint32_t *numbers);

#endif
