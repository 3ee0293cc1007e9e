/* SPDX-License-Identifier: MIT */
#include "codec/compression.h"

#include <libdeflate.h>
#ifdef TILI_HAVE_BROTLI
#include <brotli/decode.h>
#include <brotli/encode.h>
#endif

static bool fail_stream(uint32_t type, tili_error *err)
{
    return tili_fail(err, TILI_DAMAGED, "the '%s' data is damaged, or longer than declared",
                     tili_4cc_text(type).text);
}

uint64_t tili_decompress_bound(uint32_t type, uint64_t packed_size)
{
    enum
    {
        BEST_DEFLATE_RATIO = 1032
    };

    return type == TILI_4CC("brot") ? UINT64_MAX : tili_mul(packed_size, BEST_DEFLATE_RATIO);
}

bool tili_decompress(uint32_t type, tili_span packed, uint8_t *out, size_t capacity, size_t *size,
                     tili_error *err)
{
#ifdef TILI_HAVE_BROTLI
    *size = capacity;
    if (type == TILI_4CC("brot"))
        return BrotliDecoderDecompress(packed.size, packed.data, size, out) ==
                   BROTLI_DECODER_RESULT_SUCCESS ||
               fail_stream(type, err);
#endif
    struct libdeflate_decompressor *inflater = libdeflate_alloc_decompressor();
    if (!inflater)
        return tili_fail_memory(err);
    const enum libdeflate_result result =
        (type == TILI_4CC("zlib") ? libdeflate_zlib_decompress : libdeflate_deflate_decompress)(
            inflater, packed.data, packed.size, out, capacity, size);
    libdeflate_free_decompressor(inflater);
    return result == LIBDEFLATE_SUCCESS || fail_stream(type, err);
}

/* Gives back the part of the room that the compressor did not use; 0 used means it failed. */
static bool settle(tili_buffer *out, size_t room, size_t used, tili_error *err)
{
    if (used == 0)
        return tili_fail_memory(err);
    out->size -= room - used;
    return true;
}

/* Judges by a sample from the middle whether less than a quarter can be saved, as with a camera's
 * pixels. A search for long matches then takes most of the time and gains under 1%. */
static bool is_noisy(struct libdeflate_compressor *quick, tili_span plain, uint8_t *scratch)
{
    enum
    {
        SAMPLE_SIZE = 16384
    };

    return plain.size >= 8 * SAMPLE_SIZE &&
           libdeflate_deflate_compress(quick, plain.data + plain.size / 2, SAMPLE_SIZE, scratch,
                                       SAMPLE_SIZE * 3 / 4) == 0;
}

static bool deflate(tili_compressor *compressor, int effort, tili_span plain, tili_buffer *out,
                    tili_error *err)
{
    static const int LEVEL[] = {1, 3, 6, 7, 8, 9, 10, 11, 12};
    const int LAST_HASTY_EFFORT = 3;
    if (!compressor->deflate)
        compressor->deflate = libdeflate_alloc_compressor(LEVEL[effort - 1]);
    if (!compressor->quick)
        compressor->quick = libdeflate_alloc_compressor(1);
    const size_t room = libdeflate_zlib_compress_bound(NULL, plain.size);
    uint8_t *packed = tili_buffer_extend(out, room);
    if (!compressor->deflate || !compressor->quick || !packed)
        return tili_fail_memory(err);
    struct libdeflate_compressor *chosen =
        effort <= LAST_HASTY_EFFORT && is_noisy(compressor->quick, plain, packed)
            ? compressor->quick
            : compressor->deflate;
    return settle(out, room, libdeflate_zlib_compress(chosen, plain.data, plain.size, packed, room),
                  err);
}

bool tili_compress_bytes(tili_compressor *compressor, uint32_t type, int effort, tili_span plain,
                         tili_buffer *out, tili_error *err)
{
#ifdef TILI_HAVE_BROTLI
    static const int BROTLI_QUALITY[] = {1, 3, 5, 6, 7, 8, 9, 10, 11};
    if (type == TILI_4CC("brot"))
    {
        const size_t room = BrotliEncoderMaxCompressedSize(plain.size);
        size_t used = room;
        uint8_t *packed = tili_buffer_extend(out, room);
        const bool ok = packed && BrotliEncoderCompress(BROTLI_QUALITY[effort - 1],
                                                        BROTLI_DEFAULT_WINDOW, BROTLI_MODE_GENERIC,
                                                        plain.size, plain.data, &used, packed);
        return settle(out, room, ok ? used : 0, err);
    }
#else
    (void)type;
#endif
    return deflate(compressor, effort, plain, out, err);
}

void tili_compressor_free(tili_compressor *compressor)
{
    libdeflate_free_compressor(compressor->deflate);
    libdeflate_free_compressor(compressor->quick);
    *compressor = (tili_compressor){0};
}
