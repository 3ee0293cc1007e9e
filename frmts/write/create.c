/* SPDX-License-Identifier: MIT */
#include "write/create.h"

#include "heif/edit.h"
#include "heif/serialise.h"
#include "write/items.h"
#include "write/pipeline.h"

#include <stdlib.h>

struct tili_writer
{
    const tili_plan *plan;
    tili_heif *heif;
    unsigned primary_level;
    tili_cell_worker worker;
    tili_data_store store;
    tili_target targets[TILI_MAX_LEVELS][TILI_PART_COUNT];
    uint8_t *tables[TILI_MAX_LEVELS][TILI_PART_COUNT];
    uint64_t tiles_start;
};

/* Whatever we write, we must be able to read. */
static bool check_limits(const tili_plan *plan, const tili_limits *limits, tili_error *err)
{
    const uint64_t pixels = (uint64_t)plan->encoding.width * plan->encoding.height;
    if (!tili_within_limit(limits, TILI_MAX_TILE_PIXELS, pixels, err) ||
        !tili_within_limit(limits, TILI_MAX_BYTES, 2 * (uint64_t)tili_cell_size(plan), err))
        return tili_fail_in(err, "use a smaller BLOCKSIZE");
    return tili_within_limit(limits, TILI_MAX_DIMENSIONS, plan->dimension_count, err) &&
           tili_within_limit(limits, TILI_MAX_BANDS,
                             (uint64_t)plan->planes * plan->encoding.format.channels, err);
}

/* Only the primary item is visible, so that other software shows one image, not one per level. */
static bool add_images(tili_writer *writer, tili_error *err)
{
    const tili_plan *plan = writer->plan;
    uint32_t levels[TILI_MAX_LEVELS] = {0};
    for (unsigned level = 0; level < plan->level_count; level++)
    {
        if (!tili_add_level_items(writer->heif, plan, level, &writer->worker,
                                  writer->targets[level], err))
            return false;
        levels[level] = tili_writer_image(writer, level);
        if (plan->levels[level].as_grid && !plan->levels[writer->primary_level].as_grid)
            writer->primary_level = level;
    }
    writer->heif->primary = levels[writer->primary_level];
    tili_find_item(writer->heif, writer->heif->primary)->hidden = false;
    return tili_set_pyramid(writer->heif, plan, levels, plan->level_count, err);
}

tili_writer *tili_writer_create(const tili_plan *plan, const tili_limits *limits, tili_error *err)
{
    tili_writer *writer =
        check_limits(plan, limits, err) ? tili_alloc(1, sizeof *writer, err) : NULL;
    if (!writer)
        return NULL;
    writer->plan = plan;
    writer->heif = tili_heif_create(NULL, limits, err);
    if (writer->heif && add_images(writer, err))
        return writer;
    tili_writer_destroy(writer);
    return NULL;
}

void tili_writer_destroy(tili_writer *writer)
{
    if (!writer)
        return;
    for (unsigned level = 0; level < TILI_MAX_LEVELS; level++)
        for (int part = 0; part < TILI_PART_COUNT; part++)
            free(writer->tables[level][part]);
    tili_store_free(&writer->store);
    tili_cell_worker_free(&writer->worker);
    tili_heif_destroy(writer->heif);
    free(writer);
}

tili_heif *tili_writer_model(tili_writer *writer)
{
    return writer->heif;
}

uint32_t tili_writer_image(const tili_writer *writer, unsigned level)
{
    return writer->targets[level][TILI_PART_IMAGE].item;
}

bool tili_writer_replaced_colours(const tili_writer *writer)
{
    return writer->worker.replaced_colours;
}

typedef bool (*target_step)(tili_writer *writer, const tili_target *target, uint8_t **table,
                            tili_error *err);

static bool for_each_tili(tili_writer *writer, target_step step, tili_error *err)
{
    for (unsigned level = writer->plan->level_count; level-- > 0;)
        for (int part = 0; part < TILI_PART_COUNT; part++)
        {
            const tili_target *target = &writer->targets[level][part];
            if (target->item && !target->first_tile &&
                !step(writer, target, &writer->tables[level][part], err))
                return false;
        }
    return true;
}

static tili_extent *extents_of(const tili_writer *writer, uint32_t id)
{
    return tili_find_item(writer->heif, id)->extents;
}

/* The size of 'meta' depends on how many extents there are, so all are added before any is known.
 * A 'tili' item has two: its table, and the tiles of all items. */
