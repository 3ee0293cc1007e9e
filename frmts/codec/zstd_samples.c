/* SPDX-License-Identifier: MIT */
/* Each loop is written once, and compiled for each type by a macro that makes it a constant. */
#include "codec/zstd_samples.h"

#include "base/simd.h"
#include "codec/half.h"
#include "codec/zstd_lanes.h"

#include <float.h>
#include <math.h>

/* Runs `statement` with a constant `BYTES`, or a constant `TYPE`. */
// clang-format off
// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a statement
#define WITH_BYTES(bytes, statement)                                                               \
    do                                                                                             \
    {                                                                                              \
        if ((bytes) == 1)      { const unsigned BYTES = 1; statement; }                            \
        else if ((bytes) == 2) { const unsigned BYTES = 2; statement; }                            \
        else if ((bytes) == 4) { const unsigned BYTES = 4; statement; }                            \
        else                   { const unsigned BYTES = 8; statement; }                            \
    } while (0)
#define WITH_NUMBER(type, NUMBER, statement)                                                       \
    WITH_BYTES((type).bytes,                                                                       \
               const tili_sample_type TYPE = ((tili_sample_type){BYTES, NUMBER}); statement)
#define WITH_TYPE(type, statement)                                                                 \
    do                                                                                             \
    {                                                                                              \
        if ((type).number == TILI_FLOAT)       WITH_NUMBER(type, TILI_FLOAT, statement);           \
        else if ((type).number == TILI_SIGNED) WITH_NUMBER(type, TILI_SIGNED, statement);          \
        else                                   WITH_NUMBER(type, TILI_UNSIGNED, statement);        \
    } while (0)
// NOLINTEND(bugprone-macro-parentheses)
// clang-format on

#define AT(type, samples, i) (((type *)(samples))[i])

TILI_SPECIALISED uint64_t load_bits(const uint8_t *samples, size_t i, unsigned bytes)
{
    return bytes == 1   ? samples[i]
           : bytes == 2 ? AT(const uint16_t, samples, i)
           : bytes == 4 ? AT(const uint32_t, samples, i)
                        : AT(const uint64_t, samples, i);
}

TILI_SPECIALISED void store_bits(uint8_t *samples, size_t i, unsigned bytes, uint64_t bits)
{
    if (bytes == 1)
        samples[i] = (uint8_t)bits;
    else if (bytes == 2)
        AT(uint16_t, samples, i) = (uint16_t)bits;
    else if (bytes == 4)
        AT(uint32_t, samples, i) = (uint32_t)bits;
    else
        AT(uint64_t, samples, i) = bits;
}

/* In the sample's own width, which keeps the vectors narrow. */
TILI_SPECIALISED bool has_bits(const uint8_t *samples, size_t i, unsigned bytes, uint64_t bits)
{
    return bytes == 1   ? samples[i] == (uint8_t)bits
           : bytes == 2 ? AT(const uint16_t, samples, i) == (uint16_t)bits
           : bytes == 4 ? AT(const uint32_t, samples, i) == (uint32_t)bits
                        : AT(const uint64_t, samples, i) == bits;
}

TILI_SPECIALISED double load_value(const uint8_t *samples, size_t i, tili_sample_type type)
{
    const uint64_t bits = load_bits(samples, i, type.bytes);
    if (type.number == TILI_FLOAT && type.bytes == 8)
    {
        double value;
        memcpy(&value, &bits, sizeof value);
        return value;
    }
    if (type.number == TILI_FLOAT)
        return type.bytes == 4 ? tili_bits_float((uint32_t)bits)
                               : tili_half_to_float((uint16_t)bits);
    if (type.number == TILI_SIGNED)
        return type.bytes == 1   ? (int8_t)bits
               : type.bytes == 2 ? (int16_t)bits
               : type.bytes == 4 ? (int32_t)bits
                                 : (double)(int64_t)bits;
    return type.bytes <= 2 ? (int32_t)bits : (double)bits;
}

