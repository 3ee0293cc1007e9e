/* SPDX-License-Identifier: MIT */
#include "codec/zstd_stream.h"

#include "base/simd.h"

#include <string.h>
#define ZSTD_STATIC_LINKING_ONLY /* for the name of one parameter; no such function is called */
#include <zstd.h>

void tili_packer_free(tili_packer *packer)
{
    ZSTD_freeCCtx(packer->context);
    tili_buffer_free(&packer->bytes);
}

void tili_unpacker_free(tili_unpacker *unpacker)
{
    ZSTD_freeDCtx(unpacker->context);
    tili_buffer_free(&unpacker->bytes);
}

void *tili_scratch(tili_buffer *scratch, uint64_t size, tili_buffer *out)
{
    tili_error ignored = {0};
    void *memory = tili_buffer_reset(scratch, size, &ignored);
    out->failed = out->failed || !memory;
    return memory;
}

void tili_put_leb128(tili_buffer *out, uint64_t value)
{
    for (; value >= 0x80; value >>= 7)
        tili_put(out, (value & 0x7F) | 0x80, 1);
    tili_put(out, value, 1);
}

/* libzstd's lowest level hardly looks for repeats, but it also leaves out Huffman coding unless
 * told otherwise. A libzstd that lacks that parameter gets level 1. */
static void set_level(ZSTD_CCtx *context, int level)
{
    ZSTD_CCtx_reset(context, ZSTD_reset_session_and_parameters);
    if (level == TILI_HUFFMAN_ONLY)
    {
        const int always = 1;
        level = ZSTD_isError(ZSTD_CCtx_setParameter(context, ZSTD_c_literalCompressionMode, always))
                    ? 1
                    : ZSTD_minCLevel();
        ZSTD_CCtx_setParameter(context, ZSTD_c_hashLog, ZSTD_HASHLOG_MIN);
    }
    ZSTD_CCtx_setParameter(context, ZSTD_c_compressionLevel, level);
}

void tili_put_stream(tili_packer *packer, tili_span plain, int level, tili_buffer *out)
{
    enum
    {
        SIZE_FIELD = 10, /* the longest varint */
        TOO_SHORT_TO_GAIN = 24
    };

    tili_put_leb128(out, plain.size);
    if (!packer->context)
        packer->context = ZSTD_createCCtx();
    const size_t start = out->size, room = ZSTD_compressBound(plain.size);
    uint8_t *frame = tili_buffer_extend(out, SIZE_FIELD + (uint64_t)room);
    size_t size = plain.size;
    if (frame && packer->context && plain.size > TOO_SHORT_TO_GAIN)
    {
        set_level(packer->context, level);
        size = ZSTD_compress2(packer->context, frame + SIZE_FIELD, room, plain.data, plain.size);
    }
    if (!frame || !packer->context || ZSTD_isError(size))
    {
        out->failed = true;
        return;
    }
    const bool is_packed = size < plain.size;
    out->size = start;
    tili_put_leb128(out, is_packed ? size : 0);
    if (is_packed)
        memmove(tili_buffer_extend(out, size), frame + SIZE_FIELD, size);
    else
        tili_put_bytes(out, plain.data, plain.size);
}

bool tili_get_stream(tili_unpacker *unpacker, tili_cursor *cursor, uint64_t most,
                     tili_buffer *plain, tili_error *err)
{
    const uint64_t size = tili_get_leb128(cursor), packed_size = tili_get_leb128(cursor);
    const tili_span stored = tili_get_span(cursor, packed_size ? packed_size : size);
    if (cursor->overrun || size > most)
        return tili_fail_zstd(err, "a stream's size");
    if (packed_size == 0)
    {
        tili_put_bytes(plain, stored.data, stored.size);
        return tili_buffer_check(plain, err);
    }
    if (!unpacker->context)
        unpacker->context = ZSTD_createDCtx();
    uint8_t *memory = tili_buffer_extend(plain, size);
    if (!memory || !unpacker->context)
        return tili_fail_memory(err);
    return ZSTD_decompressDCtx(unpacker->context, memory, (size_t)size, stored.data, stored.size) ==
               size ||
           tili_fail_zstd(err, "a Zstandard frame");
}

TILI_VECTORISED static uint32_t bits_in_use(tili_numbers numbers)
{
    uint32_t used = 0;
    for (size_t y = 0; y < numbers.height; y++)
        for (size_t x = 0; x < numbers.width; x++)
            used |= numbers.at[y * numbers.stride + x];
    return used;
}

TILI_VECTORISED static void take_bytes(tili_numbers numbers, unsigned shift,
                                       uint8_t *restrict bytes)
{
    for (size_t y = 0; y < numbers.height; y++, bytes += numbers.width)
        for (size_t x = 0; x < numbers.width; x++)
            bytes[x] = (uint8_t)(numbers.at[y * numbers.stride + x] >> shift);
}

void tili_put_list(tili_packer *packer, tili_numbers numbers, int level, tili_buffer *out)
{
    const uint32_t used = bits_in_use(numbers);
    const unsigned count = used ? tili_highest_bit(used) / 8 + 1 : 0;
    uint8_t *bytes = tili_scratch(&packer->bytes, numbers.width * numbers.height, out);
    tili_put(out, count, 1);
    for (unsigned byte = 0; bytes && byte < count; byte++)
    {
        take_bytes(numbers, 8 * byte, bytes);
        tili_put_stream(packer, tili_buffer_span(&packer->bytes), level, out);
    }
}

bool tili_get_list(tili_unpacker *unpacker, tili_cursor *cursor, size_t count, tili_list *list,
                   tili_error *err)
{
    const size_t streams = tili_get8(cursor);
    if (streams > TILI_COUNT(list->bytes))
        return tili_fail_zstd(err, "a list's width");
    if (!tili_buffer_reset(&unpacker->bytes, 0, err))
        return false;
    for (size_t i = 0; i < streams; i++)
        if (!tili_get_stream(unpacker, cursor, count, &unpacker->bytes, err))
            return false;
    if (unpacker->bytes.size != streams * count)
        return tili_fail_zstd(err, "a list's length");
    for (size_t i = 0; i < TILI_COUNT(list->bytes); i++)
        list->bytes[i] = i < streams ? unpacker->bytes.data + i * count : NULL;
    return true;
}

TILI_VECTORISED static void add_bytes(uint32_t *restrict numbers, const uint8_t *restrict bytes,
                                      size_t count, unsigned shift)
{
    for (size_t i = 0; i < count; i++)
        numbers[i] |= (uint32_t)bytes[i] << shift;
}

void tili_copy_from_list(const tili_list *list, size_t first, size_t count, uint32_t *numbers)
{
    memset(numbers, 0, count * sizeof *numbers);
    for (unsigned byte = 0; byte < TILI_COUNT(list->bytes) && list->bytes[byte]; byte++)
        add_bytes(numbers, list->bytes[byte] + first, count, 8 * byte);
}
