/* SPDX-License-Identifier: MIT */
/* Run-time choice of vector instructions for plain C loops. */
#ifndef TILI_BASE_SIMD_H
#define TILI_BASE_SIMD_H

#include "base/compiler.h"

#include <stdint.h> /* defines __GLIBC__ where that is the C library */

/* The compiler builds such a function twice and the loader picks one. The AVX2 build has no fused
 * multiply-add, so both give the same results. Sanitizers cannot run the loader's choice. */
#if TILI_GNU && defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) &&                \
    !defined(TILI_SANITIZED)
#define TILI_VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define TILI_VECTORISED
#endif

/* Vector types, for the few loops that a compiler cannot vectorise by itself. */
#define TILI_HAS_VECTORS TILI_GNU
#if TILI_HAS_VECTORS
typedef uint32_t tili_u32x4 __attribute__((vector_size(16)));
typedef uint32_t tili_u32x8 __attribute__((vector_size(32)));
typedef int32_t tili_i32x8 __attribute__((vector_size(32)));
#ifdef __clang__
#define TILI_SHUFFLE4(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define TILI_SHUFFLE4(a, b, ...) __builtin_shuffle(a, b, (tili_u32x4){__VA_ARGS__})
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

/* For a loop that each caller specialises with constant arguments. */
#define TILI_SPECIALISED static TILI_ALWAYS_INLINE

#endif
