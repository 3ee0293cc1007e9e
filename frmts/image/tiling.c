/* SPDX-License-Identifier: MIT */
#include "image/tiling.h"

#include "heif/edit.h"
#include "heif/parse.h"
#include "image/kind.h"

static const unsigned OFFSET_BYTES[] = {4, 5, 6, 8}, SIZE_BYTES[] = {0, 3, 4, 8};

enum
{
    FLAG_SEQUENTIAL = 0x10,
    DETI_COUNT_SHIFT = 5
};

static void parse_flags(uint32_t flags, tili_table_format *table)
{
    table->offset_bytes = OFFSET_BYTES[flags & 3];
    table->size_bytes = SIZE_BYTES[flags >> 2 & 3];
    table->sequential = flags & FLAG_SEQUENTIAL;
}

static uint32_t flags_of(const tili_table_format *table)
{
    uint32_t flags = 0;
    for (uint32_t code = 0; code < 4; code++)
        flags |= (OFFSET_BYTES[code] == table->offset_bytes ? code : 0) |
                 (SIZE_BYTES[code] == table->size_bytes ? code << 2 : 0);
    return flags;
}

static bool parse_deti(tili_span payload, tili_table_format *table, tili_error *err)
{
    tili_cursor cursor = tili_cursor_on(payload);
    const tili_full_box header = tili_get_full_box(&cursor);
    if (header.version != 0)
        return tili_fail(err, TILI_UNSUPPORTED, "version %u of 'deti' is not supported",
                         header.version);
    parse_flags(header.flags, table);
    table->dialect = TILI_DIALECT_ISO;
    table->count = tili_get(&cursor, 1U << (header.flags >> DETI_COUNT_SHIFT & 3));
    table->start = tili_get(&cursor, table->offset_bytes);
    const uint32_t length = tili_get32(&cursor);
    return tili_cursor_check(&cursor, "deti", err) &&
           (length >= tili_table_size(table) ||
            tili_fail(err, TILI_DAMAGED, "the table length in 'deti' is too small for its tiles"));
}

static bool take_tipa(const tili_heif *heif, tili_span boxes, tili_coding *coding, tili_error *err)
{
    tili_cursor cursor = tili_cursor_on(tili_find_box(boxes, "tipa").payload);
    const uint32_t flags = tili_get_full_box(&cursor).flags;
    for (unsigned count = tili_get8(&cursor); count > 0; count--)
    {
        bool essential;
        const uint32_t index = tili_get_property_index(&cursor, flags, &essential);
        if (index > heif->property_count)
            return tili_fail(err, TILI_DAMAGED, "'tipa' names property %u, but 'ipco' has %zu",
                             index, heif->property_count);
        if (index && ((essential && !tili_check_essential(heif->properties[index - 1], err)) ||
                      !tili_coding_take(coding, heif->properties[index - 1], err)))
            return false;
    }
    return tili_cursor_check(&cursor, "tipa", err);
}

static bool take_boxes(tili_cursor *cursor, tili_coding *coding, tili_error *err)
{
    tili_box box;
    for (unsigned count = tili_get8(cursor); count > 0; count--)
    {
        if (!tili_next_box(cursor, &box))
            return tili_fail(err, TILI_DAMAGED,
                             "'tilC' has fewer tile properties than it declares");
        if (!tili_coding_take(coding, box, err))
            return false;
    }
    return true;
}

