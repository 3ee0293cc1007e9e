/* SPDX-License-Identifier: MIT */
#include "codec/zstd_blocks.h"

#include "base/io.h"
#include "base/simd.h"
#include "codec/half.h"

#include <string.h>

enum
{
    ZERO_CLASS = 0,
    GROUP = 4, /* a block has a multiple of so many residuals, so that bytes are whole */
    LONGEST_ESCAPE = 5
};

/* ---- Writing ---- */

/* Classes go by the mean of log2(1 + |2 residual|), which a few outliers do not sway. */
enum
{
    CLASSES_AN_OCTAVE = 2
};

static tili_block_shape shape_of(unsigned class_id)
{
    enum
    {
        LAST_IN_2_BITS = 1,
        LAST_IN_4_BITS = 4,
        LAST_IN_8_BITS = 9
    };

    if (class_id <= LAST_IN_8_BITS)
        return (tili_block_shape){class_id <= LAST_IN_2_BITS   ? 2
                                  : class_id <= LAST_IN_4_BITS ? 4
                                                               : 8,
                                  0};
    const unsigned nibbles = 1 + (class_id - LAST_IN_8_BITS - 1) / (4 * CLASSES_AN_OCTAVE);
    return (tili_block_shape){8, (uint8_t)(4 * nibbles)};
}

/* Folds the signs in: 0, -1, 1, -2 become 0, 1, 2, 3. A float's bits serve as its logarithm. */
TILI_SPECIALISED unsigned fold_and_classify(uint32_t *restrict folded,
                                            const uint32_t *restrict residuals, size_t count)
{
    enum
    {
        DROPPED_BITS = 8,
        OCTAVE = 1 << (23 - DROPPED_BITS)
    };

    uint32_t logarithms = 0;
    for (size_t i = 0; i < count; i++)
    {
        folded[i] = residuals[i] << 1 ^ (0U - (residuals[i] >> 31));
        const int32_t bounded = (int32_t)TILI_MIN(folded[i], 1U << 30);
        logarithms += (tili_float_bits((float)(bounded + 1)) - tili_float_bits(1)) >> DROPPED_BITS;
    }
    return logarithms ? 1 + logarithms * CLASSES_AN_OCTAVE / (OCTAVE * (unsigned)count)
                      : ZERO_CLASS;
}

/* tili_buffer_extend, without a call where there is room. */
TILI_SPECIALISED uint8_t *extend(tili_buffer *buffer, size_t size)
{
    if (size >= buffer->capacity - buffer->size)
        return tili_buffer_extend(buffer, size);
    buffer->size += size;
    return buffer->data + buffer->size - size;
}

TILI_SPECIALISED void pack_symbols(uint8_t *restrict packed, const uint8_t *restrict symbols,
                                   size_t count, unsigned bits)
{
    for (size_t i = 0; i < count * bits / 8; i++)
    {
        uint8_t byte = 0;
        for (unsigned part = 0; part < 8 / bits; part++)
            byte |= (uint8_t)(symbols[i * (8 / bits) + part] << part * bits);
        packed[i] = byte;
    }
}

TILI_SPECIALISED void add_low_bits(tili_buffer *out, const uint32_t *restrict folded, size_t count,
                                   unsigned bits)
{
    uint8_t *restrict bytes = extend(out, count * bits / 8);
    unsigned shift = 0;
    for (; bytes && shift + 8 <= bits; shift += 8, bytes += count)
        for (size_t i = 0; i < count; i++)
            bytes[i] = (uint8_t)(folded[i] >> shift);
    if (!bytes || shift == bits)
        return;
    uint8_t nibbles[TILI_BLOCK_SIZE];
    for (size_t i = 0; i < count; i++)
        nibbles[i] = folded[i] >> shift & 15;
    pack_symbols(bytes, nibbles, count, 4);
}

TILI_SPECIALISED void add_byte(tili_buffer *out, uint8_t byte)
{
    uint8_t *at = extend(out, 1);
    if (at)
        *at = byte;
}

TILI_SPECIALISED void add_residuals(tili_block_writer *writer, const uint32_t *residuals,
                                    size_t count)
{
    uint32_t folded[TILI_BLOCK_SIZE];
    const unsigned class_id = fold_and_classify(folded, residuals, count);
    add_byte(&writer->classes, (uint8_t)(class_id - writer->last_class));
    writer->last_class = (uint8_t)class_id;
    if (class_id == ZERO_CLASS)
        return;
    const tili_block_shape shape = shape_of(class_id);
    const uint32_t escape = (1U << shape.symbol_bits) - 1;
    uint8_t symbols[TILI_BLOCK_SIZE];
    memset(symbols + count, 0, sizeof symbols - count);
    for (size_t i = 0; i < count; i++)
        symbols[i] = (uint8_t)TILI_MIN(folded[i] >> shape.low_bits, escape);
    for (uint64_t left = tili_find_bytes(symbols, (uint8_t)escape); left; left &= left - 1)
        tili_put_leb128(&writer->escapes,
                        (folded[tili_lowest_bit(left)] >> shape.low_bits) - escape);
    if (shape.low_bits)
        add_low_bits(&writer->low_bits, folded, count, shape.low_bits);
    uint8_t *packed = extend(&writer->symbols[class_id], count * shape.symbol_bits / 8);
    if (packed && shape.symbol_bits == 2)
        pack_symbols(packed, symbols, count, 2);
    else if (packed && shape.symbol_bits == 4)
        pack_symbols(packed, symbols, count, 4);
    else if (packed)
        memcpy(packed, symbols, count);
}

