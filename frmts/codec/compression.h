/* SPDX-License-Identifier: MIT */
/* The general-purpose compressions of 'cmpC': 'defl', 'zlib' and 'brot'. */
#ifndef TILI_CODEC_COMPRESSION_H
#define TILI_CODEC_COMPRESSION_H

#include "base/bytes.h"

/* Decompresses into at most `capacity` bytes and sets `size`. */
bool tili_decompress(uint32_t type, tili_span packed, uint8_t *out, size_t capacity, size_t *size,
                     tili_error *err);

/* The most that `packed_size` bytes can expand to; check it before allocating. */
uint64_t tili_decompress_bound(uint32_t type, uint64_t packed_size);

/* Zero it before use. It serves one type and effort. */
typedef struct tili_compressor
{
    struct libdeflate_compressor *deflate, *quick;
} tili_compressor;

/* Adds a 'zlib' or 'brot' stream to `out`. `effort` is from 1 to 9. */
bool tili_compress_bytes(tili_compressor *compressor, uint32_t type, int effort, tili_span plain,
                         tili_buffer *out, tili_error *err);
void tili_compressor_free(tili_compressor *compressor);

#endif
