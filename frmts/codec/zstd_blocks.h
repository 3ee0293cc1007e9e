/* SPDX-License-Identifier: MIT */
/* Residuals in blocks of 8 x 8. Blocks of like magnitude form a class, and each class is a stream
 * with a Huffman code of its own (doc/zstd.md, "Residuals"). */
#ifndef TILI_CODEC_ZSTD_BLOCKS_H
#define TILI_CODEC_ZSTD_BLOCKS_H

#include "codec/zstd_stream.h"

#define TILI_BLOCK_SIDE ((size_t)8)
#define TILI_BLOCK_SIZE (TILI_BLOCK_SIDE * TILI_BLOCK_SIDE)
#define TILI_BLOCK_CLASSES 96

/* Zero both before use. */
typedef struct tili_block_writer
{
    tili_buffer symbols[TILI_BLOCK_CLASSES], classes, escapes, low_bits;
    uint8_t last_class;
} tili_block_writer;

typedef struct tili_block_shape
{
    uint8_t symbol_bits, low_bits;
} tili_block_shape;

typedef struct tili_block_reader
{
    tili_buffer bytes;
    tili_cursor symbols[TILI_BLOCK_CLASSES], classes, escapes, low_bits;
    tili_block_shape shapes[TILI_BLOCK_CLASSES];
    uint8_t last_class;
} tili_block_reader;

void tili_block_writer_free(tili_block_writer *writer);

/* Bit i of `present` says that residual i of the block is coded. The others are read as 0. */
void tili_add_block(tili_block_writer *writer, const uint32_t *residuals, uint64_t present);

/* Writes the blocks that were added, and forgets them. */
void tili_put_blocks(tili_block_writer *writer, tili_packer *packer, tili_buffer *out);

bool tili_get_blocks(tili_block_reader *reader, tili_unpacker *unpacker, tili_cursor *cursor,
                     uint64_t block_count, tili_error *err);

/* False if the data is damaged. */
bool tili_next_block(tili_block_reader *reader, uint32_t *residuals, uint64_t present);

#endif