/* `value` lies within tili_scale_range. */
TILI_SPECIALISED uint64_t bits_of_value(double value, tili_sample_type type)
{
    if (type.number != TILI_FLOAT)
        return type.bytes <= 2 || (type.bytes == 4 && type.number == TILI_SIGNED)
                   ? (uint32_t)(int32_t)value
                   : (uint64_t)(int64_t)value;
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return type.bytes == 8   ? bits
           : type.bytes == 4 ? tili_float_bits((float)value)
                             : tili_float_to_half((float)value);
}

uint64_t tili_sample_bits(const uint8_t *sample, unsigned bytes)
{
    uint8_t byte;
    uint16_t half;
    uint32_t word;
    uint64_t whole;
    memcpy(bytes == 1   ? &byte
           : bytes == 2 ? (void *)&half
           : bytes == 4 ? (void *)&word
                        : (void *)&whole,
           sample, bytes);
    return bytes == 1 ? byte : bytes == 2 ? half : bytes == 4 ? word : whole;
}

void tili_set_sample_bits(uint8_t *sample, unsigned bytes, uint64_t bits)
{
    store_bits(sample, 0, bytes, bits);
}

double tili_sample_value(const uint8_t *sample, tili_sample_type type)
{
    union
    {
        uint16_t half;
        uint32_t word;
        uint64_t whole;
    } aligned = {.whole = 0};

    memcpy(&aligned, sample, type.bytes);
    return load_value((const uint8_t *)&aligned, 0, type);
}

void tili_scale_range(tili_sample_type type, double *low, double *high)
{
    const double LARGEST_HALF = 65504;
    if (type.number == TILI_FLOAT)
    {
        *high = type.bytes == 8 ? DBL_MAX : type.bytes == 4 ? FLT_MAX : LARGEST_HALF;
        *low = -*high;
        return;
    }
    /* A double must hold each value, and those near it. */
    const int bits = TILI_MIN(8 * (int)type.bytes - (type.number == TILI_SIGNED), 52);
    *high = ldexp(1, bits) - 1;
    *low = type.number == TILI_SIGNED ? -*high - 1 : 0;
}

/* ---- Words ---- */

TILI_SPECIALISED uint32_t load_word(const uint8_t *samples, size_t i, unsigned bytes,
                                    bool is_low_half)
{
    return (uint32_t)(load_bits(samples, i, bytes) >> (bytes == 8 && !is_low_half ? 32 : 0));
}

TILI_SPECIALISED uint32_t words_in_use(const uint8_t *samples, const uint8_t *holes, size_t count,
                                       unsigned bytes, bool is_low_half)
{
    uint32_t used = 0;
    for (size_t i = 0; i < count; i++)
        used |= load_word(samples, i, bytes, is_low_half) & (holes && holes[i] ? 0 : UINT32_MAX);
    return used;
}

TILI_SPECIALISED void words_to_numbers(const uint8_t *restrict samples, uint32_t *restrict numbers,
                                       size_t count, tili_sample_type type, tili_word word)
{
    const unsigned unused = type.bytes < 4 ? 32 - 8 * type.bytes : 0, shift = unused + word.shift;
    for (size_t i = 0; i < count; i++)
    {
        const uint32_t bits = load_word(samples, i, type.bytes, word.is_low_half) << unused;
        numbers[i] = type.number == TILI_UNSIGNED ? bits >> shift
                     : type.number == TILI_SIGNED
                         ? tili_shift_signed(bits, shift)
                         : (bits & INT32_MAX) >> shift ^ (0U - (bits >> 31));
    }
}

TILI_SPECIALISED void numbers_to_words(const uint32_t *restrict numbers, uint8_t *restrict samples,
                                       size_t count, tili_sample_type type, tili_word word)
{
    const uint32_t sign = 1U << (8 * TILI_MIN(type.bytes, 4) - 1);
    for (size_t i = 0; i < count; i++)
    {
        const uint32_t negative = type.number == TILI_FLOAT ? 0U - (numbers[i] >> 31) : 0;
        const uint32_t bits = (numbers[i] ^ negative) << word.shift | (negative & sign);
        store_bits(samples, i, type.bytes,
                   type.bytes < 8     ? bits
                   : word.is_low_half ? load_bits(samples, i, 8) | bits
                                      : (uint64_t)bits << 32);
    }
}

static tili_sample_type type_of_word(tili_word word)
{
    return (tili_sample_type){word.type.bytes, word.is_low_half ? TILI_UNSIGNED : word.type.number};
}

