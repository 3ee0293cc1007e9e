/* SPDX-License-Identifier: MIT */
/* ISO/IEC 14496-12 boxes, in memory and at the top level of a file. */
#ifndef TILI_HEIF_BOX_H
#define TILI_HEIF_BOX_H

#include "base/bytes.h"
#include "base/io.h"

typedef struct tili_box
{
    uint32_t type;
    tili_span payload;
} tili_box;

typedef struct tili_full_box
{
    uint8_t version;
    uint32_t flags;
} tili_full_box;

/* Takes the next box off the cursor. False at the end, and for a bad size, which sets `overrun`. */
bool tili_next_box(tili_cursor *cursor, tili_box *box);

/* The first box of a type in a sequence of boxes; its type is 0 if there is none. */
tili_box tili_find_box(tili_span boxes, const char *type);

tili_full_box tili_get_full_box(tili_cursor *cursor);

/* Both return the mark that tili_end_box needs to fill in the size. */
size_t tili_begin_box(tili_buffer *out, const char *type);
size_t tili_begin_full_box(tili_buffer *out, const char *type, unsigned version, uint32_t flags);
void tili_end_box(tili_buffer *out, size_t mark);
void tili_put_box(tili_buffer *out, tili_box box);

/* A header with a 64-bit size, which counts its own 16 bytes. */
void tili_put_large_header(tili_buffer *out, const char *type, uint64_t size);

typedef struct tili_file_box
{
    uint32_t type;
    uint64_t start;
    tili_range payload; /* as declared: it may pass the end of a truncated file */
} tili_file_box;

bool tili_read_file_box(const tili_io *io, uint64_t start, tili_file_box *box, tili_error *err);

/* Each costs a read, and real files have a handful. */
#define TILI_MAX_FILE_BOXES (1 << 16)

/* The first top-level box that is wanted, or of a type; its type is 0 if there is none. */
bool tili_search_file_boxes(const tili_io *io,
                            bool (*is_wanted)(const tili_file_box *box, const void *context),
                            const void *context, tili_file_box *box, tili_error *err);
bool tili_find_file_box(const tili_io *io, const char *type, tili_file_box *box, tili_error *err);

#endif
