/* SPDX-License-Identifier: MIT */
/* ISO/IEC 23001-17: where each sample of an uncompressed tile lies, from 'uncC' and 'cmpd'. */
#ifndef TILI_CODEC_UNCI_LAYOUT_H
#define TILI_CODEC_UNCI_LAYOUT_H

#include "codec/codec.h"

typedef enum tili_interleave
{
    TILI_BY_COMPONENT,
    TILI_BY_PIXEL,
    TILI_MIXED,
    TILI_BY_ROW,
    TILI_BY_TILE_COMPONENT
} tili_interleave;

typedef struct tili_unci_component
{
    uint16_t role, bits;
    uint8_t number, align; /* a tili_number; bytes per sample, or 0 for packed bits */
    uint8_t shift_x, shift_y;
    uint64_t first_bit, step_bits; /* of the sample's own bits; to the next sample */
    int8_t head_start;             /* bits by which all samples but a row's first come earlier */
    uint64_t stride;               /* bytes to the next row */
    tili_range section;            /* TILI_BY_TILE_COMPONENT: its bytes within the tile */
} tili_unci_component;

typedef struct tili_unci_layout
{
    tili_unci_component components[TILI_MAX_CHANNELS];
    unsigned count;
    unsigned sampling, interleave, block_size;
    bool little_endian, block_pad_lsb, block_little_endian, block_reversed;
    uint32_t pixel_size, row_align, tile_align;
    uint64_t tile_size; /* bytes */

    /* What decoding gives: colours in the order R, G, B, alpha last, and no padding. */
    tili_format format;
    uint8_t channel_source[TILI_MAX_CHANNELS];
    bool is_ycbcr;
} tili_unci_layout;

/* For a tile of the coding's size. */
bool tili_parse_unci_layout(const tili_coding *coding, tili_unci_layout *layout, tili_error *err);

/* The tiling that a 'uncC' payload gives its item. */
void tili_unci_tiling(tili_span uncC, uint64_t *columns, uint64_t *rows);

/* IEEE 754 binary16 -> binary32. */
uint32_t tili_half_to_float_bits(uint64_t half);

/* ZSTD takes only the components from 'uncC', and needs them alike, whole and in order. */
bool tili_check_zstd_layout(const tili_unci_layout *layout, tili_error *err);

/* The layout that we write. */
uint32_t tili_unci_compression(tili_compress compress);
void tili_put_unci_config(const tili_encoding *encoding, tili_buffer *out);
void tili_put_unci_components(const tili_encoding *encoding, tili_buffer *out);

#endif
