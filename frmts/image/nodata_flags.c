/* SPDX-License-Identifier: MIT */
#include "image/nodata_flags.h"

#include "base/simd.h"

#include <float.h>
#include <math.h>
#include <string.h>

bool tili_can_flag_nodata(tili_format format)
{
    return format.number == TILI_FLOAT ? format.bytes >= 4
                                       : format.number != TILI_COMPLEX && format.bytes <= 4;
}

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types and expressions of `sample`
/* GDAL's ARE_REAL_EQUAL, which works in the samples' own precision. */
#define IS_NEAR(absolute)                                                                          \
    ((sample == nodata) | (absolute(sample - nodata) < FLT_EPSILON * absolute(sample + nodata) * 2))
#define ARE_BOTH_NAN ((sample != sample) & (nodata != nodata))

#define DEFINE_FLAGGING(name, type, is_nodata)                                                     \
    TILI_VECTORISED static void name(const uint8_t *samples, size_t words, const uint8_t *value,   \
                                     uint64_t *flags)                                              \
    {                                                                                              \
        type nodata;                                                                               \
        memcpy(&nodata, value, sizeof nodata);                                                     \
        for (size_t word = 0; word < words; word++, samples += TILI_FLAGS_A_WORD * sizeof nodata)  \
        {                                                                                          \
            uint8_t found[TILI_FLAGS_A_WORD];                                                      \
            for (size_t i = 0; i < TILI_FLAGS_A_WORD; i++)                                         \
            {                                                                                      \
                type sample;                                                                       \
                memcpy(&sample, samples + i * sizeof sample, sizeof sample);                       \
                found[i] = (uint8_t)(is_nodata);                                                   \
            }                                                                                      \
            flags[word] = tili_find_bytes(found, 1);                                               \
        }                                                                                          \
    }

DEFINE_FLAGGING(flag_8_bits, uint8_t, sample == nodata)
DEFINE_FLAGGING(flag_16_bits, uint16_t, sample == nodata)
DEFINE_FLAGGING(flag_32_bits, uint32_t, sample == nodata)
DEFINE_FLAGGING(flag_floats, float, IS_NEAR(fabsf) | ARE_BOTH_NAN)
DEFINE_FLAGGING(flag_doubles, double, IS_NEAR(fabs) | ARE_BOTH_NAN)

// NOLINTEND(bugprone-macro-parentheses)

static void flag_words(const uint8_t *samples, size_t words, tili_format format,
                       const uint8_t *nodata, uint64_t *flags)
{
    if (format.number == TILI_FLOAT)
        (format.bytes == 4 ? flag_floats : flag_doubles)(samples, words, nodata, flags);
    else if (format.bytes == 1)
        flag_8_bits(samples, words, nodata, flags);
    else
        (format.bytes == 2 ? flag_16_bits : flag_32_bits)(samples, words, nodata, flags);
}

void tili_flag_nodata(const uint8_t *samples, size_t count, tili_format format,
                      const uint8_t *nodata, uint64_t *flags)
{
    const size_t words = count / TILI_FLAGS_A_WORD, rest = count % TILI_FLAGS_A_WORD;
    flag_words(samples, words, format, nodata, flags);
    if (rest == 0)
        return;
    uint8_t last[TILI_FLAGS_A_WORD * sizeof(double)] = {0};
    memcpy(last, samples + (count - rest) * format.bytes, rest * format.bytes);
    flag_words(last, 1, format, nodata, flags + words);
}

void tili_flags_to_mask(const uint64_t *flags, size_t first, size_t count, uint8_t *mask)
{
    memset(mask, 255, count);
    for (size_t done = 0; done < count;)
    {
        const size_t skipped = (first + done) % TILI_FLAGS_A_WORD,
                     size = TILI_MIN(TILI_FLAGS_A_WORD - skipped, count - done);
        const uint64_t all = UINT64_MAX >> (TILI_FLAGS_A_WORD - size),
                       word = flags[(first + done) / TILI_FLAGS_A_WORD] >> skipped & all;
        if (word == all)
            memset(mask + done, 0, size);
        else
            for (uint64_t left = word; left; left &= left - 1)
                mask[done + tili_lowest_bit(left)] = 0;
        done += size;
    }
}
