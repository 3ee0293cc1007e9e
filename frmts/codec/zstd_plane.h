/* SPDX-License-Identifier: MIT */
/* A plane of samples as holes and images of numbers (doc/zstd.md, "Planes"). */
#ifndef TILI_CODEC_ZSTD_PLANE_H
#define TILI_CODEC_ZSTD_PLANE_H

#include "codec/zstd_image.h"
#include "codec/zstd_table.h"

/* What the writer may change, and what it must not. */
typedef struct tili_plane_rules
{
    double max_error;
    const uint8_t *nodata; /* or NULL */
    unsigned used_bits;    /* 0 for all */
} tili_plane_rules;

/* Zero both before use. */
typedef struct tili_plane_writer
{
    tili_image_writer images;
    tili_table_writer table;
    tili_buffer numbers, holes, coded[2];
} tili_plane_writer;

typedef struct tili_plane_reader
{
    tili_image_reader images;
    tili_buffer holes, listed, table;
} tili_plane_reader;

void tili_plane_writer_free(tili_plane_writer *writer);
void tili_plane_reader_free(tili_plane_reader *reader);

void tili_put_plane(tili_plane_writer *writer, const tili_sample_plane *plane,
                    tili_plane_rules rules, tili_buffer *out);
bool tili_get_plane(tili_plane_reader *reader, tili_cursor *cursor, const tili_sample_plane *plane,
                    bool is_last, tili_error *err);

#endif
