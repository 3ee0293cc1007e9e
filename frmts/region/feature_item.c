/* SPDX-License-Identifier: MIT */
#include "region/feature_item.h"

#include "heif/checksum.h"
#include <stdlib.h>
#include <string.h>

enum
{
    V1_HEADER_SIZE = 9,
    V1_SMALLEST_RECORD = 4,
    V1_SMALLEST_BLOCK_ENTRY = 35,
    SMALLEST_RUN_ENTRY = 50,
    CACHE_BYTES = 32 << 20 /* enough for the blocks of a run that is edited in the order of IDs */
};

static const tili_item *find_feature_item(const tili_catalogue *catalogue)
{
    const tili_heif *heif = catalogue->heif;
    for (size_t i = 0; i < heif->item_count; i++)
    {
        const tili_item *item = &heif->items[i];
        if (item->type == TILI_4CC("mime") &&
            strcmp(item->content_type, TILI_FEATURES_CONTENT_TYPE) == 0 &&
            tili_place_described(heif, catalogue->places, item->id))
            return item;
    }
    return NULL;
}

typedef struct parser
{
    tili_features *features;
    const tili_catalogue *catalogue;
    tili_cursor in;
    uint64_t next_block; /* in version 1, blocks follow each other */
} parser;

static bool add_outline_id(tili_features *features, uint32_t id, tili_error *err)
{
    uint32_t *slot = TILI_APPEND(features->outline_ids, features->outline_count, err);
    if (slot)
        *slot = id;
    return slot != NULL;
}

static bool parse_v1_outlines(parser *p, tili_error *err)
{
    const uint32_t first = tili_get_small(&p->in), count = tili_get_small(&p->in);
    for (size_t i = 0; i < p->catalogue->item_count; i++)
    {
        const uint32_t id = p->catalogue->items[i].id;
        if (id >= first && id - first < count && !add_outline_id(p->features, id, err))
            return false;
    }
    return true;
}

static bool parse_outlines(parser *p, tili_error *err)
{
    tili_features *features = p->features;
    features->max_outline_items = tili_get_varint(&p->in) - 1;
    features->outline_page = tili_get_page(&p->in);
    const size_t count = tili_get_count(&p->in, 1);
    if (!tili_within_limit(&p->catalogue->heif->limits, TILI_MAX_ITEMS, count, err))
        return false;
    for (uint64_t i = 0, id = 0; i < count; i++)
    {
        const uint32_t step = tili_get_small(&p->in);
        id += step;
        if (step == 0 || id > UINT32_MAX)
            return tili_fail_damaged("directory", err);
        if (!add_outline_id(features, (uint32_t)id, err))
            return false;
    }
    return true;
}

/* A layer of version 1 is one run, whose table is in the directory. */
static bool parse_v1_run(parser *p, tili_feature_layer *layer, tili_error *err)
{
    tili_run *run = TILI_APPEND(layer->runs, layer->run_count, err);
    const size_t count = tili_get_count(&p->in, V1_SMALLEST_BLOCK_ENTRY);
    if (!run)
        return false;
    *run = (tili_run){.first_id = INT64_MIN, .last_id = INT64_MAX, .bounds = tili_no_bounds()};
    run->blocks = tili_alloc(count, sizeof *run->blocks, err);
    for (; run->blocks && run->block_count < count; run->block_count++)
    {
        tili_feature_block *block = &run->blocks[run->block_count];
        block->bounds = tili_get_bounds(&p->in);
        block->count = tili_get_varint(&p->in);
        block->page.size = tili_get_varint(&p->in);
        block->page.stored_size = tili_get_varint(&p->in);
        block->page.address = p->next_block;
        p->next_block = tili_add(p->next_block, block->page.stored_size);
        if (block->count > block->page.size / V1_SMALLEST_RECORD ||
            block->page.size > tili_decompress_bound(TILI_4CC("zlib"), block->page.stored_size) ||
            p->next_block > TILI_MIN(p->features->pages.item->size, p->catalogue->heif->io->size))
            return tili_fail_damaged("directory", err);
        run->count += block->count;
        run->size += block->page.size;
        tili_add_bounds(&run->bounds, block->bounds);
    }
    return run->blocks != NULL;
}

static bool parse_runs(parser *p, tili_feature_layer *layer, tili_error *err)
{
    layer->last_id = tili_get_signed_varint(&p->in);
    for (size_t left = tili_get_count(&p->in, SMALLEST_RUN_ENTRY); left > 0; left--)
    {
        tili_run *run = TILI_APPEND(layer->runs, layer->run_count, err);
        if (!run)
            return false;
        run->first_id = tili_get_signed_varint(&p->in);
        run->last_id = tili_get_signed_varint(&p->in);
        run->count = tili_get_small(&p->in);
        run->size = tili_get_varint(&p->in);
        run->bounds = tili_get_bounds(&p->in);
        run->table_page = tili_get_page(&p->in);
        run->index_page = tili_get_page(&p->in);
        if (run->first_id > run->last_id || run->last_id > layer->last_id ||
            (run > layer->runs && run->first_id <= run[-1].last_id))
            return tili_fail_damaged("directory", err);
    }
    return true;
}

