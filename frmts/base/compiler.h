/* SPDX-License-Identifier: MIT */
/* Extensions of GCC and Clang, each with a fallback in standard C. With base/system.h and
 * base/simd.h, this is all of the core that differs between systems. */
#ifndef TILI_BASE_COMPILER_H
#define TILI_BASE_COMPILER_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h> /* MinGW says there which printf is in use */

/* TILI_STANDARD_C selects the fallbacks, so that they can be tested. */
#if (defined(__GNUC__) || defined(__clang__)) && !defined(TILI_STANDARD_C)
#define TILI_GNU 1
#else
#define TILI_GNU 0
#endif

/* After a declaration: parameter `text` is a printf format for the parameters from `first` on. */
#if !TILI_GNU
#define TILI_PRINTF(text, first)
#elif defined(__MINGW_PRINTF_FORMAT)
#define TILI_PRINTF(text, first) __attribute__((format(__MINGW_PRINTF_FORMAT, text, first)))
#else
#define TILI_PRINTF(text, first) __attribute__((format(printf, text, first)))
#endif

#if TILI_GNU
#define TILI_ALWAYS_INLINE inline __attribute__((always_inline))
#define TILI_NEVER_INLINE __attribute__((noinline))
#define TILI_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define TILI_PREFETCH(address) __builtin_prefetch(address)
#define TILI_PREFETCH_TO_WRITE(address) __builtin_prefetch(address, 1)
#else
#define TILI_ALWAYS_INLINE inline
#define TILI_NEVER_INLINE
#define TILI_LIKELY(condition) (condition)
#define TILI_PREFETCH(address) ((void)(address))
#define TILI_PREFETCH_TO_WRITE(address) ((void)(address))
#endif

/* The number of the highest set bit, from 0. `value` is not 0. */
static inline unsigned tili_highest_bit(uint64_t value)
{
#if TILI_GNU
    return 63U - (unsigned)__builtin_clzll(value);
#else
    unsigned number = 0;
    while (value >>= 1)
        number++;
    return number;
#endif
}

/* The number of the lowest set bit, from 0. `value` is not 0. */
static inline unsigned tili_lowest_bit(uint64_t value)
{
#if TILI_GNU
    return (unsigned)__builtin_ctzll(value);
#else
    return tili_highest_bit(value & (~value + 1));
#endif
}

static inline bool tili_product_overflows(uint64_t a, uint64_t b)
{
#if TILI_GNU
    uint64_t product;
    return __builtin_mul_overflow(a, b, &product);
#else
    return b != 0 && a > UINT64_MAX / b;
#endif
}

#endif
