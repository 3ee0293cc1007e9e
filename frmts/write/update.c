/* SPDX-License-Identifier: MIT */
#include "write/update.h"

#include "heif/edit.h"
#include "heif/parse.h"
#include "heif/serialise.h"
#include "write/boxes.h"
#include "write/items.h"
#include "write/pipeline.h"
#include "write/small_items.h"

#include <stdlib.h>

struct tili_updater
{
    tili_transaction transaction;
    tili_file_boxes boxes;
    tili_heif *heif;
    tili_data_store store; /* zero until the first write */
    uint32_t *grown;       /* the items whose last extent must reach the last tile */
    size_t grown_count;
    uint64_t tiles_end;
    bool replaced_colours;

    tili_target targets[TILI_MAX_LEVELS][TILI_PART_COUNT]; /* of the write under way */
};

static bool open_file(tili_updater *updater, const tili_io *io, const tili_limits *limits,
                      bool is_locked, tili_error *err)
{
    if (!tili_transaction_open(&updater->transaction, io, limits, is_locked, err))
        return false;
    tili_heif *heif = updater->heif = tili_heif_open(io, limits, err);
    if (!heif)
        return false;
    heif->io = &updater->transaction.io;
    /* All that we add has checksums, also in a file whose other items have none. */
    const uint32_t next_id = heif->last_id + 1;
    heif->first_checked = heif->first_checked ? TILI_MIN(heif->first_checked, next_id) : next_id;
    return tili_survey_boxes(&updater->transaction, heif, &updater->boxes, err);
}

tili_updater *tili_updater_create(const tili_io *io, const tili_limits *limits, bool is_locked,
                                  tili_error *err)
{
    tili_updater *updater = tili_alloc(1, sizeof *updater, err);
    if (updater && open_file(updater, io, limits, is_locked, err))
        return updater;
    tili_updater_destroy(updater);
    return NULL;
}

void tili_updater_destroy(tili_updater *updater)
{
    if (!updater)
        return;
    tili_transaction_close(&updater->transaction);
    tili_store_free(&updater->store);
    tili_heif_destroy(updater->heif);
    free(updater->grown);
    free(updater);
}

tili_heif *tili_updater_model(tili_updater *updater)
{
    return updater->heif;
}

bool tili_check_updatable(const tili_plan *plan, unsigned level, tili_part part,
                          const tili_image *image, tili_error *err)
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
    const tili_encoding encoding = tili_part_encoding(plan, level, part);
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
    if (updater->store.io)
        return true;
    if (!tili_begin_appending(&updater->transaction, &updater->boxes, err))
        return false;
    updater->store = (tili_data_store){.io = updater->heif->io, .end = updater->heif->io->size};
    return true;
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

/* A table that this commit has appended is in no box yet. */
static bool check_table_place(const tili_updater *updater, const tili_item *item,
                              const tili_table_format *table, tili_error *err)
{
    const tili_heif *heif = updater->heif;
    const uint64_t tail = updater->transaction.tail;
    tili_range_list list = {0};
    bool ok = tili_item_locate(heif, item, (tili_range){table->start, tili_table_size(table)},
                               &list, err);
    for (size_t i = 0; ok && i < list.count; i++)
        ok = (tail && list.at[i].offset >= tail) || tili_check_overwritable(heif, list.at[i], err);
    free(list.at);
    return ok;
}

static bool find_target(const tili_updater *updater, uint32_t id, uint64_t tiles,
                        tili_target *target, tili_error *err)
{
    const tili_heif *heif = updater->heif;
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
    return check_table_place(updater, item, &target->table, err);
}

static bool append_table(tili_updater *updater, const tili_target *target, tili_error *err)
{
    uint8_t *entries = tili_blank_table(&target->table, err);
    const tili_span table = {entries, (size_t)tili_table_size(&target->table)};
    tili_range range;
    const bool ok = entries && tili_store_append(&updater->store, table, &range, err) &&
                    tili_add_extent(tili_find_item(updater->heif, target->item), range, err);
    free(entries);
    return ok;
}

static bool note_growth(tili_updater *updater, uint32_t id, tili_error *err)
{
    uint32_t *grown = TILI_APPEND(updater->grown, updater->grown_count, err);
    if (grown)
        *grown = id;
    return grown != NULL;
}

static bool find_level(tili_updater *updater, const tili_plan *plan, unsigned level, uint32_t image,
                       tili_error *err)
{
    for (tili_part part = 0; part < TILI_PART_COUNT; part++)
    {
        tili_target *target = &updater->targets[level][part];
        if (plan->levels[level].stored[part] &&
            !(find_target(updater, tili_find_part(updater->heif, image, part),
                          tili_tile_count(plan, level, part), target, err) &&
              (target->table.count == 0 || note_growth(updater, target->item, err))))
            return false;
    }
    return true;
}

