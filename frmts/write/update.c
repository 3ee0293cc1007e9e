/* SPDX-License-Identifier: MIT */
#include "write/update.h"

#include "heif/edit.h"
#include "heif/parse.h"
#include "write/append.h"
#include "write/items.h"
#include "write/pipeline.h"

#include <stdlib.h>

typedef struct table_edit
{
    tili_range place;
    uint8_t entry[16];
} table_edit;

struct tili_updater
{
    tili_heif *heif;
    tili_appender appender; /* zero until the first write */
    table_edit *edits;      /* wait for the commit */
    size_t edit_count;
    uint32_t *grown; /* the items whose last extent must reach the new end */
    size_t grown_count;

    /* Of the write under way. */
    bool is_new;
    tili_target targets[TILI_MAX_LEVELS][TILI_PART_COUNT];
};

tili_updater *tili_updater_create(const tili_io *io, const tili_limits *limits, tili_error *err)
{
    tili_updater *updater = tili_alloc(1, sizeof *updater, err);
    if (!updater)
        return NULL;
    updater->heif = tili_heif_open(io, limits, err);
    if (updater->heif)
        return updater;
    free(updater);
    return NULL;
}

void tili_updater_destroy(tili_updater *updater)
{
    if (!updater)
        return;
    tili_store_free(&updater->appender.store);
    tili_heif_destroy(updater->heif);
    free(updater->edits);
    free(updater->grown);
    free(updater);
}

tili_heif *tili_updater_model(tili_updater *updater)
{
    return updater->heif;
}

bool tili_check_updatable(const tili_plan *plan, tili_part part, const tili_image *image,
                          tili_error *err)
{
    const bool is_grid = image->item->type == TILI_4CC("grid");
    if (!image->ops->locate || !(is_grid || image->item->type == TILI_4CC("tili")))
        return tili_fail(err, TILI_NEEDS_COPY, "only plain 'tili' and 'grid' items take new tiles");
    const bool planned[TILI_PART_COUNT] = {[TILI_PART_IMAGE] = true,
                                           [TILI_PART_ALPHA] =
                                               plan->has_alpha && !plan->encoding.has_alpha,
                                           [TILI_PART_MASK] = plan->has_mask,
                                           [TILI_PART_VALIDITY] = plan->has_nodata};
    if (!planned[part])
        return tili_fail(err, TILI_NEEDS_COPY, "item %u masks what the image has no mask for",
                         image->item->id);
    tili_plan single = *plan;
    single.levels[0].as_grid = is_grid;
    const tili_encoding encoding = tili_part_encoding(&single, 0, part);
    tili_encoder *encoder = tili_encoder_create(&encoding, err);
    if (!encoder)
        return false;
    const bool same = tili_coding_equal(tili_encoder_coding(encoder), &image->coding);
    tili_encoder_destroy(encoder);
    return same ||
           tili_fail(err, TILI_NEEDS_RECODING,
                     "its tiles share a %s configuration that this encoder does not produce",
                     tili_codec_of(image->coding.compress)->name);
}

static bool begin(tili_updater *updater, tili_error *err)
{
    return updater->appender.heif || tili_begin_append(&updater->appender, updater->heif, err);
}

/* The flag lies in the last byte of the box's version and flags. */
static void clear_sequential_flag(const tili_heif *heif, const tili_item *item,
                                  const tili_table_format *table)
{
    const tili_box box = table->dialect == TILI_DIALECT_ISO
                             ? heif->data_references[item->data_reference - 1]
                             : tili_find_property(heif, item->id, "tilC");
    ((uint8_t *)box.payload.data)[3] &= (uint8_t)~0x10U;
}

static bool check_table_place(const tili_heif *heif, const tili_item *item,
                              const tili_table_format *table, tili_error *err)
{
    tili_range_list list = {0};
    bool ok = tili_item_locate(heif, item, (tili_range){table->start, tili_table_size(table)},
                               &list, err);
    for (size_t i = 0; ok && i < list.count; i++)
        ok = tili_check_overwritable(heif, list.at[i], err);
    free(list.at);
    return ok;
}

