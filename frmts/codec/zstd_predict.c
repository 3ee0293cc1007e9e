/* SPDX-License-Identifier: MIT */
#include "codec/zstd_predict.h"

#include "base/simd.h"

#include <string.h>

/* ---- What both directions share ---- */

/* Strides get a little more than they need, or all rows would compete for the same cache lines. */
#define SKEW ((size_t)16)

/* One image's coding under way. A "band" is a row of blocks in each strip. */
typedef struct job
{
    size_t width, height, blocks_across;
    const uint8_t *holes;
    tili_predictor predictor;
    uint32_t starts[TILI_LANES];
    tili_strips images[TILI_TAP_IMAGES];
    uint32_t *sums, *spare; /* a row of lanes each */
    uint32_t *band;         /* of residuals, block by block */
    tili_matrices band_layout;
} job;

static const tili_matrices AS_LANES = {TILI_LANES, TILI_BLOCK_SIZE};

static size_t strip_height(size_t height)
{
    return (size_t)tili_ceil_div(height, TILI_LANES * TILI_BLOCK_SIDE) * TILI_BLOCK_SIDE;
}

/* A vector that straddles two cache lines takes twice as long to load. */
enum
{
    ALIGNMENT = 64
};

static uint32_t *aligned(const tili_buffer *buffer)
{
    return (uint32_t *)(buffer->data + (0 - (uintptr_t)buffer->data) % ALIGNMENT);
}

static bool reserve(tili_buffer *buffer, uint64_t numbers, tili_error *err)
{
    return tili_buffer_reset(buffer, numbers * sizeof(uint32_t) + ALIGNMENT, err) != NULL;
}

/* The job has its size and holes. Unless `keeps_all`, the image holds just the rows in reach. */
static bool begin_job(job *work, tili_history *history, tili_buffer *rows, bool keeps_all,
                      tili_error *err)
{
    work->blocks_across = (size_t)tili_ceil_div(work->width, TILI_BLOCK_SIDE);
    const size_t height = strip_height(work->height), row = work->blocks_across * TILI_BLOCK_SIZE;
    const size_t stride = row + 2 * TILI_TAP_REACH * TILI_LANES,
                 kept = keeps_all ? height : TILI_TAP_REACH + 1;
    work->band_layout = (tili_matrices){row + SKEW, TILI_BLOCK_SIZE};
    if (!reserve(&history->images[0], (uint64_t)kept * stride, err) ||
        !reserve(rows, (2 + TILI_LANES) * (uint64_t)(row + SKEW * TILI_LANES), err))
        return false;
    for (unsigned i = 0; i <= history->earlier; i++)
        work->images[i] = (tili_strips){aligned(&history->images[i]), work->width, height, stride,
                                        i ? height : kept};
    work->sums = aligned(rows);
    work->spare = work->sums + row + SKEW * TILI_LANES;
    work->band = work->spare + row + SKEW * TILI_LANES;
    return true;
}

void tili_remember_image(tili_history *history)
{
    const tili_buffer oldest = history->images[TILI_TAP_IMAGES - 1];
    memmove(history->images + 1, history->images, (TILI_TAP_IMAGES - 1) * sizeof oldest);
    history->images[0] = oldest;
    history->earlier = TILI_MIN(history->earlier + 1, TILI_TAP_IMAGES - 1);
}

static void set_left_border(const job *work, size_t y)
{
    uint32_t *row = tili_strip_row(work->images, y);
    for (size_t column = 1; column <= TILI_TAP_REACH; column++)
        memcpy(row - column * TILI_LANES, y ? tili_strip_row(work->images, y - 1) : work->starts,
               sizeof work->starts);
}

static void set_right_border(const job *work, size_t y)
{
    uint32_t *last = tili_strip_row(work->images, y) + (work->width - 1) * TILI_LANES;
    for (size_t column = 1; column <= TILI_TAP_REACH; column++)
        memcpy(last + column * TILI_LANES, last, sizeof work->starts);
}

/* The terms of one row's predictions. */
typedef struct row_terms
{
    tili_recurrence recurrence;
    const uint32_t *rows[TILI_MAX_TAPS + TILI_PRODUCTS];
    uint32_t weights[TILI_MAX_TAPS + TILI_PRODUCTS]; /* 0 from `count` on */
    unsigned count;
} row_terms;

