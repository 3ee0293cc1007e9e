/* SPDX-License-Identifier: MIT */
/* Arithmetic on sizes that come from a file, and allocation by them. */
#ifndef TILI_BASE_CHECKED_H
#define TILI_BASE_CHECKED_H

#include "base/compiler.h"
#include "base/error.h"

#include <stddef.h>
#include <stdint.h>

#define TILI_MIN(a, b) ((a) < (b) ? (a) : (b))
#define TILI_MAX(a, b) ((a) > (b) ? (a) : (b))
#define TILI_CLAMP(value, low, high) TILI_MIN(TILI_MAX(value, low), high)
#define TILI_COUNT(array) (sizeof(array) / sizeof((array)[0]))

/* Sums and products stick at UINT64_MAX, so one test of the final result finds any overflow. */
static inline uint64_t tili_add(uint64_t a, uint64_t b)
{
    return a + b < a ? UINT64_MAX : a + b;
}

static inline uint64_t tili_mul(uint64_t a, uint64_t b)
{
    return tili_product_overflows(a, b) ? UINT64_MAX : a * b;
}

static inline uint64_t tili_ceil_div(uint64_t a, uint64_t b)
{
    return a / b + (a % b != 0);
}

/* An alignment of 0 means none, as in the boxes that carry one. */
static inline uint64_t tili_align(uint64_t size, uint64_t alignment)
{
    return alignment ? tili_mul(tili_ceil_div(size, alignment), alignment) : size;
}

/* Whether [offset, offset + size) lies within [0, total). */
static inline bool tili_fits(uint64_t offset, uint64_t size, uint64_t total)
{
    return offset <= total && size <= total - offset;
}

/* Zeroed memory for free(). A count of 0 succeeds too. */
void *tili_alloc(uint64_t count, size_t size, tili_error *err);

/* Adds one zeroed element to a malloc'ed array and returns it. The capacity is implied by the
 * count, so an array must grow through this function alone. `array_address` is a T**. */
void *tili_array_grow(void *array_address, size_t *count, size_t size, tili_error *err);
#define TILI_APPEND(array, count, err) tili_array_grow(&(array), &(count), sizeof *(array), err)

#endif
