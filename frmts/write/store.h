/* SPDX-License-Identifier: MIT */
/* The growing end of a file. Identical tiles are stored once. */
#ifndef TILI_WRITE_STORE_H
#define TILI_WRITE_STORE_H

#include "base/bytes.h"
#include "base/io.h"

/* Set `io` and `end`, and zero the rest. */
typedef struct tili_data_store
{
    const tili_io *io;
    uint64_t end;

    struct tili_stored_tile *known; /* a hash table */
    size_t known_count, capacity;
    tili_buffer candidate; /* the bytes last read back, to compare with */
    uint64_t candidate_offset;
} tili_data_store;

/* All set `range` to where the bytes are. An item and a tile are followed by their checksum. */
bool tili_store_append(tili_data_store *store, tili_span bytes, tili_range *range, tili_error *err);
bool tili_store_item(tili_data_store *store, tili_span bytes, tili_range *range, tili_error *err);
bool tili_store_tile(tili_data_store *store, tili_span bytes, tili_range *range, tili_error *err);

/* Later tiles share no bytes with earlier ones. */
void tili_store_forget(tili_data_store *store);

void tili_store_free(tili_data_store *store);

#endif
