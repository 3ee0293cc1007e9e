/* SPDX-License-Identifier: MIT */
#include "region/feature_item.h"

#include "codec/compression.h"
#include "heif/item_data.h"

#include <stdlib.h>
#include <string.h>

enum
{
    HEADER_SIZE = 9,
    SMALLEST_RECORD = 4,
    SMALLEST_FIELD = 8,
    SMALLEST_BLOCK_ENTRY = 35
};

static bool fail_damaged(const char *part, tili_error *err)
{
    return tili_fail(err, TILI_DAMAGED, "its %s is damaged", part);
}

const tili_item *tili_find_feature_item(const tili_catalogue *catalogue)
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

/* Returns exactly `size` bytes, for free(). */
static uint8_t *inflate_range(tili_features *features, tili_range range, uint64_t size,
                              tili_error *err)
{
    const tili_heif *heif = features->heif;
    tili_buffer packed = {0};
    uint8_t *plain = NULL;
    size_t got = 0;
    bool ok =
        (size <= tili_decompress_bound(TILI_4CC("zlib"), range.size) ||
         fail_damaged("directory", err)) &&
        tili_within_limit(&heif->limits, TILI_MAX_BYTES, tili_add(features->loaded, size), err) &&
        tili_item_append(heif, features->item, range, &packed, err);
    plain = ok ? tili_alloc(size, 1, err) : NULL;
    ok = plain &&
         tili_decompress(TILI_4CC("zlib"), tili_buffer_span(&packed), plain, (size_t)size, &got,
                         err) &&
         (got == size || fail_damaged("directory", err));
    tili_buffer_free(&packed);
    if (ok)
        return plain;
    free(plain);
    return NULL;
}

static tili_bounds get_bounds(tili_cursor *cursor)
{
    tili_bounds bounds;
    bounds.left = tili_get_f64(cursor);
    bounds.top = tili_get_f64(cursor);
    bounds.right = tili_get_f64(cursor);
    bounds.bottom = tili_get_f64(cursor);
    return bounds;
}

static size_t get_count(tili_cursor *cursor, unsigned smallest)
{
    const uint64_t count = tili_get_varint(cursor);
    return tili_cursor_holds(cursor, count, smallest) ? (size_t)count : 0;
}

static uint32_t get_small(tili_cursor *cursor)
{
    const uint64_t value = tili_get_varint(cursor);
    return (uint32_t)TILI_MIN(value, UINT32_MAX);
}

bool tili_count_schema(const tili_limits *limits, size_t fields, uint64_t *total, tili_error *err)
{
    *total = tili_add(*total, tili_add(fields, 1));
    return tili_within_share(limits, TILI_MAX_ITEMS, 16, *total, "vector layers and fields", err);
}

static bool parse_schema(tili_cursor *cursor, const tili_limits *limits, uint64_t *total,
                         tili_schema *schema, tili_error *err)
{
    schema->name = tili_get_string(cursor);
    schema->id_column = tili_get_string(cursor);
    schema->geometry_column = tili_get_string(cursor);
    schema->label_field = tili_get_string(cursor);
    schema->geometry_type = get_small(cursor);
    const size_t count = get_count(cursor, SMALLEST_FIELD);
    if (!tili_count_schema(limits, count, total, err))
        return false;
    schema->fields = tili_alloc(count, sizeof *schema->fields, err);
    for (; schema->fields && schema->field_count < count; schema->field_count++)
    {
        tili_field *field = &schema->fields[schema->field_count];
        field->name = tili_get_string(cursor);
        field->alias = tili_get_string(cursor);
        field->default_value = tili_get_string(cursor);
        field->type = get_small(cursor);
        field->subtype = get_small(cursor);
        field->width = get_small(cursor);
        field->precision = get_small(cursor);
        field->flags = get_small(cursor);
    }
    return schema->fields != NULL;
}

