/* SPDX-License-Identifier: MIT */
/* Big-endian byte reader and writer. Both remember a failure and stay safe, so callers check once.
 */
#ifndef TILI_BASE_BYTES_H
#define TILI_BASE_BYTES_H

#include "base/checked.h"

typedef struct tili_span
{
    const uint8_t *data;
    size_t size;
} tili_span;

bool tili_span_equal(tili_span a, tili_span b);

/* TILI_4CC("tili") is the code as a number; tili_4cc_text(code).text is printable. */
#define TILI_4CC(s)                                                                                \
    ((uint32_t)(uint8_t)(s)[0] << 24 | (uint32_t)(uint8_t)(s)[1] << 16 |                           \
     (uint32_t)(uint8_t)(s)[2] << 8 | (uint32_t)(uint8_t)(s)[3])

typedef struct tili_4cc_name
{
    char text[5];
} tili_4cc_name;

tili_4cc_name tili_4cc_text(uint32_t code);

typedef struct tili_cursor
{
    const uint8_t *data;
    size_t left;
    bool overrun;
} tili_cursor;

static inline tili_cursor tili_cursor_on(tili_span span)
{
    const tili_cursor cursor = {span.data, span.size, false};
    return cursor;
}

/* Whether `count` records of `size` bytes can follow. If not, sets `overrun`. */
static inline bool tili_cursor_holds(tili_cursor *cursor, uint64_t count, uint64_t size)
{
    if (tili_mul(count, size) > cursor->left)
    {
        cursor->overrun = true;
        cursor->left = 0;
    }
    return !cursor->overrun;
}

/* Past the end, the tili_get functions give 0, an empty span or "", and set `overrun`. */
static inline tili_span tili_get_span(tili_cursor *cursor, uint64_t size)
{
    /* Spelled out, since Clang's analyser does not follow one more call from here. */
    if (size > cursor->left)
    {
        cursor->overrun = true;
        cursor->left = 0;
    }
    const tili_span span = {cursor->data, cursor->overrun ? 0 : (size_t)size};
    if (span.size) /* an empty cursor's pointer may be null */
        cursor->data += span.size;
    cursor->left -= span.size;
    return span;
}

static inline uint64_t tili_get(tili_cursor *cursor, unsigned bytes)
{
    const tili_span span = tili_get_span(cursor, bytes);
    if (span.size != bytes)
        return 0;
    uint64_t value = 0;
    for (unsigned i = 0; i < bytes; i++)
        value = value << 8 | span.data[i];
    return value;
}

int64_t tili_get_signed(tili_cursor *cursor, unsigned bytes);
double tili_get_f64(tili_cursor *cursor);
float tili_get_f32(tili_cursor *cursor);
const char *tili_get_string(tili_cursor *cursor);

static inline uint8_t tili_get8(tili_cursor *cursor)
{
    return (uint8_t)tili_get(cursor, 1);
}

static inline uint16_t tili_get16(tili_cursor *cursor)
{
    return (uint16_t)tili_get(cursor, 2);
}

static inline uint32_t tili_get32(tili_cursor *cursor)
{
    return (uint32_t)tili_get(cursor, 4);
}

/* Fails, naming `what`, if the cursor overran. */
bool tili_cursor_check(const tili_cursor *cursor, const char *what, tili_error *err);

/* A growing buffer. Zero it before use; set `size` to 0 to reuse it. */
typedef struct tili_buffer
{
    uint8_t *data;
    size_t size, capacity;
    bool failed;
} tili_buffer;

void tili_buffer_free(tili_buffer *buffer);
bool tili_buffer_check(const tili_buffer *buffer, tili_error *err);

/* Adds `size` undefined bytes and returns them, or NULL. */
uint8_t *tili_buffer_extend(tili_buffer *buffer, uint64_t size);

/* For scratch space: discards the content and returns `size` undefined bytes, or NULL. */
uint8_t *tili_buffer_reset(tili_buffer *buffer, uint64_t size, tili_error *err);

static inline tili_span tili_buffer_span(const tili_buffer *buffer)
{
    const tili_span span = {buffer->data, buffer->size};
    return span;
}

void tili_store(uint8_t *destination, uint64_t value, unsigned bytes);
void tili_put(tili_buffer *buffer, uint64_t value, unsigned bytes);
void tili_put_f64(tili_buffer *buffer, double value);
void tili_put_f32(tili_buffer *buffer, float value);
void tili_put_bytes(tili_buffer *buffer, const void *data, size_t size);
void tili_put_zeros(tili_buffer *buffer, uint64_t size);
void tili_put_string(tili_buffer *buffer, const char *text);

#endif
