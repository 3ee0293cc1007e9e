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

/* For a loop that each caller specialises with constant arguments. */
#define TILI_SPECIALISED static TILI_ALWAYS_INLINE

#endif
