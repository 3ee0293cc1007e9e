/* SPDX-License-Identifier: MIT */
/* IEEE 754 binary16 to and from binary32. */
#ifndef TILI_CODEC_HALF_H
#define TILI_CODEC_HALF_H

#include <stdint.h>
#include <string.h>

static inline uint32_t tili_float_bits(float value)
{
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static inline float tili_bits_float(uint32_t bits)
{
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Exact, down to the payload of a NaN. */
static inline float tili_half_to_float(uint16_t half)
{
    const uint32_t magnitude = half & 0x7FFFU, sign = (uint32_t)(half >> 15) << 31;
    const uint32_t exponent_shift = magnitude >= 0x7C00 ? 255 - 31 : 127 - 15;
    const uint32_t bits = magnitude < 0x400 ? tili_float_bits((float)magnitude / (1 << 24))
                                            : (magnitude << 13) + (exponent_shift << 23);
    return tili_bits_float(sign | bits);
}

/* Rounds to the nearest, and to even in a tie. */
static inline uint16_t tili_float_to_half(float value)
{
    const uint32_t bits = tili_float_bits(value), magnitude = bits & 0x7FFFFFFFU;
    uint32_t half;
    if (magnitude > 0x7F800000U) /* NaN */
        half = 0x7E00 | (magnitude >> 13 & 0x3FF);
    else if (magnitude >= 0x47800000U) /* from 65536 */
        half = 0x7C00;
    else if (magnitude < 0x38800000U) /* subnormal: beside 0.5, a float has the same last place */
        half = tili_float_bits(tili_bits_float(magnitude) + 0.5F) - tili_float_bits(0.5F);
    else
        half = (magnitude - ((127U - 15) << 23) + 0xFFF + (magnitude >> 13 & 1)) >> 13;
    return (uint16_t)((bits >> 16 & 0x8000) | half);
}

#endif
