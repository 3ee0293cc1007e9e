/* SPDX-License-Identifier: MIT */
#include "write/create.h"

#include "heif/checksum.h"
#include "heif/edit.h"
#include "heif/serialise.h"
#include "write/items.h"
#include "write/pipeline.h"
#include "write/small_items.h"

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
 * Each item has one, since FFmpeg refuses a file with more. */
static bool reserve_extents(tili_writer *writer, tili_error *err)
{
    if (!tili_gather_small_items(writer->heif, err))
        return false;
    for (tili_item *item = writer->heif->items;
         item < writer->heif->items + writer->heif->item_count; item++)
        if ((item->type == TILI_4CC("tili") || tili_awaits_storing(item) ||
             tili_is_coded_type(item->type)) &&
            !tili_add_extent(item, (tili_range){0, 0}, err))
            return false;
    return true;
}

/* Enough for later metadata, layers or overviews, but little beside the pixels. */
static uint64_t room_after_meta(const tili_plan *plan)
{
    const uint64_t raw_bytes =
        tili_mul(tili_tile_count(plan, 0, TILI_PART_IMAGE), tili_cell_size(plan));
    return TILI_CLAMP(raw_bytes / 4096, 256, 4096);
}

static void put_free_box(tili_buffer *out, uint64_t payload_size)
{
    const size_t box = tili_begin_box(out, "free");
    tili_put_zeros(out, payload_size);
    tili_end_box(out, box);
}

static bool put_header(tili_writer *writer, tili_buffer *out, tili_error *err)
{
    enum
    {
        BOX_HEADER = 8,
        FIRST_ITEM = 1
    };

    out->size = 0;
    tili_put_brands(writer->plan, writer->primary_level, out);
    const size_t brands_end = out->size;
    put_free_box(out, TILI_MARK_SIZE);
    const size_t meta_start = out->size + BOX_HEADER;
    if (!tili_gather_small_items(writer->heif, err) || !tili_put_meta(writer->heif, out, err))
        return false;
    const tili_seal seal =
        tili_seal_for((tili_span){out->data + BOX_HEADER, brands_end - BOX_HEADER},
                      (tili_span){out->data + meta_start, out->size - meta_start}, FIRST_ITEM);
    tili_store_mark(out->data + brands_end + BOX_HEADER, seal, (tili_commit){0, writer->store.end});
    put_free_box(out, room_after_meta(writer->plan));
    tili_put_large_header(out, "mdat", writer->store.end - out->size);
    return tili_buffer_check(out, err);
}

static void place_pending(tili_writer *writer, bool deferred)
{
    for (tili_item *item = writer->heif->items;
         item < writer->heif->items + writer->heif->item_count; item++)
        if (tili_awaits_storing(item) && item->deferred == deferred)
        {
            item->extents[0] =
                (tili_extent){.offset = writer->store.end, .size = item->pending.size};
            writer->store.end += item->pending.size + TILI_CHECKSUM_SIZE;
        }
}

static bool write_pending(tili_writer *writer, tili_error *err)
{
    for (tili_item *item = writer->heif->items;
         item < writer->heif->items + writer->heif->item_count; item++)
    {
        if (!tili_awaits_storing(item))
            continue;
        tili_data_store place = {.io = writer->store.io, .end = item->extents[0].offset};
        tili_range unused;
        if (!tili_store_item(&place, tili_buffer_span(&item->pending), &unused, err))
            return false;
    }
    return true;
}

static bool reserve_table(tili_writer *writer, const tili_target *target, uint8_t **table,
                          tili_error *err)
{
    extents_of(writer, target->item)->offset = writer->store.end;
    writer->store.end += tili_table_size(&target->table);
    *table = tili_blank_table(&target->table, err);
    return *table != NULL;
}

/* The item reaches from its table to the last tile of any item. */
static bool write_table(tili_writer *writer, const tili_target *target, uint8_t **table,
                        tili_error *err)
{
    const tili_io *io = writer->store.io;
    tili_extent *extent = extents_of(writer, target->item);
    extent->size = writer->store.end - extent->offset;
    return io->write(io->context, extent->offset, *table, (size_t)tili_table_size(&target->table),
                     err);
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
        *extents_of(writer, target->first_tile + (uint32_t)index) =
            (tili_extent){.offset = range.offset, .size = range.size};
        return true;
    }
    range.offset -= extents_of(writer, target->item)->offset;
    return tili_store_entry(&target->table,
                            writer->tables[level][part] + index * tili_entry_size(&target->table),
                            range, err);
}

/* The header goes last: until then the file is not a HEIF file at all. */
bool tili_writer_run(tili_writer *writer, const tili_source *source, const tili_io *io,
                     tili_error *err)
{
    const tili_sink sink = {writer, &writer->store, true, record};
    tili_buffer header = {0};
    bool ok = reserve_extents(writer, err) && put_header(writer, &header, err);
    writer->store = (tili_data_store){.io = io, .end = header.size};
    if (ok)
        place_pending(writer, false);
    ok = ok && for_each_tili(writer, reserve_table, err) &&
         tili_run_pipeline(writer->plan, source, &sink, &writer->worker, err) &&
         for_each_tili(writer, write_table, err) &&
         (!source->finish || source->finish(source->context, err));
    if (ok)
        place_pending(writer, true);
    ok = ok && write_pending(writer, err) && put_header(writer, &header, err) &&
         io->write(io->context, 0, header.data, header.size, err) && io->flush(io->context, err);
    tili_buffer_free(&header);
    return ok;
}
