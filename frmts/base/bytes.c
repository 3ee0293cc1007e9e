/* SPDX-License-Identifier: MIT */
#include "base/bytes.h"

#include <stdlib.h>
#include <string.h>

bool tili_span_equal(tili_span a, tili_span b)
{
    return a.size == b.size && (a.size == 0 || a.data == b.data || !memcmp(a.data, b.data, a.size));
}

tili_4cc_name tili_4cc_text(uint32_t code)
{
    tili_4cc_name name = {{0}};
    for (int i = 0; i < 4; i++)
    {
        const uint8_t letter = (uint8_t)(code >> (24 - 8 * i));
        name.text[i] = (char)(letter >= ' ' && letter <= '~' ? letter : '?');
    }
    return name;
}

bool tili_cursor_check(const tili_cursor *cursor, const char *what, tili_error *err)
{
    return !cursor->overrun ||
           tili_fail(err, TILI_DAMAGED, "'%s' is too short for its content", what);
}

int64_t tili_get_signed(tili_cursor *cursor, unsigned bytes)
{
    const uint64_t sign = UINT64_C(1) << (8 * bytes - 1);
    return (int64_t)((tili_get(cursor, bytes) ^ sign) - sign);
}

double tili_get_f64(tili_cursor *cursor)
{
    const uint64_t bits = tili_get(cursor, 8);
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

float tili_get_f32(tili_cursor *cursor)
{
    const uint32_t bits = tili_get32(cursor);
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

const char *tili_get_string(tili_cursor *cursor)
{
    const uint8_t *end = cursor->left ? memchr(cursor->data, 0, cursor->left) : NULL;
    if (!end)
    {
        tili_cursor_holds(cursor, UINT64_MAX, 1);
        return "";
    }
    return (const char *)tili_get_span(cursor, (size_t)(end - cursor->data) + 1).data;
}

void tili_buffer_free(tili_buffer *buffer)
{
    free(buffer->data);
    *buffer = (tili_buffer){0};
}

bool tili_buffer_check(const tili_buffer *buffer, tili_error *err)
{
    return !buffer->failed || tili_fail_memory(err);
}

uint8_t *tili_buffer_extend(tili_buffer *buffer, uint64_t size)
{
    if (buffer->failed)
        return NULL;
    const uint64_t wanted = tili_add(buffer->size, size);
    if (wanted > buffer->capacity || !buffer->data)
    {
        const uint64_t capacity = TILI_MAX(wanted, buffer->size + buffer->size / 2 + 64);
        uint8_t *grown = capacity < PTRDIFF_MAX ? realloc(buffer->data, (size_t)capacity) : NULL;
        buffer->failed = !grown;
        if (!grown)
            return NULL;
        buffer->data = grown;
        buffer->capacity = (size_t)capacity;
    }
    buffer->size = (size_t)wanted;
    return buffer->data + (wanted - size);
}

uint8_t *tili_buffer_reset(tili_buffer *buffer, uint64_t size, tili_error *err)
{
    if (size > buffer->capacity || buffer->failed)
        tili_buffer_free(buffer);
    buffer->size = 0;
    uint8_t *data = tili_buffer_extend(buffer, size);
    if (!data)
        (void)tili_fail_memory(err);
    return data;
}

void tili_store(uint8_t *destination, uint64_t value, unsigned bytes)
{
    for (unsigned i = bytes; i-- > 0; value >>= 8)
        destination[i] = (uint8_t)value;
}

void tili_put(tili_buffer *buffer, uint64_t value, unsigned bytes)
{
    uint8_t *destination = tili_buffer_extend(buffer, bytes);
    if (destination)
        tili_store(destination, value, bytes);
}

void tili_put_f64(tili_buffer *buffer, double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    tili_put(buffer, bits, 8);
}

void tili_put_f32(tili_buffer *buffer, float value)
{
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    tili_put(buffer, bits, 4);
}

void tili_put_bytes(tili_buffer *buffer, const void *data, size_t size)
{
    uint8_t *destination = tili_buffer_extend(buffer, size);
    if (destination && size)
        memcpy(destination, data, size);
}

void tili_put_zeros(tili_buffer *buffer, uint64_t size)
{
    uint8_t *destination = tili_buffer_extend(buffer, size);
    if (destination)
        memset(destination, 0, (size_t)size);
}

void tili_put_string(tili_buffer *buffer, const char *text)
{
    tili_put_bytes(buffer, text, strlen(text) + 1);
}