TILI_VECTORISED static void add_whole_block(tili_block_writer *writer, const uint32_t *residuals)
{
    add_residuals(writer, residuals, TILI_BLOCK_SIZE);
}

void tili_add_block(tili_block_writer *writer, const uint32_t *residuals, uint64_t present)
{
    if (present == UINT64_MAX)
        add_whole_block(writer, residuals);
    else if (present)
    {
        uint32_t gathered[TILI_BLOCK_SIZE] = {0};
        size_t count = 0;
        for (; present; present &= present - 1)
            gathered[count++] = residuals[tili_lowest_bit(present)];
        add_residuals(writer, gathered, (size_t)tili_align(count, GROUP));
    }
}

static void put_and_empty(tili_packer *packer, tili_buffer *bytes, int level, tili_buffer *out)
{
    tili_put_stream(packer, tili_buffer_span(bytes), level, out);
    out->failed = out->failed || bytes->failed;
    bytes->size = 0;
}

void tili_put_blocks(tili_block_writer *writer, tili_packer *packer, tili_buffer *out)
{
    put_and_empty(packer, &writer->classes, 1, out);
    put_and_empty(packer, &writer->escapes, TILI_HUFFMAN_ONLY, out);
    for (unsigned class_id = ZERO_CLASS + 1; class_id < TILI_BLOCK_CLASSES; class_id++)
    {
        if (writer->symbols[class_id].size == 0 && !writer->symbols[class_id].failed)
            continue;
        tili_put(out, class_id, 1);
        tili_put(out, shape_of(class_id).symbol_bits, 1);
        tili_put(out, shape_of(class_id).low_bits, 1);
        put_and_empty(packer, &writer->symbols[class_id], TILI_HUFFMAN_ONLY, out);
    }
    tili_put(out, ZERO_CLASS, 1);
    tili_put_leb128(out, writer->low_bits.size);
    tili_put_bytes(out, writer->low_bits.data, writer->low_bits.size);
    out->failed = out->failed || writer->low_bits.failed;
    writer->low_bits.size = 0;
    writer->last_class = ZERO_CLASS;
}

void tili_block_writer_free(tili_block_writer *writer)
{
    for (unsigned class_id = 0; class_id < TILI_BLOCK_CLASSES; class_id++)
        tili_buffer_free(&writer->symbols[class_id]);
    tili_buffer_free(&writer->classes);
    tili_buffer_free(&writer->escapes);
    tili_buffer_free(&writer->low_bits);
}

/* ---- Reading ---- */

static bool is_valid_shape(tili_block_shape shape)
{
    return (shape.symbol_bits == 2 || shape.symbol_bits == 4 || shape.symbol_bits == 8) &&
           shape.low_bits % 4 == 0 && shape.low_bits < 32;
}

bool tili_get_blocks(tili_block_reader *reader, tili_unpacker *unpacker, tili_cursor *cursor,
                     uint64_t block_count, tili_error *err)
{
    const uint64_t residuals = block_count * TILI_BLOCK_SIZE;
    tili_buffer *bytes = &reader->bytes;
    if (!tili_buffer_reset(bytes, 0, err) ||
        !tili_get_stream(unpacker, cursor, block_count, bytes, err))
        return false;
    const size_t classes_end = bytes->size;
    if (!tili_get_stream(unpacker, cursor, LONGEST_ESCAPE * residuals, bytes, err))
        return false;
    const size_t escapes_end = bytes->size;
    tili_range symbols[TILI_BLOCK_CLASSES] = {{0}};
    memset(reader->shapes, 0, sizeof reader->shapes);
    for (unsigned class_id, last = ZERO_CLASS; (class_id = tili_get8(cursor)) != ZERO_CLASS;
         last = class_id)
    {
        tili_block_shape shape;
        shape.symbol_bits = tili_get8(cursor);
        shape.low_bits = tili_get8(cursor);
        if (class_id <= last || class_id >= TILI_BLOCK_CLASSES || !is_valid_shape(shape))
            return tili_fail_zstd(err, "a class of blocks");
        const size_t start = bytes->size;
        if (!tili_get_stream(unpacker, cursor, residuals - (start - escapes_end), bytes, err))
            return false;
        reader->shapes[class_id] = shape;
        symbols[class_id] = (tili_range){start, bytes->size - start};
    }
    reader->classes = (tili_cursor){bytes->data, classes_end, false};
    reader->escapes = (tili_cursor){bytes->data + classes_end, escapes_end - classes_end, false};
    for (unsigned class_id = 0; class_id < TILI_BLOCK_CLASSES; class_id++)
        reader->symbols[class_id] = (tili_cursor){bytes->data + symbols[class_id].offset,
                                                  (size_t)symbols[class_id].size, false};
    reader->low_bits = tili_cursor_on(tili_get_span(cursor, tili_get_leb128(cursor)));
    reader->last_class = ZERO_CLASS;
    return true;
}

