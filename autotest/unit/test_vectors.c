/* SPDX-License-Identifier: MIT */
/* The vector code gives the same numbers as the standard C beside it. */
#include "check.h"

/* For its static functions: on any one processor, the public ones reach only some of them. */
#include "codec/zstd_lanes.c" /* NOLINT(bugprone-suspicious-include) */

enum
{
    COLUMNS = 45,
    BORDER = 2,
    ROW = (BORDER + COLUMNS) * TILI_LANES,
    ROUNDS = 300
};

static uint32_t next_random(void)
{
    static uint64_t state = 1;
    state = state * UINT64_C(6364136223846793005) + 1;
    return (uint32_t)(state >> 32);
}

static void fill(uint32_t *numbers, size_t count)
{
    for (size_t i = 0; i < count; i++)
        numbers[i] = next_random();
}

static void test_transposing(void)
{
    const size_t count = 1 + next_random() % 4;
    const tili_matrices as_lanes = {TILI_LANES, TILI_LANES * TILI_LANES},
                        as_rows = {count * TILI_LANES + next_random() % 9, TILI_LANES};
    const bool to_lanes = next_random() % 2;
    const tili_matrices to = to_lanes ? as_lanes : as_rows, from = to_lanes ? as_rows : as_lanes;
    uint32_t source[ROW], plain[ROW] = {0}, portable[ROW] = {0}, chosen[ROW] = {0};
    fill(source, ROW);
    tili_transpose_plainly(plain, to, source, from, count);
    transpose(portable, to, source, from, count);
    tili_transpose(chosen, to, source, from, count);
    CHECK(plain[1] == source[from.next_row]);
    CHECK(memcmp(plain, portable, sizeof plain) == 0);
    CHECK(memcmp(plain, chosen, sizeof plain) == 0);
}

static void test_restoring(void)
{
    uint32_t neighbours[TILI_PRODUCTS + 1][ROW], weights[TILI_PRODUCTS] = {0};
    const uint32_t *rows[TILI_PRODUCTS];
    for (size_t i = 0; i <= TILI_PRODUCTS; i++)
        fill(neighbours[i], ROW);
    for (size_t i = 0; i < TILI_PRODUCTS; i++)
        rows[i] = neighbours[i];
    const tili_products known = {next_random() % 2 ? neighbours[TILI_PRODUCTS] : NULL, rows,
                                 weights, next_random() % (TILI_PRODUCTS + 1)};
    fill(weights, known.count);
    const tili_recurrence terms = {next_random(), next_random(), next_random() % 16};
    const size_t first = next_random() % 9, end = COLUMNS - next_random() % 9;
    uint32_t plain[ROW], vector[ROW];
    fill(plain, ROW);
    memcpy(vector, plain, sizeof plain);
    tili_restore_row_plainly(plain + BORDER * TILI_LANES, first, end, known, terms);
    tili_restore_row(vector + BORDER * TILI_LANES, first, end, known, terms);
    CHECK(memcmp(plain, vector, sizeof plain) == 0);
}

static void test_finding_bytes(void)
{
    const uint8_t value = (uint8_t)next_random();
    uint8_t bytes[64];
    uint64_t expected = 0;
    for (unsigned i = 0; i < 64; i++)
    {
        bytes[i] = next_random() % 9 ? (uint8_t)next_random() : value;
        expected |= (uint64_t)(bytes[i] == value) << i;
    }
    CHECK(tili_find_bytes_plainly(bytes, value) == expected);
    CHECK(tili_find_bytes(bytes, value) == expected);
}

int main(void)
{
    for (int round = 0; round < ROUNDS; round++)
    {
        test_transposing();
        test_restoring();
        test_finding_bytes();
    }
    return 0;
}