static bool add_level(tili_updater *updater, const tili_plan *plan, unsigned level, uint32_t *image,
                      tili_cell_worker *worker, tili_error *err)
{
    const tili_planned_level *planned = &plan->levels[level];
    tili_target *targets = updater->targets[level];
    for (tili_part part = 0; part < TILI_PART_COUNT; part++)
        targets[part] =
            (tili_target){.item = *image ? tili_find_part(updater->heif, *image, part) : 0};
    if (!tili_add_level_items(updater->heif, plan, level, worker, targets, err) ||
        !tili_heif_index(updater->heif, err))
        return false;
    *image = targets[TILI_PART_IMAGE].item;
    for (tili_part part = 0; !planned->as_grid && part < TILI_PART_COUNT; part++)
        if (planned->stored[part] && !(append_table(updater, &targets[part], err) &&
                                       note_growth(updater, targets[part].item, err)))
            return false;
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
    const tili_io *io = updater->heif->io;
    uint8_t entry[TILI_MAX_ENTRY_SIZE];
    tili_range place;
    return tili_within_limit(&updater->heif->limits, TILI_MAX_BYTES, range.size, err) &&
           tili_store_entry(&target->table, entry, range, err) &&
           locate_entry(updater->heif, item, &target->table, index, &place, err) &&
           io->write(io->context, place.offset, entry, (size_t)place.size, err);
}

static bool write_tiles(tili_updater *updater, const tili_plan *plan, const tili_source *source,
                        bool is_new, tili_cell_worker *worker, tili_error *err)
{
    const tili_sink sink = {updater, &updater->store, is_new, record};
    const bool ok = tili_run_pipeline(plan, source, &sink, worker, err);
    updater->tiles_end = updater->store.end;
    updater->replaced_colours = updater->replaced_colours || worker->replaced_colours;
    return ok;
}

bool tili_updater_replaced_colours(const tili_updater *updater)
{
    return updater->replaced_colours;
}

bool tili_updater_replace(tili_updater *updater, const tili_plan *plan, const uint32_t *images,
                          const tili_source *source, tili_error *err)
{
    tili_cell_worker worker = {0};
    bool ok = tili_heif_index(updater->heif, err);
    for (unsigned level = plan->first_level; ok && level < plan->level_count; level++)
        ok = find_level(updater, plan, level, images[level], err);
    ok = ok && begin(updater, err) && write_tiles(updater, plan, source, false, &worker, err);
    tili_cell_worker_free(&worker);
    return ok;
}

bool tili_updater_add(tili_updater *updater, const tili_plan *plan, uint32_t *images,
                      const tili_source *source, tili_error *err)
{
    tili_cell_worker worker = {0};
    bool ok = tili_heif_index(updater->heif, err) && begin(updater, err);
    for (unsigned level = plan->level_count; ok && level-- > plan->first_level;)
        ok = add_level(updater, plan, level, &images[level], &worker, err);
    /* A table cannot point at tiles that lie before it. */
    tili_store_forget(&updater->store);
    ok = ok && write_tiles(updater, plan, source, true, &worker, err);
    tili_cell_worker_free(&worker);
    return ok;
}

bool tili_updater_append(tili_updater *updater, tili_span bytes, tili_range *range, tili_error *err)
{
    return begin(updater, err) && tili_store_append(&updater->store, bytes, range, err);
}

static bool store_pending(tili_updater *updater, tili_item *item, tili_error *err)
{
    tili_range range;
    if (tili_awaits_storing(item))
    {
        item->size = item->extent_count = 0;
        if (!tili_store_item(&updater->store, tili_buffer_span(&item->pending), &range, err) ||
            !tili_add_extent(item, range, err))
            return false;
    }
    tili_buffer_free(&item->pending);
    return true;
}

static void grow_items(tili_updater *updater)
{
    for (size_t i = 0; i < updater->grown_count; i++)
    {
        tili_item *item = tili_find_item(updater->heif, updater->grown[i]);
        if (!item)
            continue;
        tili_extent *last = &item->extents[item->extent_count - 1];
        last->size = updater->tiles_end - last->offset;
        item->size = last->start + last->size;
    }
    updater->grown_count = 0;
}

static bool put_meta(tili_updater *updater, tili_buffer *meta, tili_error *err)
{
    tili_heif *heif = updater->heif;
    if (!begin(updater, err) || !tili_gather_small_items(heif, err))
        return false;
    for (size_t i = 0; i < heif->item_count; i++)
        if (!store_pending(updater, &heif->items[i], err))
            return false;
    grow_items(updater);
    return tili_put_meta(heif, meta, err);
}

static tili_span payload_of(const tili_buffer *box)
{
    return tili_find_box(tili_buffer_span(box), "meta").payload;
}

tili_heif *tili_updater_preview(tili_updater *updater, tili_error *err)
{
    tili_buffer meta = {0};
    tili_heif *preview = put_meta(updater, &meta, err)
                             ? tili_heif_with_meta(updater->heif, payload_of(&meta), err)
                             : NULL;
    tili_buffer_free(&meta);
    return preview;
}

bool tili_updater_commit(tili_updater *updater, tili_error *unfinished, tili_error *err)
{
    const tili_heif *heif = updater->heif;
    tili_buffer meta = {0};
    const bool ok =
        put_meta(updater, &meta, err) &&
        tili_commit_header(&updater->transaction, &updater->boxes, tili_buffer_span(&meta),
                           tili_seal_for(heif->brands, payload_of(&meta), heif->first_checked),
                           unfinished, err);
    tili_buffer_free(&meta);
    return ok;
}