static bool find_target(const tili_heif *heif, uint32_t id, uint64_t tiles, tili_target *target,
                        tili_error *err)
{
    const tili_item *item = tili_require_item(heif, id, err);
    tili_tiling tiling;
    *target = (tili_target){.item = id};
    if (!item || item->type != TILI_4CC("tili"))
        return item != NULL;
    if (!tili_parse_tiling(heif, item, &tiling, err))
        return false;
    if (tiling.table.size_bytes == 0 || item->construction != TILI_IN_FILE ||
        item->extent_count == 0)
        return tili_fail(err, TILI_NEEDS_COPY, "its tile table cannot take new tiles");
    clear_sequential_flag(heif, item, &tiling.table);
    target->table = tiling.table;
    target->table.count = tiles;
    return check_table_place(heif, item, &target->table, err);
}

static bool append_table(tili_updater *updater, const tili_target *target, tili_error *err)
{
    static const uint8_t PADDING[TILI_TABLE_ALIGNMENT];
    tili_data_store *store = &updater->appender.store;
    tili_item *item = tili_find_item(updater->heif, target->item);
    uint8_t *entries = tili_blank_table(&target->table, err);
    tili_range range;
    /* The second extent begins with a byte of padding, since a length of 0 means the whole file. */
    const bool ok =
        entries &&
        tili_store_append(store,
                          (tili_span){PADDING, tili_align(store->end, sizeof PADDING) - store->end},
                          &range, err) &&
        tili_store_append(store, (tili_span){entries, (size_t)tili_table_size(&target->table)},
                          &range, err) &&
        tili_add_extent(item, range, err) &&
        tili_store_append(store, (tili_span){PADDING, 1}, &range, err) &&
        tili_add_extent(item, range, err);
    free(entries);
    return ok;
}

static bool prepare_level(tili_updater *updater, const tili_plan *plan, unsigned level,
                          uint32_t *image, tili_cell_worker *worker, tili_error *err)
{
    tili_target *targets = updater->targets[level];
    if (updater->is_new && plan->levels[level].stored[TILI_PART_IMAGE])
    {
        if (!tili_add_level_items(updater->heif, plan, level, worker, targets, err) ||
            !tili_heif_index(updater->heif, err))
            return false;
        *image = targets[TILI_PART_IMAGE].item;
    }
    for (tili_part part = 0; part < TILI_PART_COUNT; part++)
    {
        if (!plan->levels[level].stored[part])
            continue;
        if (!updater->is_new &&
            !find_target(updater->heif, tili_find_part(updater->heif, *image, part),
                         tili_tile_count(plan, level, part), &targets[part], err))
            return false;
        if (plan->levels[level].as_grid)
            continue;
        uint32_t *grown = TILI_APPEND(updater->grown, updater->grown_count, err);
        if (!grown || (updater->is_new && !append_table(updater, &targets[part], err)))
            return false;
        *grown = targets[part].item;
    }
    return true;
}

static bool record_in_grid(tili_heif *heif, uint32_t grid, uint64_t index, tili_range range,
                           tili_error *err)
{
    const tili_references tiles = tili_references_from(heif, grid, "dimg");
    tili_item *tile = index < tiles.count ? tili_find_item(heif, tiles.at[index].to) : NULL;
    if (!tile || tile->extent_count > 1 || tile->construction != TILI_IN_FILE ||
        tili_references_to(heif, tile->id, "dimg").count != 1)
        return tili_fail(err, TILI_NEEDS_COPY, "its grid cannot take new tiles");
    if (tile->extent_count == 0)
        return tili_add_extent(tile, range, err);
    tile->extents[0] = (tili_extent){.offset = range.offset, .size = range.size};
    return true;
}

static bool apply(const tili_io *io, const table_edit *edit, tili_error *err)
{
    return io->write(io->context, edit->place.offset, edit->entry, (size_t)edit->place.size, err) &&
           io->flush(io->context, err);
}

