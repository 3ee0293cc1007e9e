/* SPDX-License-Identifier: MIT */
/* A plane's samples as places in a table of its values (doc/zstd.md, "Planes"). */
#ifndef TILI_CODEC_ZSTD_TABLE_H
#define TILI_CODEC_ZSTD_TABLE_H

#include "codec/zstd_samples.h"
#include "codec/zstd_stream.h"

/* One thread's scratch memory, and the last table that it made. Zero it before use. */
typedef struct tili_table_writer
{
    tili_buffer slots, values, row, ranks;
    size_t count;
} tili_table_writer;

void tili_table_writer_free(tili_table_writer *writer);

/* True if the plane's values lie so far apart that a table pays. `numbers`, with rows of `stride`,
 * then holds each sample's place in it; otherwise it is spoilt. `holes` may be NULL. */
bool tili_make_table(tili_table_writer *writer, const tili_sample_plane *plane,
                     const uint8_t *holes, uint32_t *numbers, size_t stride, tili_buffer *out);

void tili_put_table(tili_table_writer *writer, tili_packer *packer, tili_sample_type type,
                    tili_buffer *out);

/* `table` lies in `memory`. */
bool tili_get_table(tili_unpacker *unpacker, tili_cursor *cursor, tili_sample_type type,
                    tili_buffer *memory, tili_sample_table *table, tili_error *err);

#endif