/* Blocks follow each other from `offset` on. */
static bool parse_blocks(tili_cursor *cursor, uint64_t *offset, tili_feature_layer *layer,
                         tili_error *err)
{
    const size_t count = get_count(cursor, SMALLEST_BLOCK_ENTRY);
    layer->bounds = tili_no_bounds();
    layer->blocks = tili_alloc(count, sizeof *layer->blocks, err);
    for (; layer->blocks && layer->block_count < count; layer->block_count++)
    {
        tili_feature_block *block = &layer->blocks[layer->block_count];
        block->bounds = get_bounds(cursor);
        block->count = tili_get_varint(cursor);
        block->plain_size = tili_get_varint(cursor);
        block->range = (tili_range){*offset, tili_get_varint(cursor)};
        if (block->count > block->plain_size / SMALLEST_RECORD ||
            block->plain_size > tili_decompress_bound(TILI_4CC("zlib"), block->range.size))
            return fail_damaged("directory", err);
        *offset = tili_add(*offset, block->range.size);
        layer->count += block->count;
        tili_add_bounds(&layer->bounds, block->bounds);
    }
    return layer->blocks != NULL;
}

static bool parse_directory(tili_features *features, const tili_place *place, tili_cursor *cursor,
                            uint64_t offset, tili_error *err)
{
    const tili_limits *limits = &features->heif->limits;
    const uint32_t width = get_small(cursor), height = get_small(cursor);
    if (width == 0 || height == 0)
        return fail_damaged("directory", err);
    features->to_pixels = tili_chain(
        tili_scaling((double)place->width / width, (double)place->height / height), place->coded);
    features->first_outline = get_small(cursor);
    features->outline_count = get_small(cursor);
    uint64_t schema_size = 0;
    for (size_t count = get_count(cursor, 1); count > 0 && !cursor->overrun; count--)
    {
        tili_feature_layer *layer = TILI_APPEND(features->layers, features->layer_count, err);
        if (!layer || !parse_schema(cursor, limits, &schema_size, &layer->schema, err) ||
            !parse_blocks(cursor, &offset, layer, err))
            return false;
    }
    return (!cursor->overrun && offset <= features->item->size &&
            offset <= features->heif->io->size) ||
           fail_damaged("directory", err);
}

static bool read_directory(tili_features *features, const tili_place *place, tili_error *err)
{
    uint8_t header[HEADER_SIZE];
    if (!tili_item_read(features->heif, features->item, (tili_range){0, sizeof header}, header,
                        err))
        return false;
    tili_cursor cursor = {header, sizeof header, false};
    const unsigned version = tili_get8(&cursor);
    if (version != TILI_FEATURES_VERSION)
        return tili_fail(err, TILI_UNSUPPORTED,
                         "it has version %u, but this driver reads version %d; upgrade the driver",
                         version, TILI_FEATURES_VERSION);
    const uint32_t size = tili_get32(&cursor);
    const tili_range range = {HEADER_SIZE, tili_get32(&cursor)};
    features->directory = inflate_range(features, range, size, err);
    cursor = (tili_cursor){features->directory, size, false};
    return features->directory &&
           parse_directory(features, place, &cursor, range.offset + range.size, err);
}

tili_features *tili_features_open(const tili_catalogue *catalogue, const tili_item *item,
                                  tili_error *err)
{
    tili_features *features = tili_alloc(1, sizeof *features, err);
    if (!features)
        return NULL;
    features->heif = catalogue->heif;
    features->item = item;
    if (read_directory(features, tili_place_described(catalogue->heif, catalogue->places, item->id),
                       err))
        return features;
    tili_error_prefix(err, "feature item %u", item->id);
    tili_features_destroy(features);
    return NULL;
}

void tili_features_destroy(tili_features *features)
{
    if (!features)
        return;
    for (size_t i = 0; i < features->layer_count; i++)
    {
        tili_feature_layer *layer = &features->layers[i];
        for (size_t b = 0; b < layer->block_count; b++)
            free(layer->blocks[b].plain);
        free(layer->blocks);
        free(layer->schema.fields);
    }
    free(features->layers);
    free(features->directory);
    free(features);
}

static bool is_wanted(const tili_feature_block *block, const tili_bounds *window)
{
    return !window || tili_bounds_meet(block->bounds, *window);
}