static bool parse_layer(parser *p, uint64_t *schema_size, tili_error *err)
{
    tili_features *features = p->features;
    const unsigned version = features->pages.version;
    tili_feature_layer *layer = TILI_APPEND(features->layers, features->layer_count, err);
    if (!layer)
        return false;
    layer->key = version == 1 ? ++features->last_key : tili_get_varint(&p->in);
    if (layer->key <= (layer > features->layers ? layer[-1].key : 0) ||
        layer->key > features->last_key)
        return tili_fail_damaged("directory", err);
    if (!tili_get_schema(&p->in, version, &p->catalogue->heif->limits, schema_size, &layer->schema,
                         err) ||
        !(version == 1 ? parse_v1_run : parse_runs)(p, layer, err))
        return false;
    layer->bounds = tili_no_bounds();
    for (size_t i = 0; i < layer->run_count; i++)
    {
        layer->count += layer->runs[i].count;
        tili_add_bounds(&layer->bounds, layer->runs[i].bounds);
    }
    tili_put_schema(&layer->packed_schema, &layer->schema);
    return tili_buffer_check(&layer->packed_schema, err);
}

static bool parse_directory(parser *p, tili_error *err)
{
    tili_features *features = p->features;
    const bool is_v1 = features->pages.version == 1;
    p->in = tili_cursor_on(tili_buffer_span(&features->directory));
    features->width = tili_get_small(&p->in);
    features->height = tili_get_small(&p->in);
    features->last_key = is_v1 ? 0 : tili_get_small(&p->in);
    if (features->width == 0 || features->height == 0)
        return tili_fail_damaged("directory", err);
    if (!(is_v1 ? parse_v1_outlines : parse_outlines)(p, err))
        return false;
    uint64_t schema_size = 0;
    for (size_t left = tili_get_count(&p->in, 1); left > 0; left--)
        if (!parse_layer(p, &schema_size, err))
            return false;
    return !p->in.overrun || tili_fail_damaged("directory", err);
}

/* The directory follows the header in the item, and the origin is given from there. */
static bool parse_header(tili_page_reader *pages, tili_page *directory, tili_error *err)
{
    uint8_t header[TILI_FEATURES_HEADER_SIZE];
    const size_t size = (size_t)TILI_MIN(sizeof header, pages->item->size);
    if (!tili_item_read(pages->heif, pages->item, (tili_range){0, size}, header, err))
        return false;
    tili_cursor cursor = {header, size, false};
    pages->version = tili_get8(&cursor);
    if (pages->version > TILI_FEATURES_VERSION)
        return tili_fail(err, TILI_UNSUPPORTED,
                         "it has version %u, but this driver reads version %d; upgrade the driver",
                         pages->version, TILI_FEATURES_VERSION);
    directory->size = tili_get32(&cursor);
    directory->stored_size = tili_get32(&cursor);
    directory->address = V1_HEADER_SIZE;
    if (pages->version == 1)
        return true;
    directory->crc = tili_get32(&cursor);
    const uint64_t distance = tili_get(&cursor, 8);
    const tili_span checked = {header, size - cursor.left};
    tili_range_list start = {0};
    const bool ok =
        tili_crc_matches(checked, tili_get32(&cursor)) && !cursor.overrun &&
        tili_item_locate(pages->heif, pages->item, (tili_range){sizeof header, 1}, &start, err) &&
        start.count == 1;
    pages->origin = ok ? start.at[0].offset + distance : 0;
    directory->address = 0 - distance;
    free(start.at);
    return ok || tili_fail_damaged("header", err);
}

static bool read_directory(tili_features *features, const tili_catalogue *catalogue,
                           tili_error *err)
{
    tili_page page = {0};
    if (!parse_header(&features->pages, &page, err) ||
        !tili_read_page(&features->pages, page, "directory", &features->directory, err))
        return false;
    parser p = {features, catalogue, {0}, V1_HEADER_SIZE + page.stored_size};
    return parse_directory(&p, err);
}

tili_features *tili_features_create(uint32_t width, uint32_t height, tili_error *err)
{
    tili_features *features = tili_alloc(1, sizeof *features, err);
    if (features)
        *features = (tili_features){.pages.version = TILI_FEATURES_VERSION,
                                    .width = width,
                                    .height = height,
                                    .to_pixels = tili_scaling(1, 1),
                                    .max_outline_items = TILI_PEER_LIMIT};
    return features;
}

