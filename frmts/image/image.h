/* SPDX-License-Identifier: MIT */
/* One interface over every kind of image item: a grid of equal tiles, in one or more planes. */
#ifndef TILI_IMAGE_IMAGE_H
#define TILI_IMAGE_IMAGE_H

#include "codec/codec.h"
#include "heif/item_data.h"

#include <string.h>

typedef struct tili_image tili_image;
typedef struct tili_reader tili_reader;

typedef enum tili_tile_state
{
    TILI_TILE_CODED,
    TILI_TILE_BLANK,
    TILI_TILE_COARSER /* take the pixels from a coarser level */
} tili_tile_state;

typedef struct tili_tile
{
    tili_tile_state state;
    const tili_item *item; /* for a coded tile: where its bytes are, and how to decode them */
    tili_range range;
    tili_coding coding;
} tili_tile;

/* A stored image has `locate`; a derived one has `render`. Several threads may call them at once.
 * Tiles are numbered row by row, then plane by plane. */
typedef struct tili_image_ops
{
    bool (*locate)(tili_image *image, uint64_t index, tili_tile *tile, tili_error *err);

    /* Optional: adds the file ranges that `locate` would have to read. */
    bool (*list_index)(tili_image *image, uint64_t index, tili_range_list *ranges, tili_error *err);

    /* Optional: adds a located tile's bytes to `out`, where they are not just its range. */
    bool (*load)(tili_image *image, uint64_t index, const tili_tile *tile, tili_buffer *out,
                 tili_error *err);

    /* `window` lies within the image. */
    bool (*render)(tili_image *image, tili_reader *reader, uint32_t plane, tili_rect window,
                   tili_view view, tili_error *err);

    /* Optional, if each pixel is one of the first input: makes a window and a view that input's. */
    void (*forward)(const tili_image *image, tili_rect *window, tili_view *view);

    /* Optional: frees what the implementation holds beyond `inputs`. */
    void (*release)(tili_image *image);
} tili_image_ops;

/* An implementation puts this first in its own struct. */
struct tili_image
{
    const tili_image_ops *ops;
    const tili_heif *heif;
    const tili_item *item;
    uint32_t width, height, tile_width, tile_height;
    uint32_t columns, rows, planes;
    const uint32_t *dimensions; /* beyond x and y, fastest first; their product is `planes` */
    unsigned dimension_count;
    tili_format format;
    tili_channel channels[TILI_MAX_CHANNELS];
    tili_coding coding;  /* of the first tile, also when derived from it */
    bool may_have_gaps;  /* tiles that are blank or coarser */
    tili_image **inputs; /* owned */
    size_t input_count;

    /* What the image's user knows beyond the item. None is owned. */
    tili_image *coarser;
    bool lost_coarser;    /* the next coarser level did not open */
    const uint8_t *fill;  /* of blank tiles: a sample per channel and plane; NULL for zeros */
    tili_image *validity; /* says which samples are exactly `fill`; see tili_validity_code */
    unsigned used_bits;   /* lossy coding may overshoot them; 0 for all */
};

/* A sample of a validity image. Other software can use it as alpha: 0 is nodata in all of the (one
 * or three) channels, and otherwise bit c is clear if channel c is nodata. */
static inline uint8_t tili_validity_code(unsigned nodata_bits, unsigned channels)
{
    return (uint8_t)(nodata_bits == (1U << channels) - 1 ? 0 : ~nodata_bits);
}

/* Unsigned samples of 1 or 2 bytes. */
static inline unsigned tili_load_small(const uint8_t *sample, unsigned bytes)
{
    uint16_t wide = *sample;
    if (bytes == 2)
        memcpy(&wide, sample, 2);
    return wide;
}

static inline void tili_store_small(uint8_t *sample, unsigned value, unsigned bytes)
{
    const uint16_t wide = (uint16_t)value;
    if (bytes == 2)
        memcpy(sample, &wide, 2);
    else
        *sample = (uint8_t)value;
}

/* A zeroed implementation of `size` bytes, with one plane. */
void *tili_image_create(size_t size, const tili_image_ops *ops, const tili_heif *heif,
                        const tili_item *item, tili_error *err);
void tili_image_destroy(tili_image *image);

/* Takes ownership of `input` even on failure. NULL, an input that failed to open, fails too. */
bool tili_image_add_input(tili_image *image, tili_image *input, tili_error *err);

/* Takes over the tile size and the samples of a coding, or all but the item of another image. */
void tili_image_use_coding(tili_image *image, const tili_coding *coding);
void tili_image_resemble(tili_image *image, const tili_image *model);

/* Enlarges a derived image's tiles, within reason, to those of an input, so that reading tile by
 * tile does not decode the input again and again. A `stretched` input spans the whole image. */
void tili_image_suit_input(tili_image *image, const tili_image *input, bool stretched);

/* Whether so many of the image's pixels may be in memory at once. */
bool tili_check_pixel_count(const tili_image *image, uint64_t pixels, tili_error *err);

/* Counts the tiles and checks the sizes, once they are set. */
bool tili_image_measure(tili_image *image, tili_error *err);

/* An implementation that resembles `input` and owns it; and the same image once it is measured.
 * On failure both destroy what they were given and return NULL. */
tili_image *tili_image_wrap(tili_image *input, size_t size, const tili_image_ops *ops,
                            tili_error *err);
tili_image *tili_image_measured(tili_image *image, tili_error *err);

/* Follows `forward` down to the image that has the pixels. */
tili_image *tili_forward(tili_image *image, tili_rect *window, tili_view *view);

static inline uint64_t tili_tile_index(const tili_image *image, uint32_t plane, uint32_t column,
                                       uint32_t row)
{
    return ((uint64_t)plane * image->rows + row) * image->columns + column;
}

/* Adds the ranges of the file that tili_load_tile reads for a coded tile. */
bool tili_locate_tile(const tili_image *image, const tili_tile *tile, tili_range_list *ranges,
                      tili_error *err);

/* Adds the bytes of a coded tile of a stored image to `out`. */
bool tili_load_tile(tili_image *image, uint64_t index, const tili_tile *tile, tili_buffer *out,
                    tili_error *err);

/* Counts the pixels of a window in each tili_tile_state, without decoding. It stops early once it
 * has seen a state in `stop_mask` (1 << state). */
bool tili_count_states(tili_image *image, uint32_t plane, tili_rect window, unsigned stop_mask,
                       uint64_t pixels[3], tili_error *err);

/* The columns and rows of the tiles that a window touches, and the part of it in one of them. */
tili_rect tili_tiles_in(const tili_image *image, tili_rect window);
tili_rect tili_window_in_tile(const tili_image *image, tili_rect window, uint32_t column,
                              uint32_t row);

/* Empty (width 0) if they do not meet. The origin is wide, for rectangles placed by a file. */
tili_rect tili_intersect(tili_rect window, int64_t x, int64_t y, uint32_t width, uint32_t height);

/* The smallest rectangle around both. The first may be empty. */
tili_rect tili_united(tili_rect a, tili_rect b);

#endif