static bool reserve_extents(tili_writer *writer, tili_error *err)
{
    for (tili_item *item = writer->heif->items;
         item < writer->heif->items + writer->heif->item_count; item++)
    {
        const int count = item->type == TILI_4CC("tili")
                              ? 2
                              : item->pending.size || tili_is_coded_type(item->type);
        for (int i = 0; i < count; i++)
            if (!tili_add_extent(item, (tili_range){0, 0}, err))
                return false;
    }
    return true;
}

static bool put_header(tili_writer *writer, tili_buffer *out, tili_error *err)
{
    out->size = 0;
    tili_put_brands(writer->plan, writer->primary_level, out);
    if (!tili_put_meta(writer->heif, out, err))
        return false;
    tili_put_large_header(out, "mdat", writer->store.end - out->size);
    return tili_buffer_check(out, err);
}

static void place_pending(tili_writer *writer, bool deferred)
{
    for (tili_item *item = writer->heif->items;
         item < writer->heif->items + writer->heif->item_count; item++)
        if (item->pending.size && item->deferred == deferred)
        {
            item->extents[0] =
                (tili_extent){.offset = writer->store.end, .size = item->pending.size};
            writer->store.end += item->pending.size;
        }
}

static bool write_pending(tili_writer *writer, tili_error *err)
{
    const tili_io *io = writer->store.io;
    for (tili_item *item = writer->heif->items;
         item < writer->heif->items + writer->heif->item_count; item++)
        if (item->pending.size && !io->write(io->context, item->extents[0].offset,
                                             item->pending.data, item->pending.size, err))
            return false;
    return true;
}

static bool reserve_table(tili_writer *writer, const tili_target *target, uint8_t **table,
                          tili_error *err)
{
    const uint64_t start = tili_align(writer->store.end, TILI_TABLE_ALIGNMENT),
                   size = tili_table_size(&target->table);
    extents_of(writer, target->item)[0] = (tili_extent){.offset = start, .size = size};
    writer->store.end = start + size;
    *table = tili_blank_table(&target->table, err);
    return *table != NULL;
}

static bool write_table(tili_writer *writer, const tili_target *target, uint8_t **table,
                        tili_error *err)
{
    const tili_io *io = writer->store.io;
    tili_extent *extents = extents_of(writer, target->item);
    extents[1] = (tili_extent){.offset = writer->tiles_start,
                               .size = writer->store.end - writer->tiles_start};
    return io->write(io->context, extents[0].offset, *table, (size_t)extents[0].size, err);
}

static bool record(void *context, unsigned level, tili_part part, uint64_t index, tili_range range,
                   tili_error *err)
{
    tili_writer *writer = context;
    const tili_target *target = &writer->targets[level][part];
    if (!tili_within_limit(&writer->heif->limits, TILI_MAX_BYTES, range.size, err))
        return false;
    if (target->first_tile)
    {
        extents_of(writer, target->first_tile + (uint32_t)index)[0] =
            (tili_extent){.offset = range.offset, .size = range.size};
        return true;
    }
    range.offset += tili_table_size(&target->table) - writer->tiles_start;
    return tili_store_entry(&target->table,
                            writer->tables[level][part] + index * tili_entry_size(&target->table),
                            range, err);
}

static bool write_tiles(tili_writer *writer, const tili_source *source, tili_error *err)
{
    const tili_sink sink = {writer, &writer->store, true, record};
    writer->tiles_start = writer->store.end;
    if (!tili_run_pipeline(writer->plan, source, &sink, &writer->worker, err))
        return false;
    /* An extent of length 0 would mean the whole file. */
    tili_range padding;
    return writer->store.end > writer->tiles_start ||
           tili_store_append(&writer->store, (tili_span){(const uint8_t *)"", 1}, &padding, err);
}

/* The header goes last: until then the file is not a HEIF file at all. */
bool tili_writer_run(tili_writer *writer, const tili_source *source, const tili_io *io,
                     tili_error *err)
{
    tili_buffer header = {0};
    bool ok = reserve_extents(writer, err) && put_header(writer, &header, err);
    writer->store = (tili_data_store){.io = io, .end = header.size};
    if (ok)
        place_pending(writer, false);
    ok = ok && for_each_tili(writer, reserve_table, err) && write_tiles(writer, source, err) &&
         for_each_tili(writer, write_table, err) &&
         (!source->finish || source->finish(source->context, err));
    if (ok)
        place_pending(writer, true);
    ok = ok && write_pending(writer, err) && put_header(writer, &header, err) &&
         io->write(io->context, 0, header.data, header.size, err) && io->flush(io->context, err);
    tili_buffer_free(&header);
    return ok;
}
