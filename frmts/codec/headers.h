/* SPDX-License-Identifier: MIT */
/* The little of each bitstream that we read ourselves: enough to know a tile's format without
 * decoding it, and to refuse an oversized one before a decoder allocates it. */
#ifndef TILI_CODEC_HEADERS_H
#define TILI_CODEC_HEADERS_H

#include "codec/codec.h"

bool tili_hevc_format(tili_span hvcC, tili_format *format, tili_error *err);
bool tili_av1_format(tili_span av1C, tili_format *format, tili_error *err);
bool tili_jpeg_format(tili_span jpgC, tili_span start, tili_format *format, tili_error *err);

typedef struct tili_jpeg_frame
{
    uint32_t width, height;
    tili_format format;
} tili_jpeg_frame;

bool tili_find_jpeg_frame(tili_span bytes, tili_jpeg_frame *frame);

/* Adds the payload of 'jpgC' for tiles that share `tables`, a JPEG stream without a frame, as in
 * TIFF. `is_rgb` says that the components are not YCbCr. Adds nothing if the tiles need nothing. */
void tili_put_jpeg_prefix(tili_span tables, bool is_rgb, tili_buffer *out);

/* Makes a JPEG stream into a tile that follows the coding's 'jpgC'. False if it is no whole tile.
 */
bool tili_adopt_jpeg_tile(const tili_coding *coding, tili_buffer *stream);

typedef struct tili_j2k_header
{
    uint32_t width, height;
    uint32_t tile_width, tile_height; /* of the codestream's own tiling */
    uint64_t tiles;
    tili_format format;
    bool has_colour_transform;
} tili_j2k_header;

bool tili_parse_j2k_header(tili_span start, tili_j2k_header *header, tili_error *err);

/* The bytes of a codestream up to the depth of its first component, which has the sign. */
#define TILI_J2K_START_SIZE 43

bool tili_j2k_is_signed(tili_span start);

typedef bool (*tili_nal_visitor)(void *context, tili_span nal, tili_error *err);

/* The bytes of the length before each NAL unit. */
unsigned tili_hevc_length_size(tili_span hvcC);

/* Visits the parameter sets of the configuration, then the NAL units of the tile; each has at least
 * its header. */
bool tili_walk_hevc_nals(tili_span hvcC, tili_span tile, tili_nal_visitor visit, void *context,
                         tili_error *err);

/* Adds the payload of 'hvcC' for a VPS, an SPS and a PPS. */
void tili_put_hevc_config(const tili_span parameter_sets[3], tili_format format,
                          unsigned chroma_format, tili_buffer *out);

#endif