TILI_SPECIALISED void unpack_symbols(uint8_t *restrict symbols, const uint8_t *restrict packed,
                                     size_t count, unsigned bits)
{
    for (size_t i = 0; i < count * bits / 8; i++)
        for (unsigned part = 0; part < 8 / bits; part++)
            symbols[i * (8 / bits) + part] = packed[i] >> part * bits & ((1U << bits) - 1);
}

TILI_SPECIALISED void append_low_bits(uint32_t *restrict folded, const uint8_t *restrict bytes,
                                      size_t count, unsigned bits)
{
    if (bits % 8)
    {
        uint8_t nibbles[TILI_BLOCK_SIZE];
        unpack_symbols(nibbles, bytes + bits / 8 * count, count, 4);
        for (size_t i = 0; i < count; i++)
            folded[i] = folded[i] << 4 | nibbles[i];
    }
    for (size_t byte = bits / 8; byte-- > 0;)
        for (size_t i = 0; i < count; i++)
            folded[i] = folded[i] << 8 | bytes[byte * count + i];
}

TILI_SPECIALISED uint32_t unfold(uint32_t folded)
{
    return folded >> 1 ^ (0U - (folded & 1));
}

/* Most blocks have no low bits, and then all but the escapes can be unfolded as bytes. */
TILI_SPECIALISED void unfold_symbols(uint32_t *restrict residuals, const uint8_t *restrict symbols,
                                     size_t count, uint8_t escape, tili_cursor *escapes)
{
    for (size_t i = 0; i < count; i++)
        residuals[i] = (uint32_t)(int8_t)(symbols[i] >> 1 ^ (symbols[i] & 1 ? 0xFF : 0));
    for (uint64_t left = tili_find_bytes(symbols, escape); left; left &= left - 1)
        residuals[tili_lowest_bit(left)] = unfold(escape + (uint32_t)tili_get_leb128(escapes));
}

TILI_SPECIALISED bool next_residuals(tili_block_reader *reader, uint32_t *restrict residuals,
                                     size_t count)
{
    const uint8_t class_id = reader->last_class += tili_get8(&reader->classes);
    if (reader->classes.overrun || class_id >= TILI_BLOCK_CLASSES)
        return false;
    if (class_id == ZERO_CLASS)
    {
        memset(residuals, 0, count * sizeof *residuals);
        return true;
    }
    const tili_block_shape shape = reader->shapes[class_id];
    const tili_span packed =
        tili_get_span(&reader->symbols[class_id], count * shape.symbol_bits / 8);
    const tili_span low_bits = tili_get_span(&reader->low_bits, count * shape.low_bits / 8);
    if (packed.size == 0 || reader->low_bits.overrun)
        return false;
    uint8_t unpacked[TILI_BLOCK_SIZE];
    const uint8_t *symbols = unpacked;
    memset(unpacked + count, 0, sizeof unpacked - count);
    if (shape.symbol_bits == 2)
        unpack_symbols(unpacked, packed.data, count, 2);
    else if (shape.symbol_bits == 4)
        unpack_symbols(unpacked, packed.data, count, 4);
    else if (count < TILI_BLOCK_SIZE)
        memcpy(unpacked, packed.data, count);
    else
        symbols = packed.data;
    const uint8_t escape = (uint8_t)((1U << shape.symbol_bits) - 1);
    if (shape.low_bits == 0)
    {
        unfold_symbols(residuals, symbols, count, escape, &reader->escapes);
        return !reader->escapes.overrun;
    }
    for (size_t i = 0; i < count; i++)
        residuals[i] = symbols[i];
    for (uint64_t left = tili_find_bytes(symbols, escape); left; left &= left - 1)
        residuals[tili_lowest_bit(left)] += (uint32_t)tili_get_leb128(&reader->escapes);
    append_low_bits(residuals, low_bits.data, count, shape.low_bits);
    for (size_t i = 0; i < count; i++)
        residuals[i] = unfold(residuals[i]);
    return !reader->escapes.overrun;
}

TILI_VECTORISED static bool next_whole_block(tili_block_reader *reader, uint32_t *residuals)
{
    return next_residuals(reader, residuals, TILI_BLOCK_SIZE);
}

bool tili_next_block(tili_block_reader *reader, uint32_t *residuals, uint64_t present)
{
    if (present == UINT64_MAX)
        return next_whole_block(reader, residuals);
    memset(residuals, 0, TILI_BLOCK_SIZE * sizeof *residuals);
    size_t count = 0;
    for (uint64_t left = present; left; left &= left - 1)
        count++;
    if (count == 0)
        return true;
    uint32_t gathered[TILI_BLOCK_SIZE] = {0};
    if (!next_residuals(reader, gathered, (size_t)tili_align(count, GROUP)))
        return false;
    for (size_t i = 0; present; present &= present - 1)
        residuals[tili_lowest_bit(present)] = gathered[i++];
    return true;
}
