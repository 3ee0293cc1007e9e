/* SPDX-License-Identifier: MIT */
/* Checked arithmetic, cursors, buffers and errors, at values that no small file reaches. */
#include "check.h"
#include "heif/box.h"
#include "memory_file.h"

static void arithmetic_sticks_at_the_top(void)
{
    CHECK(tili_add(UINT64_MAX - 2, 1) == UINT64_MAX - 1);
    CHECK(tili_add(UINT64_MAX - 2, 3) == UINT64_MAX);
    CHECK(tili_mul(1ULL << 32, 1ULL << 31) == 1ULL << 63);
    CHECK(tili_mul(1ULL << 32, 1ULL << 32) == UINT64_MAX);
    CHECK(tili_ceil_div(UINT64_MAX, 2) == 1ULL << 63);
    CHECK(tili_align(13, 0) == 13 && tili_align(13, 6) == 18 && tili_align(12, 6) == 12);
    CHECK(tili_align(UINT64_MAX - 1, 8) == UINT64_MAX);
    CHECK(tili_fits(10, 0, 10) && tili_fits(4, 6, 10));
    CHECK(!tili_fits(11, 0, 10) && !tili_fits(4, 7, 10) && !tili_fits(4, UINT64_MAX - 1, 10));
}

static void impossible_allocations_fail(void)
{
    tili_error err = {0};
    CHECK(!tili_alloc(1ULL << 61, 16, &err) && err.status == TILI_NO_MEMORY);

    tili_buffer buffer = {0};
    tili_put(&buffer, 0x0102, 2);
    CHECK(!tili_buffer_extend(&buffer, UINT64_MAX - 1));
    tili_put(&buffer, 3, 1);
    err = (tili_error){0};
    CHECK(!tili_buffer_check(&buffer, &err) && err.status == TILI_NO_MEMORY);
    tili_buffer_free(&buffer);
}

static void arrays_keep_their_elements(void)
{
    tili_error err = {0};
    size_t *array = NULL, count = 0;
    for (size_t i = 0; i < 1000; i++)
    {
        size_t *element = TILI_APPEND(array, count, &err);
        CHECK(element && *element == 0);
        *element = i;
    }
    for (size_t i = 0; i < 1000; i++)
        CHECK(array[i] == i);
    free(array);
}

static void cursors_remember_an_overrun(void)
{
    static const uint8_t BYTES[] = {0xFF, 0xFE, 'a', 0, 'b'};
    const tili_cursor start = tili_cursor_on((tili_span){BYTES, sizeof BYTES});
    tili_error err = {0};

    tili_cursor cursor = start;
    CHECK(tili_get_signed(&cursor, 2) == -2 && strcmp(tili_get_string(&cursor), "a") == 0);
    CHECK(tili_cursor_check(&cursor, "box", &err));
    CHECK(tili_get16(&cursor) == 0 && cursor.overrun);
    CHECK(tili_get8(&cursor) == 0 && cursor.overrun);
    CHECK(!tili_cursor_check(&cursor, "the test box", &err));
    CHECK(says(&err, TILI_DAMAGED, "the test box"));

    cursor = start;
    CHECK(tili_get_span(&cursor, UINT64_MAX).size == 0 && cursor.overrun);
    cursor = start;
    CHECK(tili_cursor_holds(&cursor, 5, 1) && !cursor.overrun);
    CHECK(!tili_cursor_holds(&cursor, 1ULL << 63, 2) && cursor.overrun);
}

static void boxes_stay_within_their_parent(void)
{
    static const char *const BAD[] = {
        "\0\0\0\7free\0\0\0\0\0\0\0\0", "\0\0\0\21free\0\0\0\0\0\0\0\0",
        "\0\0\0\1free\0\0\0\0\0\0\0\17", "\0\0\0\1free\377\377\377\377\377\377\377\377"};
    for (size_t i = 0; i < TILI_COUNT(BAD); i++)
    {
        tili_cursor cursor = tili_cursor_on((tili_span){(const uint8_t *)BAD[i], 16});
        tili_box box;
        CHECK(!tili_next_box(&cursor, &box) && cursor.overrun);
    }
}

static void reads_stay_within_the_file(void)
{
    const tili_span bytes = {(const uint8_t *)"abcd", 4};
    const tili_io io = reading_io(&bytes);
    tili_error err = {0};
    char two[2];
    CHECK(tili_io_read(&io, 2, two, 2, &err) && two[1] == 'd');
    CHECK(!tili_io_read(&io, UINT64_MAX, two, 2, &err) && err.status == TILI_DAMAGED);
}

static void errors_keep_the_first_cause(void)
{
    tili_error err = {0};
    tili_error_set(&err, TILI_IO_FAILED, "first");
    tili_error_set(&err, TILI_DAMAGED, "second");
    tili_error_prefix(&err, "tile %d", 7);
    CHECK(err.status == TILI_IO_FAILED && strcmp(err.message, "tile 7: first") == 0);
    for (int i = 0; i < 100; i++)
        tili_error_prefix(&err, "a long context");
    CHECK(memchr(err.message, 0, sizeof err.message));
}

int main(void)
{
    arithmetic_sticks_at_the_top();
    impossible_allocations_fail();
    arrays_keep_their_elements();
    cursors_remember_an_overrun();
    boxes_stay_within_their_parent();
    reads_stay_within_the_file();
    errors_keep_the_first_cause();
    return 0;
}