static void begin_row(const job *work, size_t y, row_terms *terms)
{
    const tili_taps *taps = y ? &work->predictor.rest : &work->predictor.top;
    *terms = (row_terms){.recurrence.shift = work->predictor.shift};
    for (const tili_tap *tap = taps->at; tap < taps->at + taps->count; tap++)
        if (tap->image == 0 && tap->up == 0)
            *(tap->right == -1 ? &terms->recurrence.west : &terms->recurrence.far_west) +=
                (uint32_t)tap->weight;
        else
        {
            terms->rows[terms->count] = tili_tap_row(work->images, *tap, y);
            terms->weights[terms->count++] = (uint32_t)tap->weight;
        }
    for (unsigned i = terms->count; i < terms->count + TILI_PRODUCTS; i++)
        terms->rows[i] = tili_strip_row(work->images, y);
    set_left_border(work, y);
}

TILI_SPECIALISED void add_products(uint32_t *restrict sums, size_t size, const row_terms *terms,
                                   unsigned first, unsigned count)
{
    for (size_t i = 0; i < size; i++)
    {
        uint32_t sum = first ? sums[i] : 0;
        for (size_t tap = 0; tap < count; tap++)
            sum += (terms->weights + first)[tap] * (terms->rows + first)[tap][i];
        sums[i] = sum;
    }
}

/* Of the first `count` terms: all, or a multiple of TILI_PRODUCTS. */
TILI_VECTORISED static void sum_products(uint32_t *restrict sums, size_t size,
                                         const row_terms *terms, unsigned count)
{
    if (count <= TILI_PRODUCTS / 2)
        add_products(sums, size, terms, 0, TILI_PRODUCTS / 2);
    else
        add_products(sums, size, terms, 0, TILI_PRODUCTS);
    for (unsigned done = TILI_PRODUCTS; done < count; done += TILI_PRODUCTS)
        add_products(sums, size, terms, done, TILI_PRODUCTS);
}

/* Which residuals of a block are coded. `y` is its top row in the whole image. */
static uint64_t find_present(const job *work, size_t x, size_t y)
{
    const size_t columns = TILI_MIN(TILI_BLOCK_SIDE, work->width - x);
    const size_t rows = TILI_MIN(TILI_BLOCK_SIDE, work->height - TILI_MIN(y, work->height));
    if (!work->holes && columns * rows == TILI_BLOCK_SIZE)
        return UINT64_MAX;
    uint64_t present = 0;
    for (size_t row = 0; row < rows; row++)
    {
        const unsigned holes =
            work->holes ? tili_gather_flags(work->holes + (y + row) * work->width + x) : 0;
        present |= (uint64_t)(~holes & ((1U << columns) - 1)) << row * TILI_BLOCK_SIDE;
    }
    return present;
}

static uint32_t *block_in_band(const job *work, size_t strip, size_t block)
{
    return work->band + strip * work->band_layout.next_row + block * TILI_BLOCK_SIZE;
}

/* ---- Writing ---- */

uint32_t *tili_padded_image(tili_buffer *memory, size_t width, size_t height, tili_numbers *image,
                            tili_buffer *out)
{
    const size_t stride = (size_t)tili_align(width, TILI_BLOCK_SIDE) + TILI_BLOCK_SIDE;
    const size_t rows = TILI_LANES * strip_height(height);
    uint32_t *numbers = tili_scratch(memory, (uint64_t)rows * stride * sizeof *numbers, out);
    for (size_t y = 0; numbers && y < rows; y++)
    {
        const size_t used = y < height ? width : 0;
        memset(numbers + y * stride + used, 0, (stride - used) * sizeof *numbers);
    }
    *image = (tili_numbers){numbers, width, height, stride};
    return numbers;
}

static void load_strips(job *work, tili_numbers image)
{
    const size_t height = work->images->height;
    for (size_t strip = 0; strip < TILI_LANES && strip * height < work->height; strip++)
    {
        const size_t first = strip * height * work->width;
        const size_t count = TILI_MIN(height, work->height - strip * height) * work->width;
        const uint8_t *coded = work->holes ? memchr(work->holes + first, 0, count) : NULL;
        const size_t at = coded ? (size_t)(coded - work->holes) : first;
        work->starts[strip] = image.at[at / work->width * image.stride + at % work->width];
    }
    for (size_t y = 0; y < height; y++)
    {
        tili_transpose(tili_strip_row(work->images, y), AS_LANES, image.at + y * image.stride,
                       (tili_matrices){height * image.stride, TILI_BLOCK_SIDE},
                       work->blocks_across);
        set_left_border(work, y);
        set_right_border(work, y);
    }
}