TILI_VECTORISED uint32_t tili_words_in_use(const uint8_t *samples, const uint8_t *holes,
                                           size_t count, tili_word word)
{
    WITH_BYTES(word.type.bytes,
               return words_in_use(samples, holes, count, BYTES, word.is_low_half));
}

TILI_VECTORISED void tili_words_to_numbers(const uint8_t *samples, uint32_t *numbers, size_t count,
                                           tili_word word)
{
    const tili_sample_type type = type_of_word(word);
    WITH_TYPE(type, words_to_numbers(samples, numbers, count, TYPE, word));
}

TILI_VECTORISED void tili_numbers_to_words(const uint32_t *numbers, uint8_t *samples, size_t count,
                                           tili_word word)
{
    const tili_sample_type type = type_of_word(word);
    WITH_TYPE(type, numbers_to_words(numbers, samples, count, TYPE, word));
}

/* ---- Tables ---- */

TILI_VECTORISED void tili_samples_to_bits(const uint8_t *samples, uint64_t *bits, size_t count,
                                          unsigned bytes)
{
    WITH_BYTES(bytes, for (size_t i = 0; i < count; i++) bits[i] = load_bits(samples, i, BYTES));
}

TILI_SPECIALISED void look_up(const uint32_t *restrict numbers, uint8_t *restrict samples,
                              size_t count, unsigned bytes, tili_sample_table table)
{
    for (size_t i = 0; i < count; i++)
        store_bits(samples, i, bytes, table.bits[TILI_MIN(numbers[i], table.last)]);
}

void tili_look_up_samples(const uint32_t *numbers, uint8_t *samples, size_t count, unsigned bytes,
                          tili_sample_table table)
{
    WITH_BYTES(bytes, look_up(numbers, samples, count, BYTES, table));
}

/* ---- Scales ---- */

TILI_SPECIALISED double scaled(double number, tili_scale scale, bool divides)
{
    const double value =
        divides ? number * scale.multiplier / scale.divisor : number * scale.multiplier;
    const double raised = value > scale.low ? value : scale.low;
    return raised < scale.high ? raised : scale.high;
}

TILI_SPECIALISED double as_stored(double value, tili_sample_type type)
{
    if (type.number != TILI_FLOAT || type.bytes == 8)
        return value;
    return type.bytes == 4 ? (float)value : tili_half_to_float(tili_float_to_half((float)value));
}

TILI_SPECIALISED bool values_to_numbers(const uint8_t *restrict samples, uint32_t *restrict numbers,
                                        uint8_t *restrict holes, size_t count,
                                        tili_sample_type type, tili_scale scale, bool divides,
                                        tili_tolerance tolerance)
{
    /* Within this, the type is at least twice as fine as the scale. So a value that came from a
     * number gives that number again, and coding it once more changes nothing. */
    const double largest = type.number != TILI_FLOAT || type.bytes == 8 ? 0x1p30
                           : type.bytes == 4                            ? 0x1p22
                                                                        : 0x1p9;
    const double inverse = scale.divisor / scale.multiplier;
    const uint32_t ignores_sign = type.number != TILI_FLOAT || tolerance.max_error > 0;
    uint32_t any = 0;
    for (size_t i = 0; i < count; i++)
    {
        const double value = load_value(samples, i, type), steps = value * inverse;
        const double number = rint(fabs(steps) < largest ? steps : 0);
        const double back = as_stored(scaled(number, scale, divides), type);
        const double excess = fabs(back - value) - tolerance.max_error;
        const double apart =
            TILI_MIN(fabs(value - tolerance.nodata), fabs(back - tolerance.nodata));
        const uint32_t is_minus_zero =
            has_bits(samples, i, type.bytes, UINT64_C(1) << (8 * type.bytes - 1));
        const uint32_t hole = (uint32_t) !(excess <= 0) | (apart <= tolerance.margin) |
                              (fabs(steps) >= largest) | (is_minus_zero & ~ignores_sign);
        numbers[i] = (uint32_t)(int32_t)number;
        holes[i] = (uint8_t)hole;
        any |= hole;
    }
    return any;
}

