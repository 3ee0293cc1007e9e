/* SPDX-License-Identifier: MIT */
/* The vector code gives the same numbers as the standard C beside it. */
#include "base/checked.h"
#include "check.h"

/* For its static functions: on any one processor, the public ones reach only some of them. */
#include "codec/zstd_lanes.c" /* NOLINT(bugprone-suspicious-include) */

enum
{
    BLOCKS = 5,
    BORDER = 2 * TILI_LANES,
    ROW = BORDER + BLOCKS * MATRIX,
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
    const size_t count = 1 + next_random() % (BLOCKS - 1);
    const tili_matrices as_lanes = {TILI_LANES, TILI_LANES * TILI_LANES},
                        as_rows = {count * TILI_LANES + next_random() % 9, TILI_LANES};
    const bool to_lanes = next_random() % 2;
    const tili_matrices to = to_lanes ? as_lanes : as_rows, from = to_lanes ? as_rows : as_lanes;
    uint32_t source[ROW], plain[ROW] = {0}, portable[ROW] = {0}, chosen[ROW] = {0};
    fill(source, ROW);
    tili_transpose_plainly(plain, to, source, from, count);
    transpose(portable, to, source, from, count, false);
    tili_transpose(chosen, to, source, from, count);
    CHECK(plain[1] == source[from.next_row]);
    CHECK(memcmp(plain, portable, sizeof plain) == 0);
    CHECK(memcmp(plain, chosen, sizeof plain) == 0);
}

static void restore_portably(const tili_row_work *work)
{
    restore_row(work, false);
}

static void test_restoring(void)
{
    uint32_t neighbours[TILI_PRODUCTS + 1][ROW], residuals[TILI_LANES * ROW],
        weights[TILI_PRODUCTS] = {0};
    const uint32_t *rows[TILI_PRODUCTS];
    for (size_t i = 0; i <= TILI_PRODUCTS; i++)
        fill(neighbours[i], ROW);
    for (size_t i = 0; i < TILI_PRODUCTS; i++)
        rows[i] = neighbours[i];
    fill(residuals, TILI_LANES * ROW);
    tili_row_work work = {.blocks = 1 + next_random() % BLOCKS,
                          .residuals = residuals,
                          .next_residuals = ROW,
                          .known = {.rows = rows, .weights = weights},
                          .next_strip = BLOCKS * TILI_LANES};
    work.known.sums = next_random() % 2 ? neighbours[TILI_PRODUCTS] : NULL;
    work.known.count = next_random() % (TILI_PRODUCTS + 1);
    fill(weights, work.known.count);
    work.terms.west = next_random();
    work.terms.far_west = next_random();
    work.terms.shift = next_random() % 16;

    void (*const WAYS[])(const tili_row_work *) = {tili_restore_row_plainly, restore_portably,
                                                   tili_restore_row};
    uint32_t lanes[TILI_COUNT(WAYS)][ROW] = {{0}}, strips[TILI_COUNT(WAYS)][ROW] = {{0}};
    for (size_t way = 0; way < TILI_COUNT(WAYS); way++)
    {
        memcpy(lanes[way], neighbours[0], BORDER * sizeof(uint32_t));
        work.row = lanes[way] + BORDER;
        work.strips = strips[way];
        WAYS[way](&work);
        CHECK(memcmp(lanes[way], lanes[0], sizeof *lanes) == 0);
        CHECK(memcmp(strips[way], strips[0], sizeof *strips) == 0);
    }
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
