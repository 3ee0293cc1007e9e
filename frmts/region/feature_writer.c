/* SPDX-License-Identifier: MIT */
#include "region/feature_writer.h"

#include "codec/compression.h"
#include "heif/edit.h"

#include <libdeflate.h>
#include <stdlib.h>

/* A block is the least that a query reads: about one 16 KB request once it is compressed. */
enum
{
    BLOCK_FEATURES = 256,
    BLOCK_BYTES = 32768,
    EFFORT = 3
};

typedef struct entry
{
    uint32_t key;
    size_t offset, size; /* in `records` */
    tili_bounds bounds;
} entry;

struct tili_feature_writer
{
    uint32_t width, height;
    const tili_limits *limits;
    tili_compressor compressor;
    tili_buffer scratch;

    /* The layer in progress. */
    tili_buffer records;
    entry *entries;
    size_t entry_count;

    /* The layers before it. */
    uint64_t layer_count, schema_size, plain_size;
    tili_buffer layers, blocks;
};

tili_feature_writer *tili_feature_writer_create(uint32_t width, uint32_t height,
                                                const tili_limits *limits, tili_error *err)
{
    tili_feature_writer *writer = tili_alloc(1, sizeof *writer, err);
    if (writer)
        *writer = (tili_feature_writer){.width = width, .height = height, .limits = limits};
    return writer;
}

void tili_feature_writer_destroy(tili_feature_writer *writer)
{
    if (!writer)
        return;
    tili_compressor_free(&writer->compressor);
    tili_buffer_free(&writer->scratch);
    tili_buffer_free(&writer->records);
    tili_buffer_free(&writer->layers);
    tili_buffer_free(&writer->blocks);
    free(writer->entries);
    free(writer);
}

/* Whatever we write, we must be able to read. */
static bool check_size(const tili_feature_writer *writer, tili_error *err)
{
    const uint64_t size = TILI_MAX(writer->plain_size + writer->records.size,
                                   writer->entry_count * sizeof(tili_span));
    return tili_buffer_check(&writer->records, err) &&
           tili_within_limit(writer->limits, TILI_MAX_BYTES, size, err);
}

bool tili_add_feature(tili_feature_writer *writer, const tili_new_feature *feature, tili_error *err)
{
    tili_bounds bounds = feature->extent;
    writer->scratch.size = 0;
    if (feature->wkb.size &&
        !tili_pack_geometry(feature->wkb, writer->limits, &writer->scratch, &bounds, err))
        return false;
    const uint64_t order = writer->entry_count;
    entry *added = TILI_APPEND(writer->entries, writer->entry_count, err);
    if (!added || !tili_buffer_check(&writer->scratch, err))
        return false;
    const size_t offset = writer->records.size;
    tili_put_varint(&writer->records, order);
    tili_put_signed_varint(&writer->records, (int64_t)((uint64_t)feature->id - order));
    tili_put_counted(&writer->records, tili_buffer_span(&writer->scratch));
    tili_put_counted(&writer->records, feature->values);
    *added = (entry){tili_hilbert_key(bounds, writer->width, writer->height), offset,
                     writer->records.size - offset, bounds};
    return check_size(writer, err);
}

static void put_schema(const tili_schema *schema, tili_buffer *out)
{
    tili_put_string(out, schema->name);
    tili_put_string(out, schema->id_column);
    tili_put_string(out, schema->geometry_column);
    tili_put_string(out, schema->label_field);
    tili_put_varint(out, schema->geometry_type);
    tili_put_varint(out, schema->field_count);
    for (size_t i = 0; i < schema->field_count; i++)
    {
        const tili_field *field = &schema->fields[i];
        tili_put_string(out, field->name);
        tili_put_string(out, field->alias);
        tili_put_string(out, field->default_value);
        tili_put_varint(out, field->type);
        tili_put_varint(out, field->subtype);
        tili_put_varint(out, field->width);
        tili_put_varint(out, field->precision);
        tili_put_varint(out, field->flags);
    }
}

static bool deflate_scratch(tili_feature_writer *writer, tili_buffer *out, tili_error *err)
{
    return tili_buffer_check(&writer->scratch, err) &&
           tili_compress_bytes(&writer->compressor, TILI_4CC("zlib"), EFFORT,
                               tili_buffer_span(&writer->scratch), out, err);
}

/* A zlib stream of one stored block (RFC 1951 3.2.4), so of at most 65535 bytes. */
static void put_stored(tili_span plain, tili_buffer *out)
{
    const size_t size = plain.size, inverse = ~size;
    const uint8_t header[] = {
        0x78, 1, 1, (uint8_t)size, (uint8_t)(size >> 8), (uint8_t)inverse, (uint8_t)(inverse >> 8)};
    tili_put_bytes(out, header, sizeof header);
    tili_put_bytes(out, plain.data, size);
    tili_put(out, libdeflate_adler32(1, plain.data, size), 4);
}

