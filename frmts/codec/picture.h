/* SPDX-License-Identifier: MIT */
/* Pixels in memory: what a codec gives and takes, and where a caller wants them. */
#ifndef TILI_CODEC_PICTURE_H
#define TILI_CODEC_PICTURE_H

#include "base/checked.h"

/* Of one tile. More bands than this go in an extra dimension. */
#define TILI_MAX_CHANNELS 256

/* The values are those of component_format in 'uncC'. */
typedef enum tili_number
{
    TILI_UNSIGNED,
    TILI_FLOAT,
    TILI_COMPLEX,
    TILI_SIGNED
} tili_number;

/* Samples are in the machine's byte order and are never scaled. */
typedef struct tili_format
{
    unsigned channels;
    unsigned bits;  /* in use */
    unsigned bytes; /* that one sample takes: 1, 2, 4, 8 or 16 */
    tili_number number;
} tili_format;

static inline tili_format tili_integer_format(unsigned channels, unsigned bits)
{
    const tili_format format = {channels, bits,
                                bits > 32   ? 8U
                                : bits > 16 ? 4U
                                : bits > 8  ? 2U
                                            : 1U,
                                TILI_UNSIGNED};
    return format;
}

static inline bool tili_format_equal(tili_format a, tili_format b)
{
    return a.channels == b.channels && a.bits == b.bits && a.bytes == b.bytes &&
           a.number == b.number;
}

/* The values are component types of 'cmpd'; others from there may appear too. */
typedef enum tili_role
{
    TILI_GREY = 0,
    TILI_LUMA = 1,
    TILI_CB = 2,
    TILI_CR = 3,
    TILI_RED = 4,
    TILI_GREEN = 5,
    TILI_BLUE = 6,
    TILI_ALPHA = 7,
    TILI_DEPTH = 8,
    TILI_PALETTE = 10,
    TILI_PADDING = 12,
    TILI_CYAN = 13,
    TILI_MAGENTA = 14,
    TILI_YELLOW = 15,
    TILI_BLACK = 16
} tili_role;

typedef struct tili_channel
{
    uint16_t role; /* a tili_role */
    uint16_t bits;
} tili_channel;

/* ITU-T H.273 code points, as in 'colr'. */
enum
{
    TILI_MATRIX_GBR = 0,
    TILI_UNSPECIFIED = 2,
    TILI_MATRIX_BT601 = 6
};

typedef struct tili_colour
{
    bool known;
    uint16_t primaries, transfer, matrix;
    bool full_range;
} tili_colour;

typedef struct tili_rect
{
    uint32_t x, y, width, height;
} tili_rect;

typedef struct tili_plane
{
    const uint8_t *data;
    ptrdiff_t step, stride;    /* bytes to the next sample and to the next row */
    unsigned shift_x, shift_y; /* log2 of the subsampling */
} tili_plane;

typedef struct tili_picture
{
    uint32_t width, height;
    tili_format format;
    tili_colour colour; /* if known, the first three planes are Y, Cb and Cr under its matrix */
    tili_plane planes[TILI_MAX_CHANNELS];

    /* Set before decoding: samples outside it may be left undefined. Empty for all. */
    tili_rect needed;
} tili_picture;

/* A destination. Sample (x, y) of channel c lies at channels[c] + offset + x step + y stride.
 * A channel whose pointer is NULL is not wanted. Samples need no alignment. */
typedef struct tili_view
{
    uint8_t *const *channels;
    ptrdiff_t offset, step, stride;
} tili_view;

static inline tili_view tili_view_at(tili_view view, uint32_t x, uint32_t y)
{
    view.offset += (ptrdiff_t)x * view.step + (ptrdiff_t)y * view.stride;
    return view;
}

static inline uint8_t *tili_view_row(tili_view view, unsigned channel, uint32_t y)
{
    return view.channels[channel] + view.offset + (ptrdiff_t)y * view.stride;
}

/* A view of packed planes, one after the other, at `memory`. It fills and uses `pointers`. */
tili_view tili_planar_view(uint8_t *memory, tili_format format, uint32_t width, uint32_t height,
                           uint8_t **pointers);

/* Points the picture at packed planes, one after the other. */
void tili_picture_on_planes(tili_picture *picture, const uint8_t *memory, tili_format format,
                            uint32_t width, uint32_t height);

/* Copies a part of the picture, as RGB if it is YCbCr, to the origin of the view. */
bool tili_picture_copy(const tili_picture *picture, tili_rect part, tili_view view,
                       tili_error *err);

/* `step`s are in bytes; a source step of 0 repeats one sample. */
void tili_copy_samples(uint8_t *to, ptrdiff_t to_step, const uint8_t *from, ptrdiff_t from_step,
                       size_t count, unsigned bytes);

/* Converts packed samples between the machine's byte order and big-endian, in place. */
void tili_swap_big_endian(uint8_t *samples, size_t count, unsigned bytes);

#endif
