/* SPDX-License-Identifier: MIT */
/* The configuration of a 'tili' item in its four dialects: 'tilC', and 'deti' with 'tipa'.
 * doc/format.md describes them. */
#ifndef TILI_IMAGE_TILING_H
#define TILI_IMAGE_TILING_H

#include "image/image.h"

typedef enum tili_dialect
{
    TILI_DIALECT_LIBHEIF,     /* libheif from 1.19.2 */
    TILI_DIALECT_ISO,         /* ISO/IEC 23008-12 Amd 2 */
    TILI_DIALECT_PROPOSAL,    /* Farin, 2024 */
    TILI_DIALECT_LIBHEIF_1_19 /* read only */
} tili_dialect;

typedef struct tili_table_format
{
    tili_dialect dialect;
    unsigned offset_bytes, size_bytes; /* size_bytes may be 0 */
    bool sequential;
    uint64_t start; /* within the item's data */
    uint64_t count;
} tili_table_format;

#define TILI_MAX_ENTRY_SIZE 16

static inline unsigned tili_entry_size(const tili_table_format *table)
{
    return table->offset_bytes + table->size_bytes;
}

static inline uint64_t tili_table_size(const tili_table_format *table)
{
    return tili_mul(table->count, tili_entry_size(table));
}

typedef struct tili_tiling
{
    tili_table_format table; /* `count` is what 'deti' declares; other dialects have none */
    tili_coding coding;      /* not finished */
    uint32_t dimensions[UINT8_MAX];
    unsigned dimension_count;
} tili_tiling;

bool tili_parse_tiling(const tili_heif *heif, const tili_item *item, tili_tiling *tiling,
                       tili_error *err);

/* Gives a new 'tili' item the properties, and the data reference, that describe its tiles. */
bool tili_add_tiling(tili_heif *heif, tili_item *item, const tili_tiling *tiling, tili_error *err);

/* Sets the narrowest fields that hold any offset below `data_size` and any size up to `tile_size`.
 */
void tili_choose_fields(tili_table_format *table, uint64_t data_size, uint64_t tile_size);

/* Entries. Without a size field the size is 0; an entry to store is blank if its size is 0. */
tili_tile_state tili_get_entry(const tili_table_format *table, const uint8_t *entry,
                               tili_range *range);
bool tili_store_entry(const tili_table_format *table, uint8_t *entry, tili_range range,
                      tili_error *err);

/* Whether it is the entry that tili_store_entry makes for a blank tile. */
bool tili_is_our_blank(const tili_table_format *table, const uint8_t *entry);

/* A whole table of blank entries, for free(). */
uint8_t *tili_blank_table(const tili_table_format *table, tili_error *err);

#endif