TILI_SPECIALISED void numbers_to_values(const uint32_t *restrict numbers, uint8_t *restrict samples,
                                        size_t count, tili_sample_type type, tili_scale scale,
                                        bool divides)
{
    for (size_t i = 0; i < count; i++)
        store_bits(samples, i, type.bytes,
                   bits_of_value(scaled((int32_t)numbers[i], scale, divides), type));
}

TILI_VECTORISED bool tili_values_to_numbers(const uint8_t *samples, uint32_t *numbers,
                                            uint8_t *holes, size_t count, tili_sample_type type,
                                            tili_scale scale, tili_tolerance tolerance)
{
    if (scale.divisor != 1)
        WITH_NUMBER(
            type, TILI_FLOAT,
            return values_to_numbers(samples, numbers, holes, count, TYPE, scale, true, tolerance));
    WITH_TYPE(type, return values_to_numbers(samples, numbers, holes, count, TYPE, scale, false,
                                             tolerance));
}

TILI_VECTORISED void tili_numbers_to_values(const uint32_t *numbers, uint8_t *samples, size_t count,
                                            tili_sample_type type, tili_scale scale)
{
    if (scale.divisor != 1)
        WITH_NUMBER(type, TILI_FLOAT,
                    numbers_to_values(numbers, samples, count, TYPE, scale, true));
    else
        WITH_TYPE(type, numbers_to_values(numbers, samples, count, TYPE, scale, false));
}

/* ---- Holes ---- */

TILI_SPECIALISED bool is_nan(const uint8_t *samples, size_t i, unsigned bytes)
{
    return bytes == 8   ? load_bits(samples, i, 8) << 1 > UINT64_C(0x7FF) << 53
           : bytes == 4 ? ((uint32_t)load_bits(samples, i, 4) & INT32_MAX) > 0x7F800000U
                        : (load_bits(samples, i, bytes) & INT16_MAX) > 0x7C00;
}

TILI_SPECIALISED bool find_nodata(const uint8_t *restrict samples, uint8_t *restrict holes,
                                  size_t count, tili_sample_type type, const uint8_t *nodata)
{
    const uint64_t bits = nodata ? tili_sample_bits(nodata, type.bytes) : 0;
    const uint8_t has_nodata = nodata != NULL;
    uint8_t any = 0;
    for (size_t i = 0; i < count; i++)
        any |= holes[i] = (uint8_t)((has_nodata & has_bits(samples, i, type.bytes, bits)) |
                                    (type.number == TILI_FLOAT && is_nan(samples, i, type.bytes)));
    return any;
}

TILI_VECTORISED bool tili_find_nodata(const uint8_t *samples, uint8_t *holes, size_t count,
                                      tili_sample_type type, const uint8_t *nodata)
{
    WITH_TYPE(type, return find_nodata(samples, holes, count, TYPE, nodata));
}

TILI_SPECIALISED size_t sort_holes(const uint8_t *restrict samples, uint8_t *restrict holes,
                                   size_t count, unsigned bytes, uint64_t common)
{
    uint32_t listed = 0;
    for (size_t i = 0; i < count; i++)
    {
        const uint8_t differs = holes[i] & !has_bits(samples, i, bytes, common);
        holes[i] += differs;
        listed += differs;
    }
    return listed;
}

TILI_VECTORISED size_t tili_sort_holes(const uint8_t *samples, uint8_t *holes, size_t count,
                                       unsigned bytes, uint64_t common)
{
    WITH_BYTES(bytes, return sort_holes(samples, holes, count, BYTES, common));
}

TILI_SPECIALISED void fill_common_holes(uint8_t *restrict samples, const uint8_t *restrict holes,
                                        size_t count, unsigned bytes, uint64_t common)
{
    for (size_t i = 0; i < count; i++)
    {
        const uint64_t bits = load_bits(samples, i, bytes);
        store_bits(samples, i, bytes,
                   bits ^ ((bits ^ common) & (0 - (uint64_t)(holes[i] != TILI_NO_HOLE))));
    }
}

TILI_VECTORISED void tili_fill_common_holes(uint8_t *samples, const uint8_t *holes, size_t count,
                                            unsigned bytes, uint64_t common)
{
    WITH_BYTES(bytes, fill_common_holes(samples, holes, count, BYTES, common));
}