TILI_VECTORISED static void subtract_predictions(uint32_t *restrict sums,
                                                 const uint32_t *restrict row, size_t size,
                                                 tili_recurrence terms)
{
    const uint32_t *west = row - TILI_LANES, *far_west = west - TILI_LANES;
    for (size_t i = 0; i < size; i++)
        sums[i] = row[i] - tili_prediction(terms, sums[i], west[i], far_west[i]);
}

/* A hole takes its predicted value, as it will in the decoder. */
TILI_VECTORISED static void fill_holes(uint32_t *row, const uint32_t *restrict sums,
                                       const uint32_t *restrict holes, size_t size,
                                       tili_recurrence terms)
{
    const uint32_t *west = row - TILI_LANES, *far_west = west - TILI_LANES;
    for (size_t i = 0; i < size; i++)
        row[i] ^= (row[i] ^ tili_prediction(terms, sums[i], west[i], far_west[i])) & holes[i];
}

/* Sets `spare` to all ones in the holes of a row of lanes. False if it has none. */
static bool mark_holes(const job *work, size_t y)
{
    bool any = false;
    for (size_t strip = 0; strip < TILI_LANES && y < work->height;
         strip++, y += work->images->height)
    {
        const uint8_t *holes = work->holes + y * work->width;
        if (holes[0] == 0 && memcmp(holes, holes + 1, work->width - 1) == 0)
            continue;
        if (!any)
            memset(work->spare, 0, work->width * TILI_LANES * sizeof *work->spare);
        any = true;
        for (size_t x = 0; x < work->width; x++)
            work->spare[x * TILI_LANES + strip] = holes[x] ? UINT32_MAX : 0;
    }
    return any;
}

static void predict_band(const job *work, size_t top, tili_block_writer *blocks)
{
    const size_t size = work->width * TILI_LANES;
    for (size_t y = top; y < top + TILI_BLOCK_SIDE; y++)
    {
        uint32_t *row = tili_strip_row(work->images, y);
        row_terms terms;
        begin_row(work, y, &terms);
        sum_products(work->sums, size, &terms, terms.count);
        if (work->holes && mark_holes(work, y))
        {
            fill_holes(row, work->sums, work->spare, size, terms.recurrence);
            set_right_border(work, y);
        }
        subtract_predictions(work->sums, row, size, terms.recurrence);
        tili_transpose(work->band + (y - top) * TILI_BLOCK_SIDE, work->band_layout, work->sums,
                       AS_LANES, work->blocks_across);
    }
    for (size_t strip = 0; strip < TILI_LANES; strip++)
        for (size_t block = 0; block < work->blocks_across; block++)
            tili_add_block(
                blocks, block_in_band(work, strip, block),
                find_present(work, block * TILI_BLOCK_SIDE, strip * work->images->height + top));
}

static void put_taps(const tili_taps *taps, tili_buffer *out)
{
    tili_put(out, taps->count, 1);
    for (const tili_tap *tap = taps->at; tap < taps->at + taps->count; tap++)
    {
        tili_put(out,
                 (unsigned)(tap->image << 6 | tap->up << 4 | (tap->right + (int)TILI_TAP_REACH)),
                 1);
        tili_put(out, (uint16_t)tap->weight, 2);
    }
}

void tili_put_predicted(tili_predicting *state, tili_packer *packer, tili_numbers image,
                        const uint8_t *holes, int effort, tili_buffer *out)
{
    job work = {.width = image.width, .height = image.height, .holes = holes};
    tili_error ignored = {0};
    bool ok = begin_job(&work, &state->history, &state->rows, true, &ignored);
    if (ok)
        load_strips(&work, image);
    if (!ok || !tili_fit_predictor(work.images, state->history.earlier, effort, &state->fit,
                                   &work.predictor))
    {
        out->failed = true;
        return;
    }
    tili_put(out, work.predictor.shift, 1);
    put_taps(&work.predictor.top, out);
    put_taps(&work.predictor.rest, out);
    for (size_t strip = 0; strip < TILI_LANES; strip++)
        tili_put_leb128(out, work.starts[strip]);
    for (size_t top = 0; top < work.images->height; top += TILI_BLOCK_SIDE)
        predict_band(&work, top, &state->blocks);
    tili_put_blocks(&state->blocks, packer, out);
}

static void free_history(tili_history *history)
{
    for (unsigned i = 0; i < TILI_TAP_IMAGES; i++)
        tili_buffer_free(&history->images[i]);
}