static bool prefetch_blocks(const tili_features *features, const tili_feature_layer *layer,
                            const tili_bounds *window, tili_error *err)
{
    const tili_io *io = features->heif->io;
    if (!io->prefetch)
        return true;
    tili_range_list ranges = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < layer->block_count; i++)
        if (!layer->blocks[i].plain && is_wanted(&layer->blocks[i], window))
            ok = tili_item_locate(features->heif, features->item, layer->blocks[i].range, &ranges,
                                  err);
    ok = ok && (ranges.count == 0 || io->prefetch(io->context, ranges.at, ranges.count, err));
    free(ranges.at);
    return ok;
}

/* Also counts the features in them. */
static bool load_blocks(tili_features *features, tili_feature_layer *layer,
                        const tili_bounds *window, uint64_t *count, tili_error *err)
{
    for (size_t i = 0; i < layer->block_count; i++)
    {
        tili_feature_block *block = &layer->blocks[i];
        if (!is_wanted(block, window))
            continue;
        *count += block->count;
        if (block->plain)
            continue;
        block->plain = inflate_range(features, block->range, block->plain_size, err);
        if (!block->plain)
            return false;
        features->loaded += block->plain_size;
    }
    return true;
}

static tili_feature get_feature(tili_cursor *cursor)
{
    tili_feature feature;
    feature.order = tili_get_varint(cursor);
    feature.id = (int64_t)(feature.order + (uint64_t)tili_get_signed_varint(cursor));
    feature.geometry = tili_get_counted(cursor);
    feature.values = tili_get_counted(cursor);
    return feature;
}

tili_feature tili_feature_of(tili_span record)
{
    tili_cursor cursor = tili_cursor_on(record);
    return get_feature(&cursor);
}

/* A list of a whole layer needs no sorting: each record goes straight to its place. */
static bool list_block(const tili_feature_block *block, uint64_t total, bool whole,
                       tili_feature_list *list, tili_error *err)
{
    tili_cursor cursor = {block->plain, (size_t)block->plain_size, false};
    for (uint64_t i = 0; i < block->count; i++)
    {
        const uint8_t *start = cursor.data;
        const uint64_t order = get_feature(&cursor).order;
        if (cursor.overrun || order >= total)
            return fail_damaged("list of features", err);
        list->at[whole ? order : list->count] = (tili_span){start, (size_t)(cursor.data - start)};
        list->count++;
    }
    return true;
}

/* Two records that claim one place leave another empty. */
static bool check_filled(const tili_feature_list *list, tili_error *err)
{
    for (size_t i = 0; i < list->count; i++)
        if (!list->at[i].data)
            return fail_damaged("list of features", err);
    return true;
}

static int by_order(const void *left, const void *right)
{
    tili_cursor first = tili_cursor_on(*(const tili_span *)left),
                second = tili_cursor_on(*(const tili_span *)right);
    const uint64_t a = tili_get_varint(&first), b = tili_get_varint(&second);
    return (a > b) - (a < b);
}

bool tili_list_features(tili_features *features, tili_feature_layer *layer,
                        const tili_bounds *window, tili_feature_list *list, tili_error *err)
{
    uint64_t count = 0;
    *list = (tili_feature_list){0};
    bool ok = prefetch_blocks(features, layer, window, err) &&
              load_blocks(features, layer, window, &count, err) &&
              tili_within_limit(&features->heif->limits, TILI_MAX_BYTES,
                                tili_mul(count, sizeof *list->at), err);
    list->at = ok ? tili_alloc(count, sizeof *list->at, err) : NULL;
    ok = list->at != NULL;
    const bool whole = count == layer->count;
    for (size_t i = 0; ok && i < layer->block_count; i++)
        if (is_wanted(&layer->blocks[i], window))
            ok = list_block(&layer->blocks[i], layer->count, whole, list, err);
    if (!ok || !check_filled(list, err))
    {
        list->count = 0;
        return tili_fail_in(err, "feature item %u", features->item->id);
    }
    if (!whole)
        qsort(list->at, list->count, sizeof *list->at, by_order);
    return true;
}
