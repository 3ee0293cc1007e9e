/* SPDX-License-Identifier: MIT */
/* Makes a picture of its own from a rectangle of independent HEVC tiles, by rewriting headers only.
 * Any decoder then gives that part's samples, at the cost of the part and not of the picture. */
#ifndef TILI_CODEC_HEVC_PART_H
#define TILI_CODEC_HEVC_PART_H

#include "codec/codec.h"
#include "codec/hevc_syntax.h"

/* Each part rewrites the parameter sets. Even with scaling lists they stay well below this. */
#define TILI_HEVC_MAX_SET_SIZE 4096U

/* Pairs are x, then y. */
typedef struct tili_hevc_part
{
    tili_span config;            /* of the whole picture */
    tili_span parameter_sets[3]; /* within it */
    tili_hevc_sps sps;
    tili_hevc_pps pps;
    uint32_t picture_size[2]; /* without the cropped margin */

    uint32_t edges[2][TILI_HEVC_MAX_TILES + 1]; /* of the picture's tiles, in blocks */
    uint32_t first_edge[2], last_edge[2];       /* those of the part */
    uint32_t size[2];
} tili_hevc_part;

/* Reads the picture's 'hvcC', which must outlive `part`. Fails unless its tiles are independent. */
bool tili_hevc_part_begin(tili_hevc_part *part, tili_span hvcC, tili_error *err);

/* Chooses the pixels of the picture, which must be whole tiles. */
bool tili_hevc_part_select(tili_hevc_part *part, tili_rect rect, tili_error *err);

/* Whether data that starts with these bytes is not known to be beyond tili_put_part_slices. */
bool tili_hevc_part_accepts(const tili_hevc_part *part, tili_span start);

/* Adds the part's 'hvcC' payload, and its data given its slices in the picture. */
bool tili_put_part_config(const tili_hevc_part *part, tili_buffer *out, tili_error *err);
bool tili_put_part_slices(const tili_hevc_part *part, tili_span slices, tili_buffer *out,
                          tili_error *err);

#endif
