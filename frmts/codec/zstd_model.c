/* SPDX-License-Identifier: MIT */
/* An image of a few different numbers, as answers to "is it the same as this neighbour?" in an
 * adaptive binary arithmetic code (doc/zstd.md, "Modelled"). */
#include "codec/zstd_image.h"

#include "base/simd.h"

#include <string.h>

enum
{
    MAX_COLOURS = 256,
    QUESTIONS = 4,
    PATTERNS = 1 << 12,
    NEAR_PATTERNS = 1 << 4,
    BORDER = 2,
    GROUP = 16 /* pixels that one answer settles in a plain area */
};

/* A counter holds the chance of a yes in its upper 22 bits, and its uses in the rest. */
enum
{
    USE_BITS = 10,
    MOST_USES = 254
};

#define FRESH_COUNTER 0x80000000U

typedef struct coder
{
    uint32_t low, high, code;
    tili_cursor in;
    tili_buffer *out;
    unsigned depth; /* bits of a colour */
    uint32_t *by_pattern, *by_colour, *by_group, *trees;
    bool awaits_change; /* the group is known to hold another colour, which has not come yet */
    uint8_t *rows[BORDER + 1]; /* of colours: this one, and those above */
} coder;

TILI_SPECIALISED void learn(uint32_t *counter, bool yes)
{
    const uint32_t uses = *counter & ((1U << USE_BITS) - 1), chance = *counter >> USE_BITS;
    const unsigned rate = tili_highest_bit(uses + 2);
    const uint32_t changed =
        yes ? chance + (((UINT32_MAX >> USE_BITS) - chance) >> rate) : chance - (chance >> rate);
    *counter = changed << USE_BITS | (uses + (uses < MOST_USES));
}

/* Writes `yes`, or reads it. `chance` is in 65536ths. */
TILI_SPECIALISED bool code_bit(coder *state, bool writes, uint32_t chance, bool yes)
{
    const uint32_t middle =
        state->low + (uint32_t)((uint64_t)(state->high - state->low) * chance >> 16);
    if (!writes)
        yes = state->code <= middle;
    state->high = yes ? middle : state->high;
    state->low = yes ? state->low : middle + 1;
    while ((state->low ^ state->high) >> 24 == 0)
    {
        if (writes)
            tili_put(state->out, state->low >> 24, 1);
        else
            state->code = state->code << 8 | tili_get8(&state->in);
        state->low <<= 8;
        state->high = state->high << 8 | 0xFF;
    }
    return yes;
}

TILI_SPECIALISED bool ask(coder *state, bool writes, unsigned question, unsigned pattern,
                          unsigned candidate, unsigned colour)
{
    uint32_t *first = &state->by_pattern[question * PATTERNS + pattern];
    uint32_t *second = &state->by_colour[(candidate * QUESTIONS + question) * NEAR_PATTERNS +
                                         pattern % NEAR_PATTERNS];
    const bool yes =
        code_bit(state, writes, ((*first >> 16) + (*second >> 16)) / 2, colour == candidate);
    learn(first, yes);
    learn(second, yes);
    return yes;
}

TILI_SPECIALISED unsigned spell(coder *state, bool writes, unsigned west, unsigned colour)
{
    uint32_t *tree = state->trees + (west << state->depth);
    unsigned node = 1;
    for (unsigned bit = state->depth; bit-- > 0;)
    {
        const bool yes = code_bit(state, writes, tree[node] >> 16, colour >> bit & 1);
        learn(&tree[node], yes);
        node = 2 * node + yes;
    }
    return node - (1U << state->depth);
}

TILI_SPECIALISED unsigned code_pixel(coder *state, bool writes, const uint8_t *here,
                                     const uint8_t *above, const uint8_t *far_above)
{
    const unsigned w = here[-1], n = above[0], nw = above[-1], ne = above[1],
                   colour = writes ? *here : 0;
    const unsigned pattern = (w == n) | (w == nw) << 1 | (n == ne) << 2 | (n == nw) << 3 |
                             (w == ne) << 4 | (w == here[-2]) << 5 | (n == far_above[0]) << 6 |
                             (ne == above[2]) << 7 | (ne == far_above[1]) << 8 |
                             (nw == above[-2]) << 9 | (nw == far_above[-1]) << 10 |
                             state->awaits_change << 11;
    if (ask(state, writes, 0, pattern, w, colour))
        return w;
    state->awaits_change = false;
    if (n != w && ask(state, writes, 1, pattern, n, colour))
        return n;
    if (ne != w && ne != n && ask(state, writes, 2, pattern, ne, colour))
        return ne;
    if (nw != w && nw != n && nw != ne && ask(state, writes, 3, pattern, nw, colour))
        return nw;
    return spell(state, writes, w, colour);
}

/* False if the group's pixels have yet to be coded. */
TILI_SPECIALISED bool code_plain_group(coder *state, bool writes, size_t start)
{
    uint8_t *group = state->rows[0] + start, plain[GROUP];
    memset(plain, group[-1], GROUP);
    if (memcmp(state->rows[1] + start, plain, GROUP) != 0 ||
        memcmp(state->rows[2] + start, plain, GROUP) != 0)
        return false;
    uint32_t *counter = &state->by_group[group[-1]];
    const bool yes =
        code_bit(state, writes, *counter >> 16, writes && memcmp(group, plain, GROUP) == 0);
    learn(counter, yes);
    if (yes)
        memcpy(group, plain, GROUP);
    state->awaits_change = !yes;
    return yes;
}

