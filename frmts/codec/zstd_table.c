/* SPDX-License-Identifier: MIT */
/* Slopes, ratios of bands and stretched pictures use few of their type's values. Prediction would
 * spend bits on the gaps between them, which the ranks of the values do not have. */
#include "codec/zstd_table.h"

#include "codec/zstd_fit.h"

#include <stdlib.h>
#include <string.h>

enum
{
    MOST_VALUES = 65536,
    MOST_PROBES = 512,
    LONGEST_SEARCH = 128,
    PIXELS_PER_VALUE = 4, /* at least */
    PIXELS_PER_VALUE_IN_PATCHES = 64
};

void tili_table_writer_free(tili_table_writer *writer)
{
    tili_buffer_free(&writer->slots);
    tili_buffer_free(&writer->values);
    tili_buffer_free(&writer->row);
    tili_buffer_free(&writer->ranks);
}

/* ---- A set of values ---- */

typedef struct value
{
    uint64_t bits, key; /* keys are in the order of the samples' values */
    uint32_t arrival;
} value;

typedef struct value_set
{
    uint32_t *slots; /* 0, or a place in `values` plus 1 */
    unsigned slot_bits;
    value *values;
    uint32_t count;
} value_set;

static bool start_set(tili_table_writer *writer, size_t most, value_set *set, tili_buffer *out)
{
    const unsigned slot_bits = tili_highest_bit(most) + 2;
    const size_t bytes = sizeof *set->slots << slot_bits;
    *set = (value_set){tili_scratch(&writer->slots, bytes, out), slot_bits,
                       tili_scratch(&writer->values, most * sizeof(value), out), 0};
    if (set->slots)
        memset(set->slots, 0, bytes);
    return set->slots && set->values;
}

/* The slot that has these bits, or the empty one where they belong. NULL after a search so long
 * that the values must have been chosen to collide. */
static inline uint32_t *slot_for(const value_set *set, uint64_t bits)
{
    const uint64_t GOLDEN = UINT64_C(0x9E3779B97F4A7C15);
    const size_t first = (size_t)((bits ^ bits >> 29) * GOLDEN >> (64 - set->slot_bits));
    for (size_t step = 0; step < LONGEST_SEARCH; step++)
    {
        uint32_t *slot = &set->slots[(first + step) & (((size_t)1 << set->slot_bits) - 1)];
        if (!*slot || set->values[*slot - 1].bits == bits)
            return slot;
    }
    return NULL;
}

static void add_value(value_set *set, uint32_t *slot, uint64_t bits)
{
    set->values[set->count] = (value){.bits = bits, .arrival = set->count};
    *slot = ++set->count;
}

/* ---- Probing ---- */

/* Pixels from all over the plane that differ from their west and north neighbours. Only such
 * pixels cost much to code. */
typedef struct probes
{
    size_t pixels[MOST_PROBES], count;
    size_t tried, outside_holes;
    unsigned shift; /* low bits that are 0 in all of them */
} probes;

static void take_probes(const tili_sample_plane *plane, const uint8_t *holes, probes *found)
{
    const size_t width = plane->width, pixels = width * plane->height;
    uint64_t used = 0;
    found->count = found->outside_holes = 0;
    found->tried = TILI_MIN(MOST_PROBES, pixels / 4);
    for (size_t i = 0; i < found->tried; i++)
    {
        const size_t pixel = tili_spread_point(i, pixels);
        if (pixel <= width || (holes && (holes[pixel] || holes[pixel - 1])))
            continue;
        found->outside_holes++;
        const uint64_t bits = tili_plane_bits(plane, pixel);
        if (bits == tili_plane_bits(plane, pixel - 1) ||
            bits == tili_plane_bits(plane, pixel - width))
            continue;
        found->pixels[found->count++] = pixel;
        used |= bits;
    }
    found->shift = used ? tili_lowest_bit(used) : 0;
}

/* Without gaps, a probe meets an earlier one's value about as often as it meets the next value. */
static bool has_gaps(const tili_sample_plane *plane, const probes *found, value_set *seen)
{
    size_t same = 0, next = 0;
    for (size_t i = 0; i < found->count; i++)
    {
        const uint64_t bits = tili_plane_bits(plane, found->pixels[i]);
        const uint32_t *above = slot_for(seen, bits + ((uint64_t)1 << found->shift));
        uint32_t *slot = slot_for(seen, bits);
        if (!slot || !above)
            return false;
        next += *above != 0;
        if (*slot)
            same++;
        else
            add_value(seen, slot, bits);
    }
    const size_t excess = same - TILI_MIN(same, next);
    const bool is_beyond_chance = excess * excess > 4 * (same + next);
    return is_beyond_chance && 3 * excess > same;
}

/* ---- Ranking ---- */

static uint64_t key_of(uint64_t bits, tili_sample_type type)
{
    const uint64_t sign = (uint64_t)1 << (8 * type.bytes - 1);
    if (type.number == TILI_UNSIGNED)
        return bits;
    return type.number == TILI_FLOAT && bits & sign ? ~bits & (sign - 1) : bits ^ sign;
}

static int compare_keys(const void *a, const void *b)
{
    const uint64_t first = ((const value *)a)->key, second = ((const value *)b)->key;
    return (first > second) - (first < second);
}

