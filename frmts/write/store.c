/* SPDX-License-Identifier: MIT */
#include "write/store.h"

#include "heif/checksum.h"

#include <stdlib.h>

/* Memory must not grow with the image, so only this many tiles are remembered. Repeated tiles are
 * mostly flat and so small: the second half of the table is kept for small ones. */
enum
{
    MAX_KNOWN = 1 << 19,
    SMALL_TILE = 4096
};

typedef struct tili_stored_tile
{
    uint64_t offset;
    uint32_t size, checksum; /* a size of 0 marks a free slot */
} stored_tile;

bool tili_store_append(tili_data_store *store, tili_span bytes, tili_range *range, tili_error *err)
{
    *range = (tili_range){store->end, bytes.size};
    store->end += bytes.size;
    return bytes.size == 0 ||
           store->io->write(store->io->context, range->offset, bytes.data, bytes.size, err);
}

static bool append_checked(tili_data_store *store, tili_span bytes, uint32_t checksum,
                           tili_range *range, tili_error *err)
{
    uint8_t trailer[TILI_CHECKSUM_SIZE];
    tili_range unused;
    tili_store(trailer, checksum, sizeof trailer);
    return tili_store_append(store, bytes, range, err) &&
           tili_store_append(store, (tili_span){trailer, sizeof trailer}, &unused, err);
}

bool tili_store_item(tili_data_store *store, tili_span bytes, tili_range *range, tili_error *err)
{
    return append_checked(store, bytes, tili_checksum(0, bytes), range, err);
}

/* A flipped bit moves an offset by a power of 2, and none is a multiple of 3. So it never leads to
 * another tile, whose checksum would pass. */
static tili_span padding_before_tile(const tili_data_store *store)
{
    static const uint8_t ZEROS[3];
    return (tili_span){ZEROS, (size_t)(tili_align(store->end, sizeof ZEROS) - store->end)};
}

/* The slot with this checksum and size, or the free one where it belongs. */
static stored_tile *find_slot(stored_tile *table, size_t capacity, stored_tile tile)
{
    size_t at = tile.checksum % capacity;
    while (table[at].size && (table[at].checksum != tile.checksum || table[at].size != tile.size))
        at = (at + 1) % capacity;
    return &table[at];
}

static bool make_room(tili_data_store *store, tili_error *err)
{
    if (2 * store->known_count < store->capacity || store->known_count >= MAX_KNOWN)
        return true;
    const size_t capacity = store->capacity ? 2 * store->capacity : 256;
    stored_tile *table = tili_alloc(capacity, sizeof *table, err);
    if (!table)
        return false;
    for (size_t i = 0; i < store->capacity; i++)
        if (store->known[i].size)
            *find_slot(table, capacity, store->known[i]) = store->known[i];
    free(store->known);
    store->known = table;
    store->capacity = capacity;
    return true;
}

static bool read_back(tili_data_store *store, const stored_tile *tile, tili_error *err)
{
    if (store->candidate.size && store->candidate_offset == tile->offset)
        return true;
    store->candidate_offset = tile->offset;
    uint8_t *bytes = tili_buffer_reset(&store->candidate, tile->size, err);
    return bytes && store->io->read(store->io->context, tile->offset, bytes, tile->size, err);
}

bool tili_store_tile(tili_data_store *store, tili_span bytes, tili_range *range, tili_error *err)
{
    if (bytes.size > UINT32_MAX)
        return tili_fail(err, TILI_OVER_LIMIT, "a tile has over 4 GB; use a smaller BLOCKSIZE");
    if (!make_room(store, err))
        return false;
    const tili_span padding = padding_before_tile(store);
    const stored_tile tile = {store->end + padding.size, (uint32_t)bytes.size,
                              tili_checksum(0, bytes)};
    stored_tile *slot = find_slot(store->known, store->capacity, tile);
    if (slot->size)
    {
        if (!read_back(store, slot, err))
            return false;
        *range = (tili_range){slot->offset, slot->size};
        if (tili_span_equal(bytes, tili_buffer_span(&store->candidate)))
            return true;
    }
    else if (store->known_count < (bytes.size <= SMALL_TILE ? MAX_KNOWN : MAX_KNOWN / 2))
    {
        *slot = tile;
        store->known_count++;
    }
    return tili_store_append(store, padding, range, err) &&
           append_checked(store, bytes, tile.checksum, range, err);
}

void tili_store_forget(tili_data_store *store)
{
    free(store->known);
    store->known = NULL;
    store->known_count = store->capacity = 0;
}

void tili_store_free(tili_data_store *store)
{
    free(store->known);
    tili_buffer_free(&store->candidate);
    *store = (tili_data_store){0};
}
