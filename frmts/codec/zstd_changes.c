/* SPDX-License-Identifier: MIT */
/* An image as its changes from the row above (doc/zstd.md, "Changes"). */
#include "codec/zstd_image.h"

#include "base/simd.h"

#include <string.h>

/* A step is twice the pixels to pass over, plus 1 if the change is to the west neighbour's number.
 * These two pass over pixels without a change. */
enum
{
    SHORT_SKIP = 254,
    LONG_SKIP = 255,
    SHORT_SKIP_PIXELS = SHORT_SKIP / 2,
    LONG_SKIP_PIXELS = 1024
};

typedef struct change_list
{
    uint8_t *steps;
    uint32_t *numbers;
    size_t passed; /* pixels up to and including the last change */
} change_list;

TILI_SPECIALISED void add_change(change_list *list, size_t position, uint32_t number, bool as_west)
{
    size_t gap = position - list->passed;
    for (; gap >= LONG_SKIP_PIXELS; gap -= LONG_SKIP_PIXELS)
        *list->steps++ = LONG_SKIP;
    for (; gap >= SHORT_SKIP_PIXELS; gap -= SHORT_SKIP_PIXELS)
        *list->steps++ = SHORT_SKIP;
    *list->steps++ = (uint8_t)(2 * gap + as_west);
    *list->numbers = number;
    list->numbers += !as_west;
    list->passed = position + 1;
}

TILI_SPECIALISED void compare(uint8_t *restrict differs, const uint32_t *a, const uint32_t *b,
                              size_t count)
{
    for (size_t i = 0; i < count; i++)
        differs[i] = a[i] != b[i];
}

TILI_VECTORISED static void add_row(change_list *changes, const uint32_t *row,
                                    const uint32_t *above, size_t width, size_t position)
{
    enum
    {
        RUN = 64
    };

    change_list list = *changes;
    for (size_t start = 0; start < width; start += RUN)
    {
        uint8_t differs[RUN] = {0};
        if (width - start >= RUN) /* a constant count makes the quicker loop */
            compare(differs, row + start, above + start, RUN);
        else
            compare(differs, row + start, above + start, width - start);
        for (uint64_t left = tili_find_bytes(differs, 1); left; left &= left - 1)
        {
            const size_t x = start + tili_lowest_bit(left);
            add_change(&list, position + x, row[x], x && row[x] == row[x - 1]);
        }
    }
    *changes = list;
}

void tili_put_changes(tili_image_writer *writer, tili_numbers image, tili_buffer *out)
{
    const size_t pixels = image.width * image.height;
    uint8_t *steps = tili_scratch(&writer->first, pixels, out);
    uint32_t *above =
        tili_scratch(&writer->second, ((uint64_t)image.width + pixels) * sizeof *above, out);
    if (!steps || !above)
        return;
    for (size_t x = 0; x < image.width; x++)
        above[x] = image.at[0];
    uint32_t *numbers = above + image.width;
    change_list list = {steps, numbers, 0};
    for (size_t y = 0; y < image.height; y++)
        add_row(&list, image.at + y * image.stride, y ? image.at + (y - 1) * image.stride : above,
                image.width, y * image.width);
    const size_t step_count = (size_t)(list.steps - steps),
                 count = (size_t)(list.numbers - numbers);
    tili_put_leb128(out, image.at[0]);
    tili_put_stream(&writer->packer, (tili_span){steps, step_count}, 1, out);
    tili_put_leb128(out, count);
    tili_put_list(&writer->packer, (tili_numbers){numbers, count, 1, 0}, 1, out);
}

/* `numbers` has one more than `count`, and `row` one before its start, so that no branch depends on
 * the kind of a change. False if the numbers run out. */
static bool apply_changes(tili_span steps, const uint32_t *numbers, size_t count, uint32_t *row,
                          const tili_row_sink *sink)
{
    const size_t width = sink->width;
    size_t x = 0, y = 0, used = 0;
    for (const uint8_t *step = steps.data; step < steps.data + steps.size; step++)
    {
        const unsigned code = *step;
        x += code == LONG_SKIP ? LONG_SKIP_PIXELS : code / 2;
        for (; x >= width; x -= width)
        {
            sink->take(sink, y++, row);
            if (y == sink->height)
                return false;
        }
        if (code >= SHORT_SKIP)
            continue;
        const uint32_t as_west = 0U - (code & 1);
        row[x] = ((row - 1)[x] & as_west) | (numbers[used] & ~as_west);
        x++;
        used += ~code & 1;
        if (used > count)
            return false;
    }
    while (y < sink->height)
        sink->take(sink, y++, row);
    return true;
}

bool tili_get_changes(tili_image_reader *reader, tili_cursor *cursor, const tili_row_sink *sink,
                      tili_error *err)
{
    const uint32_t start = (uint32_t)tili_get_leb128(cursor);
    if (!tili_buffer_reset(&reader->first, 0, err) ||
        !tili_get_stream(&reader->unpacker, cursor, (uint64_t)sink->width * sink->height,
                         &reader->first, err))
        return false;
    const uint64_t count = tili_get_leb128(cursor);
    if (count > reader->first.size)
        return tili_fail_zstd(err, "the count of changes");
    tili_list list;
    uint32_t *numbers =
        (uint32_t *)tili_buffer_reset(&reader->second, (count + 1) * sizeof *numbers, err);
    uint32_t *row =
        (uint32_t *)tili_buffer_reset(&reader->row, (sink->width + 1) * sizeof *row, err);
    if (!numbers || !row || !tili_get_list(&reader->unpacker, cursor, (size_t)count, &list, err))
        return false;
    tili_copy_from_list(&list, 0, (size_t)count, numbers);
    numbers[count] = 0;
    for (size_t x = 0; x <= sink->width; x++)
        row[x] = start;
    return apply_changes(tili_buffer_span(&reader->first), numbers, (size_t)count, row + 1, sink) ||
           tili_fail_zstd(err, "the changes");
}