/* Numbers a row's values by their arrival. False if there are more than `most`. */
static bool number_row(value_set *set, size_t most, const uint64_t *row, size_t width,
                       uint32_t *numbers)
{
    for (size_t x = 0; x < width; x++)
    {
        uint32_t *slot = slot_for(set, row[x]);
        if (!slot || (!*slot && set->count == most))
            return false;
        if (!*slot)
            add_value(set, slot, row[x]);
        numbers[x] = *slot - 1;
    }
    return true;
}

static bool rank_samples(tili_table_writer *writer, const tili_sample_plane *plane,
                         size_t pixels_per_value, uint32_t *numbers, size_t stride,
                         tili_buffer *out)
{
    const size_t most = TILI_MIN(plane->width * plane->height / pixels_per_value, MOST_VALUES);
    if (most == 0)
        return false;
    value_set set;
    uint64_t *row = tili_scratch(&writer->row, plane->width * sizeof *row, out);
    uint32_t *ranks = tili_scratch(&writer->ranks, most * sizeof *ranks, out);
    if (!row || !ranks || !start_set(writer, most, &set, out))
        return false;
    for (size_t y = 0; y < plane->height; y++)
    {
        tili_samples_to_bits(tili_plane_row(plane, y), row, plane->width, plane->type.bytes);
        if (!number_row(&set, most, row, plane->width, numbers + y * stride))
            return false;
    }
    for (size_t i = 0; i < set.count; i++)
        set.values[i].key = key_of(set.values[i].bits, plane->type);
    qsort(set.values, set.count, sizeof *set.values, compare_keys);
    for (uint32_t rank = 0; rank < set.count; rank++)
        ranks[set.values[rank].arrival] = rank;
    for (size_t y = 0; y < plane->height; y++)
        for (size_t x = 0; x < plane->width; x++)
            numbers[y * stride + x] = ranks[numbers[y * stride + x]];
    writer->count = set.count;
    return true;
}

static unsigned bits_between(uint64_t a, uint64_t b)
{
    return tili_highest_bit((a > b ? a - b : b - a) | 1);
}

/* For each pixel, judged by the steps from west neighbours. */
static double bits_saved(const tili_table_writer *writer, const tili_sample_plane *plane,
                         const probes *found, const uint32_t *ranks, size_t stride)
{
    const value *values = (const value *)writer->values.data;
    double saved = 0;
    for (size_t i = 0; i < found->count; i++)
    {
        const size_t pixel = found->pixels[i], width = plane->width;
        const uint32_t own = ranks[pixel / width * stride + pixel % width],
                       west = ranks[(pixel - 1) / width * stride + (pixel - 1) % width];
        saved += bits_between(values[own].key >> found->shift, values[west].key >> found->shift);
        saved -= bits_between(own, west);
    }
    return saved / (double)found->tried;
}

bool tili_make_table(tili_table_writer *writer, const tili_sample_plane *plane,
                     const uint8_t *holes, uint32_t *numbers, size_t stride, tili_buffer *out)
{
    const double WORTH_SLOWER_READING = 0.25; /* bits for each pixel */
    const size_t pixels = plane->width * plane->height;
    probes found;
    value_set seen;
    take_probes(plane, holes, &found);
    /* Patches have nothing to predict, but as two words their outlines would be coded twice. */
    if (found.count <= found.outside_holes / 5)
        return tili_word_count(plane->type) == 2 &&
               rank_samples(writer, plane, PIXELS_PER_VALUE_IN_PATCHES, numbers, stride, out);
    if (!start_set(writer, found.count, &seen, out) || !has_gaps(plane, &found, &seen) ||
        !rank_samples(writer, plane, PIXELS_PER_VALUE, numbers, stride, out))
        return false;
    const double spent = (double)(writer->count * 8 * plane->type.bytes) / (double)pixels;
    return bits_saved(writer, plane, &found, numbers, stride) > spent + WORTH_SLOWER_READING;
}

/* ---- In the file ---- */

void tili_put_table(tili_table_writer *writer, tili_packer *packer, tili_sample_type type,
                    tili_buffer *out)
{
    const value *values = (const value *)writer->values.data;
    uint32_t *words = (uint32_t *)writer->ranks.data;
    tili_put_leb128(out, writer->count);
    for (unsigned word = tili_word_count(type); word-- > 0;)
    {
        for (size_t i = 0; i < writer->count; i++)
            words[i] = (uint32_t)(values[i].bits >> 32 * word);
        tili_put_list(packer, (tili_numbers){words, writer->count, 1, writer->count}, 1, out);
    }
}

bool tili_get_table(tili_unpacker *unpacker, tili_cursor *cursor, tili_sample_type type,
                    tili_buffer *memory, tili_sample_table *table, tili_error *err)
{
    const uint64_t count = tili_get_leb128(cursor);
    if (count == 0 || count > MOST_VALUES)
        return tili_fail_zstd(err, "a table's size");
    uint64_t *bits =
        (uint64_t *)tili_buffer_reset(memory, count * (sizeof *bits + sizeof(uint32_t)), err);
    if (!bits)
        return false;
    uint32_t *words = (uint32_t *)(bits + count);
    for (unsigned word = 0; word < tili_word_count(type); word++)
    {
        tili_list list;
        if (!tili_get_list(unpacker, cursor, (size_t)count, &list, err))
            return false;
        tili_copy_from_list(&list, 0, (size_t)count, words);
        for (size_t i = 0; i < count; i++)
            bits[i] = (word ? bits[i] << 32 : 0) | words[i];
    }
    *table = (tili_sample_table){bits, (uint32_t)(count - 1)};
    return true;
}
