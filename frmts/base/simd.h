/* SPDX-License-Identifier: MIT */
/* Run-time choice of vector instructions for plain C loops. */
#ifndef TILI_BASE_SIMD_H
#define TILI_BASE_SIMD_H

#include "base/compiler.h"

#include <stdint.h> /* defines __GLIBC__ where that is the C library */

#if TILI_GNU && defined(__SSE2__)
#include <emmintrin.h>
#endif

/* The compiler builds such a function twice and the loader picks one. The AVX2 build has no fused
 * multiply-add, so both give the same results. Sanitizers cannot run the loader's choice. */
#if TILI_GNU && defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) &&                \
    !defined(TILI_SANITIZED)
#define TILI_VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define TILI_VECTORISED
#endif

/* For a function that only suits AVX2, and may be called only if TILI_RUNS_AVX2(). */
#if TILI_GNU && defined(__x86_64__) && defined(__linux__)
#define TILI_FOR_AVX2 __attribute__((target("avx2")))
#define TILI_RUNS_AVX2() __builtin_cpu_supports("avx2")
#endif

/* Vector types, for the few loops that a compiler cannot vectorise by itself. */
#define TILI_HAS_VECTORS TILI_GNU
#if TILI_HAS_VECTORS
typedef uint32_t tili_u32x4 __attribute__((vector_size(16)));
typedef uint32_t tili_u32x8 __attribute__((vector_size(32), aligned(4), may_alias));
typedef int32_t tili_i32x8 __attribute__((vector_size(32)));
#ifdef __clang__
#define TILI_SHUFFLE4(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#define TILI_SHUFFLE8 TILI_SHUFFLE4
#else
#define TILI_SHUFFLE4(a, b, ...) __builtin_shuffle(a, b, (tili_u32x4){__VA_ARGS__})
#define TILI_SHUFFLE8(a, b, ...) __builtin_shuffle(a, b, (tili_u32x8){__VA_ARGS__})
#endif
#endif

/* Bit i of the result says that byte i of eight is not 0. */
static inline unsigned tili_gather_flags(const uint8_t *bytes)
{
    const uint64_t LOW_BITS = UINT64_C(0x7F7F7F7F7F7F7F7F);
    const uint64_t word = bytes[0] | (uint64_t)bytes[1] << 8 | (uint64_t)bytes[2] << 16 |
                          (uint64_t)bytes[3] << 24 | (uint64_t)bytes[4] << 32 |
                          (uint64_t)bytes[5] << 40 | (uint64_t)bytes[6] << 48 |
                          (uint64_t)bytes[7] << 56;
    const uint64_t top_bits = (((word & LOW_BITS) + LOW_BITS) | word) & ~LOW_BITS;
    return (unsigned)(top_bits * UINT64_C(0x0002040810204081) >> 56);
}

/* Bit i of the result says that byte i of 64 has the value. */
static inline uint64_t tili_find_bytes_plainly(const uint8_t *bytes, uint8_t value)
{
    uint8_t flags[64], any = 0;
    for (unsigned i = 0; i < 64; i++)
        any |= flags[i] = bytes[i] == value;
    uint64_t found = 0;
    for (unsigned i = 0; any && i < 64; i += 8)
        found |= (uint64_t)tili_gather_flags(flags + i) << i;
    return found;
}

static inline uint64_t tili_find_bytes(const uint8_t *bytes, uint8_t value)
{
#if TILI_GNU && defined(__SSE2__)
    uint64_t found = 0;
    for (unsigned i = 0; i < 64; i += 16)
    {
        const __m128i some = _mm_loadu_si128((const __m128i *)(bytes + i));
        found |= (uint64_t)_mm_movemask_epi8(_mm_cmpeq_epi8(some, _mm_set1_epi8((char)value))) << i;
    }
    return found;
#else
    return tili_find_bytes_plainly(bytes, value);
#endif
}

/* For a loop that each caller specialises with constant arguments. */
#define TILI_SPECIALISED static TILI_ALWAYS_INLINE

#endif
