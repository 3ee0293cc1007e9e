/* SPDX-License-Identifier: MIT */
#include "image/validity.h"

#include "base/simd.h"
#include "image/read.h"

static void restore_row(uint8_t *row, ptrdiff_t step, const uint8_t *codes, size_t count,
                        uint8_t bit, uint16_t nodata, uint16_t substitute, unsigned bytes)
{
    for (size_t x = 0; x < count; x++, row += step)
        if (!(codes[x] & bit))
            tili_store_small(row, nodata, bytes);
        else if (tili_load_small(row, bytes) == nodata)
            tili_store_small(row, substitute, bytes);
}

/* The same for packed bytes, in a form that stays in vector lanes of one byte. */
TILI_VECTORISED static void restore_bytes(uint8_t *restrict row, const uint8_t *restrict codes,
                                          size_t count, uint8_t bit, uint8_t nodata,
                                          uint8_t substitute)
{
    for (size_t x = 0; x < count; x++)
    {
        const uint8_t valid = row[x] == nodata ? substitute : row[x];
        row[x] = (uint8_t)(codes[x] & bit) ? valid : nodata;
    }
}

void tili_restore_nodata(tili_view view, uint32_t width, uint32_t height, tili_format format,
                         const uint8_t *codes, const uint8_t *nodata, unsigned used_bits)
{
    const unsigned maximum =
        (1U << ((used_bits ? used_bits : format.bits) - (format.number == TILI_SIGNED))) - 1;
    for (unsigned c = 0; c < format.channels; c++)
    {
        const uint16_t value =
            nodata ? (uint16_t)tili_load_small(nodata + (size_t)c * format.bytes, format.bytes) : 0;
        const uint16_t substitute = (uint16_t)(value == maximum ? value - 1 : value + 1);
        const uint8_t bit = (uint8_t)(1U << c);
        for (uint32_t y = 0; view.channels[c] && y < height; y++)
        {
            uint8_t *row = tili_view_row(view, c, y);
            const uint8_t *row_codes = codes + (size_t)y * width;
            if (view.step == 1)
                restore_bytes(row, row_codes, width, bit, (uint8_t)value, (uint8_t)substitute);
            else
                restore_row(row, view.step, row_codes, width, bit, value, substitute, format.bytes);
        }
    }
}

void tili_clamp_view(tili_view view, uint32_t width, uint32_t height, tili_format format,
                     unsigned bits)
{
    const uint16_t maximum = (uint16_t)((1U << bits) - 1);
    for (unsigned c = 0; c < format.channels; c++)
        for (uint32_t y = 0; view.channels[c] && y < height; y++)
        {
            uint8_t *sample = tili_view_row(view, c, y);
            for (uint32_t x = 0; x < width; x++, sample += view.step)
                if (tili_load_small(sample, format.bytes) > maximum)
                    tili_store_small(sample, maximum, format.bytes);
        }
}

typedef struct coverage_image
{
    tili_image image;
    tili_image *subject;
} coverage_image;

static bool render_coverage(tili_image *image, tili_reader *reader, uint32_t plane,
                            tili_rect window, tili_view view, tili_error *err);
static const tili_image_ops COVERAGE_OPS = {.render = render_coverage};

static void describe_coverage(coverage_image *coverage, tili_image *subject)
{
    *coverage = (coverage_image){{.ops = &COVERAGE_OPS,
                                  .heif = subject->heif,
                                  .item = subject->item,
                                  .columns = subject->columns,
                                  .rows = subject->rows},
                                 subject};
    tili_image_resemble(&coverage->image, subject);
    coverage->image.format = tili_integer_format(1, 8);
    coverage->image.coding = (tili_coding){0};
}

static bool cover_tile(tili_image *subject, tili_reader *reader, uint32_t plane, tili_rect part,
                       tili_view view, tili_error *err)
{
    tili_tile tile;
    if (!subject->ops->locate(subject,
                              tili_tile_index(subject, plane, part.x / subject->tile_width,
                                              part.y / subject->tile_height),
                              &tile, err))
        return false;
    const bool borrows = tile.state == TILI_TILE_COARSER && subject->coarser;
    if (borrows && subject->coarser->may_have_gaps)
    {
        coverage_image coarser;
        describe_coverage(&coarser, subject->coarser);
        return tili_read_resized(reader, &coarser.image, plane, subject->width, subject->height,
                                 part, view, err);
    }
    const uint8_t value = tile.state == TILI_TILE_CODED || borrows ? 255 : 0;
    tili_fill_view(view, part.width, part.height, tili_integer_format(1, 8), &value);
    return true;
}

static bool render_coverage(tili_image *image, tili_reader *reader, uint32_t plane,
                            tili_rect window, tili_view view, tili_error *err)
{
    tili_image *subject = tili_forward(((coverage_image *)image)->subject, &window, &view);
    const tili_rect tiles = tili_tiles_in(subject, window);
    for (uint32_t row = tiles.y; row < tiles.y + tiles.height; row++)
        for (uint32_t column = tiles.x; column < tiles.x + tiles.width; column++)
        {
            const tili_rect part = tili_window_in_tile(subject, window, column, row);
            if (!cover_tile(subject, reader, plane, part,
                            tili_view_at(view, part.x - window.x, part.y - window.y), err))
                return false;
        }
    return true;
}

tili_image *tili_open_coverage(tili_image *image, tili_error *err)
{
    coverage_image *coverage = tili_alloc(1, sizeof *coverage, err);
    if (coverage)
        describe_coverage(coverage, image);
    return (tili_image *)coverage;
}
