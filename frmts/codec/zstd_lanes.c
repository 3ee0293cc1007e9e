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

void tili_restore_row_plainly(uint32_t *row, size_t first, size_t end, tili_products known,
                              tili_recurrence terms)
{
    const uint32_t *west = row - TILI_LANES, *far_west = west - TILI_LANES;
    for (size_t i = first * TILI_LANES; i < end * TILI_LANES; i++)
    {
        uint32_t sum = known.sums ? known.sums[i] : 0;
        for (unsigned product = 0; product < known.count; product++)
            sum += known.weights[product] * known.rows[product][i];
        row[i] += tili_prediction(terms, sum, west[i], far_west[i]);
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

static void transpose(uint32_t *to, tili_matrices to_layout, const uint32_t *from,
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

#ifdef TILI_FOR_AVX2
/* The same on two quarters at once, after a first round that exchanges the other two. */
TILI_FOR_AVX2 static void transpose_with_avx2(uint32_t *to, tili_matrices to_layout,
                                              const uint32_t *from, tili_matrices from_layout,
                                              size_t count)
{
    for (; count > 0; count--, to += to_layout.next_matrix, from += from_layout.next_matrix)
    {
        tili_u32x8 halves[2][4];
        for (size_t i = 0; i < 4; i++)
        {
            const tili_u32x8 upper = *(const tili_u32x8 *)(from + i * from_layout.next_row);
            const tili_u32x8 lower = *(const tili_u32x8 *)(from + (i + 4) * from_layout.next_row);
            halves[0][i] = TILI_SHUFFLE8(upper, lower, 0, 1, 2, 3, 8, 9, 10, 11);
            halves[1][i] = TILI_SHUFFLE8(upper, lower, 4, 5, 6, 7, 12, 13, 14, 15);
        }
        for (size_t half = 0; half < 2; half++)
        {
            tili_u32x8 a = halves[half][0], b = halves[half][1], c = halves[half][2],
                       d = halves[half][3];
            for (int round = 0; round < 2; round++)
            {
                const tili_u32x8 ac = TILI_SHUFFLE8(a, c, 2, 10, 3, 11, 6, 14, 7, 15);
                a = TILI_SHUFFLE8(a, c, 0, 8, 1, 9, 4, 12, 5, 13);
                c = TILI_SHUFFLE8(b, d, 0, 8, 1, 9, 4, 12, 5, 13);
                d = TILI_SHUFFLE8(b, d, 2, 10, 3, 11, 6, 14, 7, 15);
                b = ac;
            }
            uint32_t *rows = to + 4 * half * to_layout.next_row;
            *(tili_u32x8 *)rows = a;
            *(tili_u32x8 *)(rows + to_layout.next_row) = b;
            *(tili_u32x8 *)(rows + 2 * to_layout.next_row) = c;
            *(tili_u32x8 *)(rows + 3 * to_layout.next_row) = d;
        }
    }
}
#endif

/* Each column waits for the one before, and the known products are worked out meanwhile. */
TILI_SPECIALISED void restore_columns(tili_u32x8 *columns, size_t first, size_t end,
                                      tili_products known, unsigned count, tili_recurrence terms)
{
    const tili_u32x8 *rows[TILI_PRODUCTS];
    uint32_t weights[TILI_PRODUCTS];
    for (unsigned i = 0; i < count; i++)
    {
        rows[i] = (const tili_u32x8 *)known.rows[i];
        weights[i] = known.weights[i];
    }
    tili_u32x8 west = (columns - 1)[first], far_west = (columns - 2)[first];
    tili_u32x8 sum = {0};
    for (size_t x = first; x <= end; x++)
    {
        if (x > first)
        {
            const tili_i32x8 total = (tili_i32x8)(sum + west * terms.west);
            far_west = west;
            columns[x - 1] = west = west + columns[x - 1] + (tili_u32x8)(total >> (int)terms.shift);
        }
        if (x == end)
            break;
        sum = far_west * terms.far_west + (1U << terms.shift >> 1);
        if (known.sums)
            sum += ((const tili_u32x8 *)known.sums)[x];
        for (unsigned i = 0; i < count; i++)
            sum += rows[i][x] * weights[i];
    }
}

TILI_VECTORISED static void restore_row(uint32_t *row, size_t first, size_t end,
                                        tili_products known, tili_recurrence terms)
{
    if (known.count <= TILI_PRODUCTS / 2)
        restore_columns((tili_u32x8 *)row, first, end, known, TILI_PRODUCTS / 2, terms);
    else
        restore_columns((tili_u32x8 *)row, first, end, known, TILI_PRODUCTS, terms);
}

#else
#define transpose tili_transpose_plainly
#define restore_row tili_restore_row_plainly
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
    transpose(to, to_layout, from, from_layout, count);
}

void tili_restore_row(uint32_t *row, size_t first, size_t end, tili_products known,
                      tili_recurrence terms)
{
    restore_row(row, first, end, known, terms);
}
