/* SPDX-License-Identifier: MIT */
/* Mutations that keep the rest of a file valid. A blind insertion would break the size of every
 * box around it, and a blind change to a compressed stream its checksum. */
#include "../unit/memory_file.h"
#include "codec/compression.h"
#include "heif/edit.h"
#include "heif/item_data.h"
#include "heif/parse.h"
#include "heif/serialise.h"
#include "target.h"

#include <stdlib.h>
#include <string.h>

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t max_size);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned seed);

/* The item types that the target cares most for, such as "mimeExif". */
extern const char FAVOURED_ITEMS[];

enum
{
    GROWTH = 64,
    MAX_PLAIN_SIZE = 1 << 16
};

static size_t below(size_t bound, unsigned *seed)
{
    return bound ? (size_t)rand_r(seed) % bound : 0;
}

/* Headers and tables come first, so every power of two is as likely a place as any other. */
static void overwrite(uint8_t *data, size_t size, unsigned *seed)
{
    static const uint64_t EDGES[] = {0,          1,          2,         0x7F,      0xFF,
                                     0x7FFF,     0xFFFF,     0x10000,   INT32_MAX, 1U << 31,
                                     UINT32_MAX, 1ULL << 32, INT64_MAX, UINT64_MAX};
    const size_t reach = (size_t)64 << below(11, seed), wanted = (size_t)1 << below(5, seed);
    const size_t at = below(TILI_MIN(size, reach), seed), length = TILI_MIN(size - at, wanted);
    if (length == 0)
        return;
    if (length <= 8 && below(3, seed) == 0)
        tili_store(data + at, EDGES[below(TILI_COUNT(EDGES), seed)], (unsigned)length);
    else
        LLVMFuzzerMutate(data + at, length, length);
}

static void mutate_buffer(tili_buffer *bytes, unsigned *seed)
{
    const size_t size = bytes->size;
    if (below(2, seed))
        overwrite(bytes->data, size, seed);
    else if (tili_buffer_extend(bytes, GROWTH))
        bytes->size = LLVMFuzzerMutate(bytes->data, size, size + GROWTH);
}

static void mutate_span(tili_heif *heif, tili_span *span, unsigned *seed)
{
    tili_buffer bytes = {0};
    tili_put_bytes(&bytes, span->data, span->size);
    mutate_buffer(&bytes, seed);
    tili_span changed = tili_buffer_span(&bytes);
    if (tili_heif_keep(heif, &changed, IGNORED))
        *span = changed;
    tili_buffer_free(&bytes);
}

/* The new stream must fit in the place of the old one. */
static void mutate_zlib_stream(tili_buffer *bytes, unsigned *seed)
{
    static uint8_t plain[MAX_PLAIN_SIZE];
    for (size_t at = below(2, seed) * below(bytes->size, seed); at < bytes->size; at++)
    {
        const tili_span rest = {bytes->data + at, bytes->size - at};
        size_t size = 0;
        if (*rest.data != 0x78 ||
            !tili_decompress(TILI_4CC("zlib"), rest, plain, sizeof plain, &size, IGNORED))
            continue;
        overwrite(plain, size, seed);
        tili_compressor compressor = {0};
        tili_buffer packed = {0};
        if (tili_compress_bytes(&compressor, TILI_4CC("zlib"), 6, (tili_span){plain, size}, &packed,
                                IGNORED) &&
            packed.size <= rest.size)
            memcpy(bytes->data + at, packed.data, packed.size);
        tili_buffer_free(&packed);
        tili_compressor_free(&compressor);
        return;
    }
    mutate_buffer(bytes, seed);
}

static tili_item *favoured_item(const tili_heif *heif, unsigned *seed)
{
    tili_item *chosen = NULL;
    size_t seen = 0;
    for (size_t i = 0; i < heif->item_count; i++)
        if (strstr(FAVOURED_ITEMS, tili_4cc_text(heif->items[i].type).text) &&
            below(++seen, seed) == 0)
            chosen = &heif->items[i];
    return chosen;
}

static void mutate_model(tili_heif *heif, unsigned *seed)
{
    tili_item *item = below(2, seed) ? favoured_item(heif, seed) : NULL;
    const size_t choice = below(8, seed);
    if (!item && choice < 4 && heif->property_count)
        mutate_span(heif, &heif->properties[below(heif->property_count, seed)].payload, seed);
    else if (!item && choice == 4 && heif->group_count)
        mutate_span(heif, &heif->groups[below(heif->group_count, seed)].tail, seed);
    else if (!item && choice == 5 && heif->reference_count)
        heif->references[below(heif->reference_count, seed)].to =
            heif->items[below(heif->item_count, seed)].id;
    else
    {
        item = item ? item : &heif->items[below(heif->item_count, seed)];
        (below(2, seed) ? mutate_zlib_stream : mutate_buffer)(&item->pending, seed);
    }
}

/* Writes 'ftyp', an 'mdat' with each item's pending data, and 'meta'. */
static bool put_file(tili_heif *heif, tili_buffer *out)
{
    tili_put_box(out, (tili_box){TILI_4CC("ftyp"), heif->brands});
    tili_buffer data = {0}, meta = {0};
    bool ok = true;
    /* The size of 'meta' is known after the first pass. */
    for (int pass = 0; ok && pass < 2; pass++)
    {
        const size_t start = out->size + meta.size + 8;
        data.size = meta.size = 0;
        for (tili_item *item = heif->items; ok && item < heif->items + heif->item_count; item++)
        {
            const tili_range range = {start + data.size, item->pending.size};
            item->construction = TILI_IN_FILE;
            item->size = item->extent_count = 0;
            tili_put_bytes(&data, item->pending.data, item->pending.size);
            ok = range.size == 0 || tili_add_extent(item, range, IGNORED);
        }
        ok = ok && tili_put_meta(heif, &meta, IGNORED);
    }
    tili_put_bytes(out, meta.data, meta.size);
    tili_put_box(out, (tili_box){TILI_4CC("mdat"), tili_buffer_span(&data)});
    tili_buffer_free(&meta);
    tili_buffer_free(&data);
    return ok && !out->failed;
}

static bool rebuild(tili_span file, tili_buffer *out, unsigned *seed)
{
    const tili_io io = reading_io(&file);
    const tili_limits limits = fuzz_limits();
    tili_heif *heif = tili_heif_open(&io, &limits, IGNORED);
    bool ok = heif && heif->item_count > 0 && heif->item_count < 256;
    for (size_t i = 0; ok && i < heif->item_count; i++)
        ok = heif->items[i].size <= file.size &&
             tili_item_load(heif, &heif->items[i], &heif->items[i].pending, IGNORED);
    if (ok)
        mutate_model(heif, seed);
    ok = ok && put_file(heif, out);
    tili_heif_destroy(heif);
    return ok;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned seed)
{
    const size_t choice = below(10, &seed);
    if (choice == 0 || size == 0)
        return LLVMFuzzerMutate(data, size, max_size);
    tili_buffer rebuilt = {0};
    if (choice < 7 && rebuild((tili_span){data, size}, &rebuilt, &seed) && rebuilt.size <= max_size)
    {
        size = rebuilt.size;
        memcpy(data, rebuilt.data, size);
    }
    else
    {
        const size_t start = below(2, &seed) * below(size, &seed);
        overwrite(data + start, size - start, &seed);
    }
    tili_buffer_free(&rebuilt);
    return size;
}
