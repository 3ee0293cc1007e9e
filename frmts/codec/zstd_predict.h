/* SPDX-License-Identifier: MIT */
/* The predicted coding of an image (doc/zstd.md, "Predicted"). */
#ifndef TILI_CODEC_ZSTD_PREDICT_H
#define TILI_CODEC_ZSTD_PREDICT_H

#include "codec/zstd_blocks.h"
#include "codec/zstd_fit.h"

/* Takes the rows of an image as they are decoded, in any order. */
typedef struct tili_row_sink
{
    size_t width, height;
    const uint8_t *holes; /* width x height, not 0 where no number is coded; or NULL */
    bool is_last;         /* no image follows in this tile */
    void (*take)(const struct tili_row_sink *sink, size_t y, const uint32_t *row);
} tili_row_sink;

/* The image being coded, and the predicted images before it in the tile, latest first. */
typedef struct tili_history
{
    tili_buffer images[TILI_TAP_IMAGES];
    unsigned earlier; /* set it to 0 for each tile */
} tili_history;

typedef struct tili_predicting
{
    tili_history history;
    tili_block_writer blocks;
    tili_buffer rows, fit;
} tili_predicting;

typedef struct tili_restoring
{
    tili_history history;
    tili_block_reader blocks;
    tili_buffer rows;
} tili_restoring;

void tili_predicting_free(tili_predicting *state);
void tili_restoring_free(tili_restoring *state);

/* Makes room for an image to write, with the zeros around it that its strips and blocks need.
 * Returns the same memory as `image->at`, or NULL. */
uint32_t *tili_padded_image(tili_buffer *memory, size_t width, size_t height, tili_numbers *image,
                            tili_buffer *out);

void tili_put_predicted(tili_predicting *state, tili_packer *packer, tili_numbers image,
                        const uint8_t *holes, int effort, tili_buffer *out);

/* Call it if what tili_put_predicted wrote is kept, so that later images can refer to it. */
void tili_remember_image(tili_history *history);

bool tili_get_predicted(tili_restoring *state, tili_unpacker *unpacker, tili_cursor *cursor,
                        const tili_row_sink *sink, tili_error *err);

#endif
