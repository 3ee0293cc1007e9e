/* SPDX-License-Identifier: MIT */
#include "codec/zstd_lanes.h"

#include "base/simd.h"

#include <string.h>

void tili_transpose_plainly(uint32_t *to, tili_matrices to_layout, const uint32_t *from,
                            tili_matrices from_layout, size_t count)
{
    for (size_t matrix = 0; matrix < count; matrix++)
        for (size_t row = 0; row < TILI_LANES; row++)
            for (size_t column = 0; column < TILI_LANES; column++)
                to[matrix * to_layout.next_matrix + column * to_layout.next_row + row] =
                    from[matrix * from_layout.next_matrix + row * from_layout.next_row + column];
}

void tili_restore_row_plainly(uint32_t *row, const uint32_t *sums, size_t width,
                              tili_recurrence terms)
{
    const uint32_t *west = row - TILI_LANES, *far_west = west - TILI_LANES;
    for (size_t i = 0; i < width * TILI_LANES; i++)
        row[i] += tili_prediction(terms, sums[i], west[i], far_west[i]);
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

TILI_VECTORISED static void transpose(uint32_t *to, tili_matrices to_layout, const uint32_t *from,
                                      tili_matrices from_layout, size_t count)
{
    for (size_t matrix = 0; matrix < count; matrix++)
        for (size_t row = 0; row < TILI_LANES; row += 4)
            for (size_t column = 0; column < TILI_LANES; column += 4)
                transpose_quarter(
                    to + matrix * to_layout.next_matrix + column * to_layout.next_row + row,
                    to_layout.next_row,
                    from + matrix * from_layout.next_matrix + row * from_layout.next_row + column,
                    from_layout.next_row);
}

TILI_VECTORISED static void restore_row(uint32_t *row, const uint32_t *sums, size_t width,
                                        tili_recurrence terms)
{
    tili_u32x8 west, far_west, sum, residual;
    memcpy(&west, row - TILI_LANES, sizeof west);
    memcpy(&far_west, row - 2 * TILI_LANES, sizeof far_west);
    for (size_t i = 0; i < width * TILI_LANES; i += TILI_LANES)
    {
        memcpy(&sum, sums + i, sizeof sum);
        memcpy(&residual, row + i, sizeof residual);
        sum = sum + far_west * terms.far_west + west * terms.west;
        far_west = west;
        west = west + residual + (tili_u32x8)((tili_i32x8)sum >> (int)terms.shift);
        memcpy(row + i, &west, sizeof west);
    }
}

#else
#define transpose tili_transpose_plainly
#define restore_row tili_restore_row_plainly
#endif

void tili_transpose(uint32_t *to, tili_matrices to_layout, const uint32_t *from,
                    tili_matrices from_layout, size_t count)
{
    transpose(to, to_layout, from, from_layout, count);
}

void tili_restore_row(uint32_t *row, const uint32_t *sums, size_t width, tili_recurrence terms)
{
    restore_row(row, sums, width, terms);
}
