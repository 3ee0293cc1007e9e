/* SPDX-License-Identifier: MIT */
/* An image of 32-bit numbers, in one of four codings (doc/zstd.md, "Images"). */
#ifndef TILI_CODEC_ZSTD_IMAGE_H
#define TILI_CODEC_ZSTD_IMAGE_H

#include "codec/zstd_predict.h"

typedef enum tili_image_coding
{
    TILI_LISTED,
    TILI_PREDICTED,
    TILI_CHANGES,
    TILI_MODELLED
} tili_image_coding;

/* One thread's state and scratch memory. Zero both before use. */
typedef struct tili_image_writer
{
    int effort;
    tili_packer packer;
    tili_predicting predicting;
    tili_buffer trial, first, second;
} tili_image_writer;

typedef struct tili_image_reader
{
    tili_unpacker unpacker;
    tili_restoring restoring;
    tili_buffer first, second, row;
} tili_image_reader;

void tili_image_writer_free(tili_image_writer *writer);
void tili_image_reader_free(tili_image_reader *reader);

/* Replaces the content of `out` with the smallest coding that it finds, and returns which. Only
 * TILI_PREDICTED leaves out the numbers in holes. `image` is laid out by tili_padded_image. */
tili_image_coding tili_put_image(tili_image_writer *writer, tili_numbers image,
                                 const uint8_t *holes, tili_buffer *out);

/* For an image that is known to hold a few numbers in patches. It is added to `out`. */
void tili_put_patches(tili_image_writer *writer, tili_numbers image, tili_buffer *out);

bool tili_get_image(tili_image_reader *reader, tili_cursor *cursor, const tili_row_sink *sink,
                    tili_error *err);

/* zstd_changes.c */
void tili_put_changes(tili_image_writer *writer, tili_numbers image, tili_buffer *out);
bool tili_get_changes(tili_image_reader *reader, tili_cursor *cursor, const tili_row_sink *sink,
                      tili_error *err);

/* zstd_model.c. Writing returns false if the image has too many different numbers. */
bool tili_put_modelled(tili_image_writer *writer, tili_numbers image, tili_buffer *out);
bool tili_get_modelled(tili_image_reader *reader, tili_cursor *cursor, const tili_row_sink *sink,
                       tili_error *err);

#endif