/* Coordinates hardly compress, and inflating them takes a sixth of the time of a scan. */
static bool pack_block(tili_feature_writer *writer, tili_error *err)
{
    const tili_span plain = tili_buffer_span(&writer->scratch);
    const size_t start = writer->blocks.size;
    if (!deflate_scratch(writer, &writer->blocks, err))
        return false;
    if (plain.size <= UINT16_MAX && writer->blocks.size - start > plain.size / 3 * 2)
    {
        writer->blocks.size = start;
        put_stored(plain, &writer->blocks);
    }
    return tili_buffer_check(&writer->blocks, err);
}

/* Stores the entries from `*at` on that fill one block, and describes that in `index`. */
static bool put_block(tili_feature_writer *writer, size_t *at, tili_buffer *index, tili_error *err)
{
    tili_buffer *plain = &writer->scratch;
    tili_bounds bounds = tili_no_bounds();
    const size_t first = *at, start = writer->blocks.size;
    for (plain->size = 0;
         *at < writer->entry_count && *at - first < BLOCK_FEATURES && plain->size < BLOCK_BYTES;
         ++*at)
    {
        const entry *next = &writer->entries[*at];
        tili_put_bytes(plain, writer->records.data + next->offset, next->size);
        tili_add_bounds(&bounds, next->bounds);
    }
    if (!pack_block(writer, err))
        return false;
    tili_put_f64(index, bounds.left);
    tili_put_f64(index, bounds.top);
    tili_put_f64(index, bounds.right);
    tili_put_f64(index, bounds.bottom);
    tili_put_varint(index, *at - first);
    tili_put_varint(index, plain->size);
    tili_put_varint(index, writer->blocks.size - start);
    return tili_buffer_check(index, err);
}

static int by_key(const void *left, const void *right)
{
    const entry *a = left, *b = right;
    if (a->key != b->key)
        return a->key < b->key ? -1 : 1;
    return (a->offset > b->offset) - (a->offset < b->offset);
}

bool tili_end_layer(tili_feature_writer *writer, const tili_schema *schema, tili_error *err)
{
    if (writer->entry_count == 0)
        return true;
    if (!tili_count_schema(writer->limits, schema->field_count, &writer->schema_size, err))
        return false;
    qsort(writer->entries, writer->entry_count, sizeof *writer->entries, by_key);
    tili_buffer index = {0};
    uint64_t block_count = 0;
    bool ok = true;
    for (size_t at = 0; ok && at < writer->entry_count; block_count++)
        ok = put_block(writer, &at, &index, err);
    put_schema(schema, &writer->layers);
    tili_put_varint(&writer->layers, block_count);
    tili_put_bytes(&writer->layers, index.data, index.size);
    tili_buffer_free(&index);

    writer->layer_count++;
    writer->plain_size += writer->records.size;
    tili_buffer_free(&writer->records);
    free(writer->entries);
    writer->entries = NULL;
    writer->entry_count = 0;
    return ok && tili_buffer_check(&writer->layers, err);
}

bool tili_store_features(tili_feature_writer *writer, tili_heif *heif, uint32_t image,
                         uint32_t first_outline, uint32_t outline_count, tili_error *err)
{
    if (writer->layer_count == 0)
        return true;
    tili_buffer *directory = &writer->scratch;
    directory->size = 0;
    const uint64_t numbers[] = {writer->width, writer->height, first_outline, outline_count,
                                writer->layer_count};
    for (size_t i = 0; i < TILI_COUNT(numbers); i++)
        tili_put_varint(directory, numbers[i]);
    tili_put_bytes(directory, writer->layers.data, writer->layers.size);

    tili_buffer packed = {0};
    tili_item *item = deflate_scratch(writer, &packed, err)
                          ? tili_add_metadata_item(heif, "mime", TILI_FEATURES_CONTENT_TYPE,
                                                   (tili_span){0}, image, err)
                          : NULL;
    if (item)
    {
        item->deferred = true;
        tili_put(&item->pending, TILI_FEATURES_VERSION, 1);
        tili_put(&item->pending, directory->size, 4);
        tili_put(&item->pending, packed.size, 4);
        tili_put_bytes(&item->pending, packed.data, packed.size);
        tili_put_bytes(&item->pending, writer->blocks.data, writer->blocks.size);
    }
    tili_buffer_free(&packed);
    return item && tili_buffer_check(&item->pending, err);
}
