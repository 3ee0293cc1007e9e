/* SPDX-License-Identifier: MIT */
#include "codec/zstd_lanes.h"

#include "base/simd.h"

#include <string.h>

#define MATRIX (TILI_LANES * TILI_LANES)

void tili_transpose_plainly(uint32_t *to, tili_matrices to_layout, const uint32_t *from,
                            tili_matrices from_layout, size_t count)
{
    for (size_t matrix = 0; matrix < count; matrix++)
        for (size_t row = 0; row < TILI_LANES; row++)
            for (size_t column = 0; column < TILI_LANES; column++)
                to[matrix * to_layout.next_matrix + column * to_layout.next_row + row] =
                    from[matrix * from_layout.next_matrix + row * from_layout.next_row + column];
}

void tili_restore_row_plainly(const tili_row_work *work)
{
    const tili_products known = work->known;
    const uint32_t *west = work->row - TILI_LANES, *far_west = west - TILI_LANES;
    for (size_t i = 0; i < work->blocks * MATRIX; i++)
    {
        const size_t lane = i % TILI_LANES, x = i / TILI_LANES;
        uint32_t sum = known.sums ? known.sums[i] : 0;
        for (unsigned product = 0; product < known.count; product++)
            sum += known.weights[product] * known.rows[product][i];
        work->row[i] = work->residuals[lane * work->next_residuals + x / TILI_LANES * MATRIX +
                                       x % TILI_LANES] +
                       tili_prediction(work->terms, sum, west[i], far_west[i]);
        work->strips[lane * work->next_strip + x] = work->row[i];
    }
}

#if TILI_HAS_VECTORS

/* Quarters of a matrix, because every instruction set can shuffle four numbers. */
TILI_SPECIALISED void transpose_quarter(uint32_t *to, size_t to_next_row, const uint32_t *from,
                                        size_t from_next_row)
{
    tili_u32x4 rows[4];
    for (size_t i = 0; i < 4; i++)
        memcpy(&rows[i], from + i * from_next_row, sizeof *rows);
    for (int round = 0; round < 2; round++)
    {
        const tili_u32x4 a = rows[0], b = rows[1], c = rows[2], d = rows[3];
        rows[0] = TILI_SHUFFLE4(a, c, 0, 4, 1, 5);
        rows[1] = TILI_SHUFFLE4(a, c, 2, 6, 3, 7);
        rows[2] = TILI_SHUFFLE4(b, d, 0, 4, 1, 5);
        rows[3] = TILI_SHUFFLE4(b, d, 2, 6, 3, 7);
    }
    for (size_t i = 0; i < 4; i++)
        memcpy(to + i * to_next_row, &rows[i], sizeof *rows);
}

/* The same on two quarters at once, after a first round that exchanges the other two. */
TILI_SPECIALISED void transpose_half(uint32_t *to, size_t to_next_row, const uint32_t *from,
                                     size_t from_next_row, bool is_right)
{
    tili_u32x8 rows[4];
    for (size_t i = 0; i < 4; i++)
    {
        const tili_u32x8 upper = *(const tili_u32x8 *)(from + i * from_next_row);
        const tili_u32x8 lower = *(const tili_u32x8 *)(from + (i + 4) * from_next_row);
        rows[i] = is_right ? TILI_SHUFFLE8(upper, lower, 4, 5, 6, 7, 12, 13, 14, 15)
                           : TILI_SHUFFLE8(upper, lower, 0, 1, 2, 3, 8, 9, 10, 11);
    }
    for (int round = 0; round < 2; round++)
    {
        const tili_u32x8 a = rows[0], b = rows[1], c = rows[2], d = rows[3];
        rows[0] = TILI_SHUFFLE8(a, c, 0, 8, 1, 9, 4, 12, 5, 13);
        rows[1] = TILI_SHUFFLE8(a, c, 2, 10, 3, 11, 6, 14, 7, 15);
        rows[2] = TILI_SHUFFLE8(b, d, 0, 8, 1, 9, 4, 12, 5, 13);
        rows[3] = TILI_SHUFFLE8(b, d, 2, 10, 3, 11, 6, 14, 7, 15);
    }
    for (size_t i = 0; i < 4; i++)
        *(tili_u32x8 *)(to + i * to_next_row) = rows[i];
}