tili_features *tili_features_open(const tili_catalogue *catalogue, uint32_t image, tili_error *err)
{
    const tili_heif *heif = catalogue->heif;
    const tili_item *item = find_feature_item(catalogue);
    const tili_place *place = item ? tili_place_described(heif, catalogue->places, item->id)
                                   : tili_place_of(heif, catalogue->places, image);
    if (!place)
    {
        tili_error_set(err, TILI_UNSUPPORTED, "item %u cannot have regions", image);
        return NULL;
    }
    tili_features *features = tili_features_create(place->width, place->height, err);
    if (!features)
        return NULL;
    features->pages.heif = heif;
    features->pages.item = item;
    if (item && !read_directory(features, catalogue, err))
    {
        tili_error_prefix(err, "feature item %u", item->id);
        tili_features_destroy(features);
        return NULL;
    }
    features->to_pixels = tili_chain(tili_scaling((double)place->width / features->width,
                                                  (double)place->height / features->height),
                                     place->coded);
    return features;
}

void tili_features_destroy(tili_features *features)
{
    if (!features)
        return;
    for (size_t i = 0; i < features->layer_count; i++)
    {
        tili_feature_layer *layer = &features->layers[i];
        for (size_t r = 0; r < layer->run_count; r++)
            tili_run_free(&layer->runs[r]);
        free(layer->runs);
        free(layer->schema.fields);
        tili_buffer_free(&layer->packed_schema);
    }
    free(features->layers);
    free(features->outline_ids);
    tili_buffer_free(&features->directory);
    free(features);
}

static int by_key(const void *key, const void *layer)
{
    const uint64_t a = *(const uint64_t *)key, b = ((const tili_feature_layer *)layer)->key;
    return (a > b) - (a < b);
}

tili_feature_layer *tili_find_layer(const tili_features *features, uint64_t key)
{
    return features->layer_count ? bsearch(&key, features->layers, features->layer_count,
                                           sizeof *features->layers, by_key)
                                 : NULL;
}

uint32_t tili_features_checksum(const tili_feature_layer *layer)
{
    uint32_t checksum = 0;
    for (size_t i = 0; i < layer->run_count; i++)
    {
        uint8_t table[4];
        tili_store(table, layer->runs[i].table_page.crc, sizeof table);
        checksum = tili_checksum(checksum, (tili_span){table, sizeof table});
    }
    return checksum;
}

bool tili_last_id(tili_features *features, tili_feature_layer *layer, int64_t *id, tili_error *err)
{
    *id = TILI_MAX(layer->last_id, 0);
    if (features->pages.version > 1)
        return true;
    const tili_run *run = layer->runs;
    if (!tili_load_index(&features->pages, layer->runs, &features->cached, err))
        return false;
    if (run->index_count)
        *id = TILI_MAX(*id, run->index[run->index_count - 1].id);
    return true;
}

static int by_range(const void *id, const void *run)
{
    const int64_t wanted = *(const int64_t *)id;
    return (wanted > ((const tili_run *)run)->last_id) -
           (wanted < ((const tili_run *)run)->first_id);
}

static void empty_cache(tili_features *features)
{
    for (size_t i = 0; i < features->layer_count; i++)
        for (size_t r = 0; r < features->layers[i].run_count; r++)
            tili_run_forget(&features->layers[i].runs[r]);
    features->cached = 0;
}

static bool search_block(tili_features *features, tili_feature_block *block, int64_t id,
                         tili_feature *feature, bool *exists, tili_error *err)
{
    if (block->cached.size == 0)
    {
        if (!tili_read_page(&features->pages, block->page, "block of features", &block->cached,
                            err))
        {
            tili_buffer_free(&block->cached);
            return false;
        }
        features->cached += block->cached.capacity;
    }
    tili_cursor cursor = tili_cursor_on(tili_buffer_span(&block->cached));
    for (uint64_t i = 0; i < block->count && !*exists; i++)
    {
        *feature = tili_get_feature(&cursor, features->pages.version);
        *exists = feature->id == id;
    }
    return !cursor.overrun || tili_fail_damaged("list of features", err);
}

bool tili_find_feature(tili_features *features, tili_feature_layer *layer, int64_t id,
                       tili_feature *feature, bool *exists, tili_error *err)
{
    *exists = false;
    tili_run *run = layer->run_count
                        ? bsearch(&id, layer->runs, layer->run_count, sizeof *run, by_range)
                        : NULL;
    if (!run)
        return true;
    if (features->cached > CACHE_BYTES)
        empty_cache(features);
    const bool ok = tili_load_index(&features->pages, run, &features->cached, err);
    const tili_index_entry *entry = ok ? tili_search_index(run, id) : NULL;
    return (ok && (!entry ||
                   search_block(features, &run->blocks[entry->block], id, feature, exists, err))) ||
           tili_fail_in(err, "feature item %u", features->pages.item->id);
}