void tili_predicting_free(tili_predicting *state)
{
    free_history(&state->history);
    tili_block_writer_free(&state->blocks);
    tili_buffer_free(&state->rows);
    tili_buffer_free(&state->fit);
}

/* ---- Reading ---- */

static bool get_taps(tili_cursor *cursor, unsigned earlier, size_t most_up, tili_taps *taps)
{
    taps->count = tili_get8(cursor);
    if (taps->count > TILI_MAX_TAPS)
        return false;
    for (tili_tap *tap = taps->at; tap < taps->at + taps->count; tap++)
    {
        const uint8_t place = tili_get8(cursor);
        *tap = (tili_tap){place >> 6, place >> 4 & 3, (int8_t)((place & 15) - (int)TILI_TAP_REACH),
                          (int16_t)tili_get_signed(cursor, 2)};
        const int most_right = tap->image || tap->up ? (int)TILI_TAP_REACH : -1;
        if (tap->image > earlier || tap->up > most_up || tap->right > most_right)
            return false;
    }
    return true;
}

/* Leaves each strip's row in `spare`. */
static void restore_row(const job *work, size_t y, size_t next_strip)
{
    row_terms terms;
    begin_row(work, y, &terms);
    const unsigned early = terms.count ? (terms.count - 1) / TILI_PRODUCTS * TILI_PRODUCTS : 0;
    if (early)
        sum_products(work->sums, work->blocks_across * TILI_BLOCK_SIZE, &terms, early);
    tili_restore_row(
        &(tili_row_work){.blocks = work->blocks_across,
                         .residuals = work->band + y % TILI_BLOCK_SIDE * TILI_BLOCK_SIDE,
                         .next_residuals = work->band_layout.next_row,
                         .known = {early ? work->sums : NULL, terms.rows + early,
                                   terms.weights + early, terms.count - early},
                         .terms = terms.recurrence,
                         .row = tili_strip_row(work->images, y),
                         .strips = work->spare,
                         .next_strip = next_strip});
    set_right_border(work, y);
}

static bool restore_band(const job *work, size_t top, tili_block_reader *blocks,
                         const tili_row_sink *sink)
{
    const size_t height = work->images->height;
    for (size_t strip = 0; strip < TILI_LANES; strip++)
        for (size_t block = 0; block < work->blocks_across; block++)
            if (!tili_next_block(blocks, block_in_band(work, strip, block),
                                 find_present(work, block * TILI_BLOCK_SIDE, strip * height + top)))
                return false;
    const size_t next_strip = work->blocks_across * TILI_BLOCK_SIDE + SKEW;
    for (size_t y = top; y < top + TILI_BLOCK_SIDE; y++)
    {
        restore_row(work, y, next_strip);
        for (size_t strip = 0; strip < TILI_LANES && strip * height + y < work->height; strip++)
            sink->take(sink, strip * height + y, work->spare + strip * next_strip);
    }
    return true;
}

bool tili_get_predicted(tili_restoring *state, tili_unpacker *unpacker, tili_cursor *cursor,
                        const tili_row_sink *sink, tili_error *err)
{
    job work = {.width = sink->width, .height = sink->height, .holes = sink->holes};
    work.predictor.shift = tili_get8(cursor);
    if (work.predictor.shift > 15 ||
        !get_taps(cursor, state->history.earlier, 0, &work.predictor.top) ||
        !get_taps(cursor, state->history.earlier, TILI_TAP_REACH, &work.predictor.rest))
        return tili_fail_zstd(err, "a predictor");
    for (size_t strip = 0; strip < TILI_LANES; strip++)
        work.starts[strip] = (uint32_t)tili_get_leb128(cursor);
    if (!begin_job(&work, &state->history, &state->rows, !sink->is_last, err) ||
        !tili_get_blocks(&state->blocks, unpacker, cursor,
                         (uint64_t)work.blocks_across * work.images->height, err))
        return false;
    for (size_t top = 0; top < work.images->height; top += TILI_BLOCK_SIDE)
        if (!restore_band(&work, top, &state->blocks, sink))
            return tili_fail_zstd(err, "the residuals");
    if (!sink->is_last)
        tili_remember_image(&state->history);
    return true;
}

void tili_restoring_free(tili_restoring *state)
{
    free_history(&state->history);
    tili_buffer_free(&state->blocks.bytes);
    tili_buffer_free(&state->rows);
}