static bool locate_entry(const tili_heif *heif, const tili_item *item,
                         const tili_table_format *table, uint64_t index, tili_range *place,
                         tili_error *err)
{
    tili_range_list list = {0};
    const bool ok =
        tili_item_locate(
            heif, item,
            (tili_range){table->start + index * tili_entry_size(table), tili_entry_size(table)},
            &list, err) &&
        (list.count == 1 || tili_fail(err, TILI_NEEDS_COPY, "its tile table is in pieces"));
    if (ok)
        *place = list.at[0];
    free(list.at);
    return ok;
}

static bool record(void *context, unsigned level, tili_part part, uint64_t index, tili_range range,
                   tili_error *err)
{
    tili_updater *updater = context;
    const tili_target *target = &updater->targets[level][part];
    const tili_item *item = tili_find_item(updater->heif, target->item);
    if (item->type != TILI_4CC("tili"))
        return record_in_grid(updater->heif, item->id, index, range, err);
    const tili_extent *last = &item->extents[item->extent_count - 1];
    range.offset += last->start - last->offset;
    table_edit edit;
    if (!tili_store_entry(&target->table, edit.entry, range, err) ||
        !locate_entry(updater->heif, item, &target->table, index, &edit.place, err))
        return false;
    /* No reader sees a new item before the commit. */
    if (updater->is_new)
        return range.size == 0 || apply(updater->heif->io, &edit, err);
    table_edit *waiting = TILI_APPEND(updater->edits, updater->edit_count, err);
    if (waiting)
        *waiting = edit;
    return waiting != NULL;
}

bool tili_updater_write(tili_updater *updater, const tili_plan *plan, uint32_t *images,
                        const tili_source *source, tili_error *err)
{
    tili_cell_worker worker = {0};
    updater->is_new = true;
    for (unsigned level = 0; level < plan->level_count; level++)
        updater->is_new = updater->is_new && images[level] == 0;
    bool ok = begin(updater, err);
    /* The table of a new item cannot point at tiles that lie before it. */
    if (updater->is_new)
        tili_store_forget(&updater->appender.store);
    for (unsigned level = 0; ok && level < plan->level_count; level++)
        ok = prepare_level(updater, plan, level, &images[level], &worker, err);
    const tili_sink sink = {updater, &updater->appender.store, updater->is_new, record};
    ok = ok && tili_run_pipeline(plan, source, &sink, &worker, err);
    tili_cell_worker_free(&worker);
    return ok;
}

bool tili_updater_append(tili_updater *updater, tili_span bytes, tili_range *range, tili_error *err)
{
    return begin(updater, err) && tili_store_append(&updater->appender.store, bytes, range, err);
}

static bool store_pending(tili_updater *updater, tili_error *err)
{
    for (tili_item *item = updater->heif->items;
         item < updater->heif->items + updater->heif->item_count; item++)
    {
        tili_range range;
        if (item->pending.size &&
            !(tili_store_append(&updater->appender.store, tili_buffer_span(&item->pending), &range,
                                err) &&
              tili_add_extent(item, range, err)))
            return false;
        tili_buffer_free(&item->pending);
    }
    return true;
}

bool tili_updater_commit(tili_updater *updater, tili_error *err)
{
    bool same_shape;
    if (!begin(updater, err) || !store_pending(updater, err) ||
        !tili_meta_is_unchanged(updater->heif, &same_shape, err))
        return false;
    for (size_t i = 0; i < updater->grown_count; i++)
    {
        const tili_item *item = tili_find_item(updater->heif, updater->grown[i]);
        tili_extent *last = item ? &item->extents[item->extent_count - 1] : NULL;
        if (last)
            last->size = updater->appender.store.end - last->offset;
    }
    bool ok = tili_end_append(&updater->appender, same_shape, err);
    for (size_t i = 0; ok && i < updater->edit_count; i++)
        ok = apply(updater->heif->io, &updater->edits[i], err);
    return ok;
}
