/* SPDX-License-Identifier: MIT */
/* A sample cannot be restored before its left neighbour, so a row cannot be done as a vector.
 * Instead an image is cut into eight strips, and a vector holds one sample of each: a "lane". */
#ifndef TILI_CODEC_ZSTD_LANES_H
#define TILI_CODEC_ZSTD_LANES_H

#include <stddef.h>
#include <stdint.h>

#define TILI_LANES ((size_t)8)

/* How a series of 8 x 8 matrices lies in memory, in numbers. */
typedef struct tili_matrices
{
    size_t next_row, next_matrix;
} tili_matrices;

void tili_transpose(uint32_t *to, tili_matrices to_layout, const uint32_t *from,
                    tili_matrices from_layout, size_t count);

/* The terms of a prediction that depend on the row being restored. */
typedef struct tili_recurrence
{
    uint32_t west, far_west; /* weights, in two's complement */
    unsigned shift;
} tili_recurrence;

/* Without relying on how C shifts a negative number. */
static inline uint32_t tili_shift_signed(uint32_t value, unsigned shift)
{
    return ((value ^ 0x80000000U) >> shift) - (0x80000000U >> shift);
}

static inline uint32_t tili_prediction(tili_recurrence terms, uint32_t sum, uint32_t west,
                                       uint32_t far_west)
{
    const uint32_t half = 1U << terms.shift >> 1;
    return west + tili_shift_signed(half + sum + terms.west * west + terms.far_west * far_west,
                                    terms.shift);
}

/* The other terms: each weight times its row, and what `sums` has of them already. */
typedef struct tili_products
{
    const uint32_t *sums;
    const uint32_t *const *rows; /* TILI_PRODUCTS of these; those beyond `count` have weight 0 */
    const uint32_t *weights;
    unsigned count;
} tili_products;

#define TILI_PRODUCTS 8

/* One row of each strip, in blocks of TILI_LANES columns. */
typedef struct tili_row_work
{
    size_t blocks;
    const uint32_t *residuals; /* a row of each block; a strip's blocks follow each other */
    size_t next_residuals;     /* from one strip to the next */
    tili_products known;       /* `sums` may be NULL */
    tili_recurrence terms;
    uint32_t *row; /* takes the numbers as lanes; the two columns before it are its left border */
    uint32_t *strips; /* takes them again, as a row for each strip */
    size_t next_strip;
} tili_row_work;

void tili_restore_row(const tili_row_work *work);

/* The same in standard C, for compilers without vector types and for the test that compares. */
void tili_transpose_plainly(uint32_t *to, tili_matrices to_layout, const uint32_t *from,
                            tili_matrices from_layout, size_t count);
void tili_restore_row_plainly(const tili_row_work *work);

#endif