/* `is_wide` says that the instruction set can shuffle eight numbers. */
TILI_SPECIALISED void transpose_matrix(uint32_t *restrict to, size_t to_next_row,
                                       const uint32_t *restrict from, size_t from_next_row,
                                       bool is_wide)
{
    uint32_t *lower = to + 4 * to_next_row;
    if (is_wide)
    {
        transpose_half(to, to_next_row, from, from_next_row, false);
        transpose_half(lower, to_next_row, from, from_next_row, true);
        return;
    }
    for (size_t row = 0; row < TILI_LANES; row += 4)
    {
        transpose_quarter(to + row, to_next_row, from + row * from_next_row, from_next_row);
        transpose_quarter(lower + row, to_next_row, from + row * from_next_row + 4, from_next_row);
    }
}

TILI_SPECIALISED void transpose(uint32_t *to, tili_matrices to_layout, const uint32_t *from,
                                tili_matrices from_layout, size_t count, bool is_wide)
{
    for (; count > 0; count--, to += to_layout.next_matrix, from += from_layout.next_matrix)
        transpose_matrix(to, to_layout.next_row, from, from_layout.next_row, is_wide);
}

/* Each column waits for the one before. The known products and the transpositions of the blocks on
 * either side fill that time. */
TILI_SPECIALISED void restore_blocks(tili_row_work work, unsigned count, bool is_wide)
{
    const tili_recurrence terms = work.terms;
    const tili_u32x8 *rows[TILI_PRODUCTS], *sums = (const tili_u32x8 *)work.known.sums;
    uint32_t weights[TILI_PRODUCTS];
    for (unsigned i = 0; i < count; i++)
    {
        rows[i] = (const tili_u32x8 *)work.known.rows[i];
        weights[i] = work.known.weights[i];
    }
    tili_u32x8 *columns = (tili_u32x8 *)work.row, west = columns[-1], far_west = columns[-2];
    for (size_t block = 0; block < work.blocks; block++)
    {
        tili_u32x8 residuals[TILI_LANES];
        transpose_matrix((uint32_t *)residuals, TILI_LANES, work.residuals + block * MATRIX,
                         work.next_residuals, is_wide);
        for (size_t column = 0, x = block * TILI_LANES; column < TILI_LANES; column++, x++)
        {
            tili_u32x8 sum = far_west * terms.far_west + (1U << terms.shift >> 1);
            if (sums)
                sum += sums[x];
            for (unsigned i = 0; i < count; i++)
                sum += rows[i][x] * weights[i];
            tili_u32x8 base = west + residuals[column];
            far_west = west;
            columns[x] = west =
                base + (tili_u32x8)((tili_i32x8)(sum + west * terms.west) >> (int)terms.shift);
        }
        transpose_matrix(work.strips + block * TILI_LANES, work.next_strip,
                         work.row + block * MATRIX, TILI_LANES, is_wide);
    }
}

TILI_SPECIALISED void restore_row(const tili_row_work *work, bool is_wide)
{
    if (work->known.count <= TILI_PRODUCTS / 2)
        restore_blocks(*work, TILI_PRODUCTS / 2, is_wide);
    else
        restore_blocks(*work, TILI_PRODUCTS, is_wide);
}

#endif

#ifdef TILI_FOR_AVX2
TILI_FOR_AVX2 static void transpose_with_avx2(uint32_t *to, tili_matrices to_layout,
                                              const uint32_t *from, tili_matrices from_layout,
                                              size_t count)
{
    transpose(to, to_layout, from, from_layout, count, true);
}

TILI_FOR_AVX2 static void restore_row_with_avx2(const tili_row_work *work)
{
    restore_row(work, true);
}
#endif

void tili_transpose(uint32_t *to, tili_matrices to_layout, const uint32_t *from,
                    tili_matrices from_layout, size_t count)
{
#ifdef TILI_FOR_AVX2
    if (TILI_RUNS_AVX2())
    {
        transpose_with_avx2(to, to_layout, from, from_layout, count);
        return;
    }
#endif
#if TILI_HAS_VECTORS
    transpose(to, to_layout, from, from_layout, count, false);
#else
    tili_transpose_plainly(to, to_layout, from, from_layout, count);
#endif
}

void tili_restore_row(const tili_row_work *work)
{
#ifdef TILI_FOR_AVX2
    if (TILI_RUNS_AVX2())
    {
        restore_row_with_avx2(work);
        return;
    }
#endif
#if TILI_HAS_VECTORS
    restore_row(work, false);
#else
    tili_restore_row_plainly(work);
#endif
}
