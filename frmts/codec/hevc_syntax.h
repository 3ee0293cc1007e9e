/* SPDX-License-Identifier: MIT */
/* ITU-T H.265 7.3: the bits of a NAL unit, and the fields of parameter sets that locate tiles. */
#ifndef TILI_CODEC_HEVC_SYNTAX_H
#define TILI_CODEC_HEVC_SYNTAX_H

#include "base/bytes.h"

enum
{
    TILI_NAL_IDR_W_RADL = 19,
    TILI_NAL_IDR_N_LP = 20,
    TILI_NAL_VPS = 32,
    TILI_NAL_SPS = 33,
    TILI_NAL_PPS = 34,
    TILI_HEVC_MAX_TILES = 22 /* a side, in any level */
};

static inline unsigned tili_nal_type(tili_span nal)
{
    return nal.data[0] >> 1 & 63U;
}

/* Passes over emulation prevention bytes. Past the end it gives zeros and sets `bytes.overrun`. */
typedef struct tili_bit_reader
{
    tili_cursor bytes;
    uint64_t position; /* in bits, without the bytes passed over */
    uint8_t current;
    unsigned zeros;
} tili_bit_reader;

uint32_t tili_get_bits(tili_bit_reader *bits, unsigned count);

/* ue(v); it also passes over an se(v). */
uint32_t tili_get_golomb(tili_bit_reader *bits);

/* Inserts emulation prevention bytes. */
typedef struct tili_bit_writer
{
    tili_buffer *out;
    unsigned current, used, zeros;
} tili_bit_writer;

void tili_put_bits(tili_bit_writer *bits, uint32_t value, unsigned count);
void tili_put_golomb(tili_bit_writer *bits, uint32_t value);

/* A one, and zeros up to the end of the byte. */
void tili_put_stop_bit(tili_bit_writer *bits);

typedef struct tili_hevc_sps
{
    unsigned chroma_format;
    bool separate_planes, has_sao;
    uint32_t size[2];              /* as coded; x, then y */
    uint32_t crop[2][2];           /* the conformance window: before and after, in chroma samples */
    uint64_t size_start, size_end; /* the bits of these two */
    uint64_t block_log2;           /* of a coding tree block */
} tili_hevc_sps;

typedef struct tili_hevc_pps
{
    bool has_dependent_slices, has_output_flag, has_slice_chroma_offsets, has_chroma_offset_list;
    bool has_tiles, has_wavefronts, has_header_extension, has_unknown_extension;
    bool filters_across_tiles, filters_across_slices, may_override_deblocking, deblocks;
    unsigned extra_header_bits;
    bool uniform;
    uint32_t tile_count[2];
    uint32_t tile_size[2][TILI_HEVC_MAX_TILES]; /* in blocks, but the last; unless `uniform` */
    uint64_t tiles_start, tiles_end;            /* the bits from tiles_enabled_flag on */
} tili_hevc_pps;

/* Both return false if the unit is cut short or invalid, with the fields before that point set. */
bool tili_parse_hevc_sps(tili_span nal, tili_hevc_sps *sps);
bool tili_parse_hevc_pps(tili_span nal, tili_hevc_pps *pps);

#endif
