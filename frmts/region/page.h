/* SPDX-License-Identifier: MIT */
/* Pages: the checksummed pieces that vector layers are stored in. A page never changes, so a save
 * adds a few and names the others again. doc/regions-format.md has the format. */
#ifndef TILI_REGION_PAGE_H
#define TILI_REGION_PAGE_H

#include "codec/compression.h"
#include "heif/item_data.h"

typedef struct tili_page
{
    uint64_t address, stored_size, size;
    uint32_t crc; /* of the stored bytes */
} tili_page;

/* What addresses count from. */
typedef struct tili_page_reader
{
    const tili_heif *heif;
    const tili_item *item; /* NULL while the image has no feature item */
    unsigned version;      /* in version 1 it is the start of the item */
    uint64_t origin;       /* in the file; sums with it wrap around */
} tili_page_reader;

bool tili_fail_damaged(const char *part, tili_error *err);
uint32_t tili_page_crc(tili_span bytes);
bool tili_crc_matches(tili_span bytes, uint32_t crc);

tili_page tili_get_page(tili_cursor *cursor);
void tili_put_page(tili_buffer *out, tili_page page);

/* Adds the page's content to `out`. `what` names it in a message. */
bool tili_read_page(const tili_page_reader *reader, tili_page page, const char *what,
                    tili_buffer *out, tili_error *err);

/* Adds the ranges of the file that hold the page. */
bool tili_locate_page(const tili_page_reader *reader, tili_page page, tili_range_list *ranges,
                      tili_error *err);

/* Appends to a file that is being updated. Appending no bytes tells where the next will go. */
typedef struct tili_page_sink
{
    void *context;
    bool (*append)(void *context, tili_span bytes, tili_range *range, tili_error *err);
} tili_page_sink;

/* Zero it, and for an update set `sink` and `origin`. The pages of a new file wait in `held`. */
typedef struct tili_page_writer
{
    const tili_limits *limits;
    tili_page_sink sink;
    uint64_t origin;
    tili_buffer held, packed;
    tili_compressor compressor;
} tili_page_writer;

/* Gives the page's stored bytes, which last until the next call, and all but its address. */
bool tili_pack_page(tili_page_writer *writer, const tili_buffer *content, tili_page *page,
                    tili_span *stored, tili_error *err);

bool tili_write_page(tili_page_writer *writer, const tili_buffer *content, tili_page *page,
                     tili_error *err);
void tili_page_writer_free(tili_page_writer *writer);

#endif