bool tili_parse_tiling(const tili_heif *heif, const tili_item *item, tili_tiling *tiling,
                       tili_error *err)
{
    const tili_box tilC = tili_find_property(heif, item->id, "tilC");
    const tili_box reference =
        item->data_reference && item->data_reference <= heif->data_reference_count
            ? heif->data_references[item->data_reference - 1]
            : (tili_box){0};
    const bool iso = reference.type == TILI_4CC("deti");
    tili_cursor cursor = tili_cursor_on(tilC.payload);
    const tili_full_box header = tili_get_full_box(&cursor);
    if (!tilC.type)
        return tili_fail(err, TILI_DAMAGED, "the 'tilC' property is missing");
    if (header.version > 1)
        return tili_fail(err, TILI_UNSUPPORTED, "version %u of 'tilC' is not supported",
                         header.version);
    *tiling = (tili_tiling){0};
    parse_flags(header.flags, &tiling->table);
    if (iso && !parse_deti(reference.payload, &tiling->table, err))
        return false;

    const uint32_t width = tili_get32(&cursor), height = tili_get32(&cursor);
    uint32_t codec = iso ? 0 : tili_get32(&cursor);
    tiling->dimension_count = tili_get8(&cursor);
    for (unsigned i = 0; i < tiling->dimension_count; i++)
        tiling->dimensions[i] = tili_get32(&cursor);
    if (iso)
        codec = tili_get32(&cursor);
    if (!tili_cursor_check(&cursor, "tilC", err) || !tili_coding_begin(&tiling->coding, codec, err))
        return false;
    tiling->coding.width = width;
    tiling->coding.height = height;

    /* The item's own properties come first in every dialect; the tiles' override them. */
    if (!tili_take_item_properties(heif, item->id, &tiling->coding, err))
        return false;
    if (iso)
        return take_tipa(heif, (tili_span){cursor.data, cursor.left}, &tiling->coding, err);
    tiling->table.dialect = header.version == 1 ? TILI_DIALECT_LIBHEIF_1_19
                            : cursor.left       ? TILI_DIALECT_LIBHEIF
                                                : TILI_DIALECT_PROPOSAL;
    return tiling->table.dialect != TILI_DIALECT_LIBHEIF ||
           take_boxes(&cursor, &tiling->coding, err);
}

static bool add_deti(tili_heif *heif, tili_item *item, const tili_table_format *table,
                     tili_error *err)
{
    enum
    {
        COUNT_IN_32_BITS = 2
    };

    if (tili_table_size(table) > UINT32_MAX)
        return tili_fail(err, TILI_BAD_ARGUMENT,
                         "DIALECT=ISO limits the tile table to 4 GiB; use a larger BLOCKSIZE or "
                         "DIALECT=LIBHEIF");
    tili_buffer deti = {0};
    tili_put(&deti, flags_of(table) | COUNT_IN_32_BITS << DETI_COUNT_SHIFT, 4);
    tili_put(&deti, table->count, 4);
    tili_put(&deti, table->start, table->offset_bytes);
    tili_put(&deti, tili_table_size(table), 4);
    item->data_reference =
        tili_buffer_check(&deti, err)
            ? tili_add_data_reference(heif, (tili_box){TILI_4CC("deti"), tili_buffer_span(&deti)},
                                      err)
            : 0;
    tili_buffer_free(&deti);
    return item->data_reference != 0;
}

static unsigned count_boxes(const tili_buffer *boxes)
{
    tili_cursor cursor = tili_cursor_on(tili_buffer_span(boxes));
    unsigned count = 0;
    for (tili_box box; tili_next_box(&cursor, &box);)
        count++;
    return count;
}

static bool put_tipa(tili_heif *heif, const tili_buffer *properties, tili_buffer *out,
                     tili_error *err)
{
    const size_t tipa = tili_begin_full_box(out, "tipa", 0, 1);
    tili_put(out, count_boxes(properties), 1);
    tili_cursor cursor = tili_cursor_on(tili_buffer_span(properties));
    for (tili_box box; tili_next_box(&cursor, &box);)
    {
        uint32_t index;
        if (!tili_intern_property(heif, box, &index, err))
            return false;
        tili_put(out, (tili_is_decoding_property(box.type) ? 0x8000 : 0) | (index + 1), 2);
    }
    tili_end_box(out, tipa);
    return true;
}

static bool put_tilC(tili_heif *heif, const tili_tiling *tiling, const tili_buffer *properties,
                     tili_buffer *out, tili_error *err)
{
    const tili_dialect dialect = tiling->table.dialect;
    const uint32_t codec = TILI_4CC(tili_codec_of(tiling->coding.compress)->item_type);
    const size_t tilC = tili_begin_full_box(
        out, "tilC", 0, dialect == TILI_DIALECT_ISO ? 0 : flags_of(&tiling->table));
    tili_put(out, tiling->coding.width, 4);
    tili_put(out, tiling->coding.height, 4);
    if (dialect != TILI_DIALECT_ISO)
        tili_put(out, codec, 4);
    tili_put(out, tiling->dimension_count, 1);
    for (unsigned i = 0; i < tiling->dimension_count; i++)
        tili_put(out, tiling->dimensions[i], 4);
    if (dialect == TILI_DIALECT_ISO)
    {
        tili_put(out, codec, 4);
        if (!put_tipa(heif, properties, out, err))
            return false;
    }
    else if (dialect == TILI_DIALECT_LIBHEIF)
    {
        tili_put(out, count_boxes(properties), 1);
        tili_put_bytes(out, properties->data, properties->size);
    }
    tili_end_box(out, tilC);
    return true;
}