TILI_SPECIALISED void code_row(coder *shared, bool writes, size_t width)
{
    coder state = *shared; /* a copy stays in registers */
    uint8_t *row = state.rows[0];
    memset(row - BORDER, state.rows[1][0], BORDER);
    for (size_t start = 0; start < width; start += GROUP)
    {
        if (start + GROUP <= width && code_plain_group(&state, writes, start))
            continue;
        for (size_t x = start; x < TILI_MIN(start + GROUP, width); x++)
            row[x] =
                (uint8_t)code_pixel(&state, writes, row + x, state.rows[1] + x, state.rows[2] + x);
    }
    memset(row + width, row[width - 1], BORDER);
    state.rows[0] = state.rows[2];
    state.rows[2] = state.rows[1];
    state.rows[1] = row;
    *shared = state;
}

static bool begin_coder(coder *state, unsigned colours, size_t width, tili_buffer *memory,
                        tili_error *err)
{
    const unsigned depth = colours > 1 ? tili_highest_bit(colours - 1) + 1 : 0;
    const size_t by_pattern = (size_t)QUESTIONS * PATTERNS,
                 by_colour = (size_t)QUESTIONS * NEAR_PATTERNS << depth;
    const size_t count = by_pattern + by_colour + MAX_COLOURS + ((size_t)1 << 2 * depth),
                 stride = width + BORDER + BORDER;
    uint32_t *counters = (uint32_t *)tili_buffer_reset(
        memory, count * sizeof *counters + (BORDER + 1) * stride, err);
    if (!counters)
        return false;
    *state = (coder){.high = UINT32_MAX,
                     .depth = depth,
                     .by_pattern = counters,
                     .by_colour = counters + by_pattern,
                     .by_group = counters + by_pattern + by_colour,
                     .trees = counters + by_pattern + by_colour + MAX_COLOURS};
    for (size_t i = 0; i < count; i++)
        counters[i] = FRESH_COUNTER;
    uint8_t *rows = memset(counters + count, 0, (BORDER + 1) * stride);
    for (size_t i = 0; i <= BORDER; i++)
        state->rows[i] = rows + i * stride + BORDER;
    return true;
}

typedef struct palette
{
    unsigned count;
    uint32_t numbers[MAX_COLOURS];
    uint16_t slots[4 * MAX_COLOURS]; /* a hash table of colours + 1 */
} palette;

/* Adds the number if it is new. MAX_COLOURS if there is no room. */
static unsigned colour_of(palette *colours, uint32_t number)
{
    size_t slot = number * 0x9E3779B9U >> 22;
    for (; colours->slots[slot]; slot = (slot + 1) % TILI_COUNT(colours->slots))
        if (colours->numbers[colours->slots[slot] - 1] == number)
            return colours->slots[slot] - 1U;
    if (colours->count == MAX_COLOURS)
        return MAX_COLOURS;
    colours->numbers[colours->count++] = number;
    colours->slots[slot] = (uint16_t)colours->count;
    return colours->count - 1;
}

static bool find_colours(tili_numbers image, palette *colours, uint8_t *pixels)
{
    for (const uint32_t *row = image.at; row < image.at + image.height * image.stride;
         row += image.stride)
        for (size_t x = 0; x < image.width; x++)
        {
            const unsigned colour = colour_of(colours, row[x]);
            if (colour == MAX_COLOURS)
                return false;
            *pixels++ = (uint8_t)colour;
        }
    return true;
}

bool tili_put_modelled(tili_image_writer *writer, tili_numbers image, tili_buffer *out)
{
    palette colours = {0};
    coder state;
    tili_error ignored = {0};
    uint8_t *pixels = tili_scratch(&writer->first, image.width * image.height, out);
    if (pixels && !find_colours(image, &colours, pixels))
        return false;
    if (!pixels || !begin_coder(&state, colours.count, image.width, &writer->second, &ignored))
        return out->failed = true;
    tili_put(out, colours.count - 1, 1);
    for (unsigned i = 0; i < colours.count; i++)
        tili_put_leb128(out, colours.numbers[i]);
    state.out = out;
    for (size_t y = 0; y < image.height; y++)
    {
        memcpy(state.rows[0], pixels + y * image.width, image.width);
        code_row(&state, true, image.width);
    }
    tili_put(out, state.low, 4);
    return true;
}

bool tili_get_modelled(tili_image_reader *reader, tili_cursor *cursor, const tili_row_sink *sink,
                       tili_error *err)
{
    uint32_t numbers[MAX_COLOURS] = {0};
    const unsigned count = tili_get8(cursor) + 1U;
    for (unsigned i = 0; i < count; i++)
        numbers[i] = (uint32_t)tili_get_leb128(cursor);
    coder state;
    uint32_t *row = (uint32_t *)tili_buffer_reset(&reader->row, sink->width * sizeof *row, err);
    if (!row || !begin_coder(&state, count, sink->width, &reader->second, err))
        return false;
    state.code = tili_get32(cursor);
    state.in = *cursor;
    for (size_t y = 0; y < sink->height && !state.in.overrun; y++)
    {
        code_row(&state, false, sink->width);
        for (size_t x = 0; x < sink->width; x++)
            row[x] = numbers[state.rows[1][x]];
        sink->take(sink, y, row);
    }
    *cursor = state.in;
    return !cursor->overrun || tili_fail_zstd(err, "the arithmetic code");
}