bool tili_add_tiling(tili_heif *heif, tili_item *item, const tili_tiling *tiling, tili_error *err)
{
    const tili_dialect dialect = tiling->table.dialect;
    tili_buffer properties = {0}, own = {0};
    tili_put_coding(&tiling->coding, &properties);
    bool ok = tili_buffer_check(&properties, err) && put_tilC(heif, tiling, &properties, &own, err);
    if (dialect == TILI_DIALECT_PROPOSAL)
        tili_put_bytes(&own, properties.data, properties.size);
    else
        tili_put_appearance(&tiling->coding, &own);
    ok = ok && tili_add_properties(heif, item->id, &own, err) &&
         (dialect != TILI_DIALECT_ISO || add_deti(heif, item, &tiling->table, err));
    tili_buffer_free(&properties);
    tili_buffer_free(&own);
    return ok;
}

static uint64_t all_ones(unsigned bytes)
{
    return bytes < 8 ? (UINT64_C(1) << 8 * bytes) - 1 : UINT64_MAX;
}

/* Outside the ISO dialect, 32-bit offsets are passed over: 40 + 24 bits leave room to grow in
 * place. In it, they are the only width whose blank marker all readers agree on. */
void tili_choose_fields(tili_table_format *table, uint64_t data_size, uint64_t tile_size)
{
    size_t code = table->dialect == TILI_DIALECT_ISO ? 0 : 1;
    while (code < 3 &&
           tili_add(data_size, tili_mul(table->count, 16)) >= all_ones(OFFSET_BYTES[code]))
        code++;
    table->offset_bytes = OFFSET_BYTES[code];
    table->size_bytes = tile_size <= all_ones(3) && code > 0 ? 3 : 4;
}

tili_tile_state tili_get_entry(const tili_table_format *table, const uint8_t *entry,
                               tili_range *range)
{
    tili_cursor cursor = {entry, tili_entry_size(table), false};
    range->offset = tili_get(&cursor, table->offset_bytes);
    range->size = tili_get(&cursor, table->size_bytes);
    if (table->dialect != TILI_DIALECT_ISO && range->offset <= 1)
        return range->offset ? TILI_TILE_COARSER : TILI_TILE_BLANK;
    const bool marked =
        table->dialect == TILI_DIALECT_ISO && (range->offset == all_ones(table->offset_bytes) ||
                                               (range->offset == UINT32_MAX && range->size == 0));
    return marked || (table->size_bytes && range->size == 0) ? TILI_TILE_BLANK : TILI_TILE_CODED;
}

bool tili_store_entry(const tili_table_format *table, uint8_t *entry, tili_range range,
                      tili_error *err)
{
    if (range.size == 0)
        range.offset = table->dialect == TILI_DIALECT_ISO ? all_ones(table->offset_bytes) : 0;
    else if (range.offset >= all_ones(table->offset_bytes) ||
             range.size > all_ones(table->size_bytes))
        return tili_fail(err, TILI_NEEDS_COPY,
                         "the file has outgrown the fields of its tile table");
    tili_store(entry, range.offset, table->offset_bytes);
    tili_store(entry + table->offset_bytes, range.size, table->size_bytes);
    return true;
}

bool tili_is_our_blank(const tili_table_format *table, const uint8_t *entry)
{
    uint8_t blank[TILI_MAX_ENTRY_SIZE];
    tili_store_entry(table, blank, (tili_range){0, 0}, &(tili_error){0});
    return memcmp(entry, blank, tili_entry_size(table)) == 0;
}

uint8_t *tili_blank_table(const tili_table_format *table, tili_error *err)
{
    uint8_t *entries = tili_alloc(table->count, tili_entry_size(table), err);
    for (uint64_t i = 0; entries && table->dialect == TILI_DIALECT_ISO && i < table->count; i++)
        tili_store_entry(table, entries + i * tili_entry_size(table), (tili_range){0, 0}, err);
    return entries;
}
