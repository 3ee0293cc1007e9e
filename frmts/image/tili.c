/* SPDX-License-Identifier: MIT */
/* A 'tili' item. Its offset table is read in pages, on demand. */
#include "base/system.h"
#include "image/kind.h"
#include "image/tiling.h"

#include <inttypes.h>
#include <stdlib.h>

enum
{
    PAGE_ENTRIES = 512,
    CACHED_PAGES = 61
};

typedef struct table_page
{
    uint64_t number;
    tili_buffer entries; /* empty if the slot is free */
} table_page;

typedef struct tiled_image
{
    tili_image image;
    tili_tiling tiling;

    tili_lock lock; /* guards all below */
    table_page pages[CACHED_PAGES];
    uint64_t *boundaries; /* sorted offsets, loaded only if sizes must be inferred */
    size_t boundary_count;
} tiled_image;

static tili_range page_range(const tili_table_format *table, uint64_t page)
{
    const uint64_t first = page * PAGE_ENTRIES;
    return (tili_range){table->start + first * tili_entry_size(table),
                        TILI_MIN(PAGE_ENTRIES, table->count - first) * tili_entry_size(table)};
}

static bool holds_page(const table_page *slot, uint64_t page)
{
    return slot->entries.size && slot->number == page;
}

static bool read_entry(tiled_image *tiled, uint64_t index, tili_tile_state *state,
                       tili_range *range, tili_error *err)
{
    const tili_table_format *table = &tiled->tiling.table;
    const uint64_t page = index / PAGE_ENTRIES;
    table_page *slot = &tiled->pages[page % CACHED_PAGES];
    if (!holds_page(slot, page))
    {
        slot->number = page;
        slot->entries.size = 0;
        if (!tili_item_append(tiled->image.heif, tiled->image.item, page_range(table, page),
                              &slot->entries, err))
        {
            tili_buffer_free(&slot->entries);
            return tili_fail_in(err, "tile table");
        }
    }
    const uint8_t *entry = slot->entries.data + index % PAGE_ENTRIES * tili_entry_size(table);
    *state = tili_get_entry(table, entry, range);
    /* No checksum vouches for an entry without a tile, but we write only one such form. */
    return *state == TILI_TILE_CODED || !tili_is_checked(tiled->image.heif, tiled->image.item) ||
           tili_is_our_blank(table, entry) ||
           tili_fail(err, TILI_DAMAGED,
                     "its entry in the tile table is damaged; restore the file from a copy");
}

static int ascending(const void *left, const void *right)
{
    const uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

static bool load_boundaries(tiled_image *tiled, tili_error *err)
{
    const tili_table_format *table = &tiled->tiling.table;
    uint64_t *offsets = tili_alloc(table->count + 2, sizeof *offsets, err);
    size_t count = 0;
    bool ok = offsets != NULL;
    for (uint64_t index = 0; ok && index < table->count; index++)
    {
        tili_tile_state state;
        tili_range range;
        ok = read_entry(tiled, index, &state, &range, err);
        if (ok && state == TILI_TILE_CODED)
            offsets[count++] = range.offset;
    }
    if (!ok)
    {
        free(offsets);
        return false;
    }
    offsets[count++] = table->start; /* the table may follow the tiles */
    offsets[count++] = tiled->image.item->size;
    qsort(offsets, count, sizeof *offsets, ascending);
    tiled->boundaries = offsets;
    tiled->boundary_count = count;
    return true;
}

/* In a sequential table the next coded entry ends the tile. Leaves `end` 0 if that is far off, or
 * if the neighbours show that offsets are shared after all. */
static bool end_from_neighbours(tiled_image *tiled, uint64_t index, uint64_t offset, uint64_t *end,
                                tili_error *err)
{
    const tili_table_format *table = &tiled->tiling.table;
    tili_tile_state state = TILI_TILE_BLANK;
    tili_range other = {0};
    if (index > 0 && !read_entry(tiled, index - 1, &state, &other, err))
        return false;
    if (state == TILI_TILE_CODED && other.offset > offset)
        return true;
    for (uint64_t next = index + 1; next < TILI_MIN(table->count, index + PAGE_ENTRIES); next++)
    {
        if (!read_entry(tiled, next, &state, &other, err))
            return false;
        if (state != TILI_TILE_CODED || other.offset == offset)
            continue;
        *end = other.offset > offset ? other.offset : 0;
        return true;
    }
    if (index + PAGE_ENTRIES >= table->count)
        *end = table->start > offset ? table->start : tiled->image.item->size;
    return true;
}

static bool infer_size(tiled_image *tiled, uint64_t index, tili_range *range, tili_error *err)
{
    uint64_t end = 0;
    if (range->offset >= tiled->image.item->size)
        return tili_fail(err, TILI_DAMAGED, "its offset lies beyond the item's data");
    if (tiled->tiling.table.sequential && !tiled->boundaries &&
        !end_from_neighbours(tiled, index, range->offset, &end, err))
        return false;
    if (end == 0)
    {
        if (!tiled->boundaries && !load_boundaries(tiled, err))
            return false;
        size_t low = 0, high = tiled->boundary_count - 1;
        while (low < high)
        {
            const size_t middle = low + (high - low) / 2;
            if (tiled->boundaries[middle] <= range->offset)
                low = middle + 1;
            else
                high = middle;
        }
        end = tiled->boundaries[low];
    }
    range->size = end - range->offset;
    return true;
}

static bool locate(tili_image *image, uint64_t index, tili_tile *tile, tili_error *err)
{
    tiled_image *tiled = (tiled_image *)image;
    const tili_table_format *table = &tiled->tiling.table;
    tili_lock_acquire(&tiled->lock);
    const bool ok = read_entry(tiled, index, &tile->state, &tile->range, err) &&
                    (tile->state != TILI_TILE_CODED || table->size_bytes ||
                     infer_size(tiled, index, &tile->range, err));
    tili_lock_release(&tiled->lock);
    if (ok && tile->state == TILI_TILE_COARSER && image->lost_coarser)
        return tili_fail(err, TILI_DAMAGED,
                         "it takes its pixels from an overview that cannot be read");
    if (!ok || tile->state != TILI_TILE_CODED)
        return ok;
    tile->item = image->item;
    tile->coding = image->coding;
    const bool in_table = tile->range.offset >= table->start &&
                          tile->range.offset - table->start < tili_table_size(table);
    return !in_table || tili_fail(err, TILI_DAMAGED, "its offset points into the tile table");
}

static bool list_index(tili_image *image, uint64_t index, tili_range_list *ranges, tili_error *err)
{
    tiled_image *tiled = (tiled_image *)image;
    const uint64_t page = index / PAGE_ENTRIES;
    tili_lock_acquire(&tiled->lock);
    const bool held = holds_page(&tiled->pages[page % CACHED_PAGES], page);
    tili_lock_release(&tiled->lock);
    return held || tili_item_locate(image->heif, image->item,
                                    page_range(&tiled->tiling.table, page), ranges, err);
}

static void release(tili_image *image)
{
    tiled_image *tiled = (tiled_image *)image;
    for (size_t i = 0; i < CACHED_PAGES; i++)
        tili_buffer_free(&tiled->pages[i].entries);
    free(tiled->boundaries);
}

static bool count_tiles(tiled_image *tiled, tili_error *err)
{
    tili_image *image = &tiled->image;
    tili_tiling *tiling = &tiled->tiling;
    uint64_t planes = 1;
    for (unsigned i = 0; i < tiling->dimension_count; i++)
        planes = tili_mul(planes, tiling->dimensions[i]);
    if (planes == 0)
        return tili_fail(err, TILI_DAMAGED, "an extra dimension has size 0");
    if (!tili_within_limit(&image->heif->limits, TILI_MAX_DIMENSIONS, tiling->dimension_count,
                           err) ||
        !tili_within_limit(&image->heif->limits, TILI_MAX_BANDS, planes, err))
        return false;
    image->planes = (uint32_t)planes;
    image->dimensions = tiling->dimensions;
    image->dimension_count = tiling->dimension_count;
    image->tile_width = tiling->coding.width;
    image->tile_height = tiling->coding.height;
    if (!tili_image_measure(image, err))
        return false;

    const uint64_t count = tili_mul((uint64_t)image->columns * image->rows, planes);
    if (tiling->table.dialect == TILI_DIALECT_ISO && tiling->table.count != count)
        return tili_fail(err, TILI_DAMAGED,
                         "'deti' declares %" PRIu64 " tiles, but the image has %" PRIu64,
                         tiling->table.count, count);
    tiling->table.count = count;
    const uint64_t size = tili_table_size(&tiling->table);
    if (!tili_fits(tiling->table.start, size, image->item->size))
        return tili_fail(err, TILI_DAMAGED,
                         "the item is too short for a table of %" PRIu64 " tiles", count);
    return tili_io_check(image->heif->io, (tili_range){0, size}, err);
}

/* Only when no 'pixi' gives the format of JPEG or JPEG 2000 tiles. */
static bool finish_from_first_tile(tiled_image *tiled, tili_error *err)
{
    tili_tile tile;
    for (uint64_t index = 0; index < tiled->tiling.table.count; index++)
    {
        if (!locate(&tiled->image, index, &tile, err))
            return false;
        if (tile.state == TILI_TILE_CODED)
            return tili_finish_from_sample(tiled->image.heif, tile.item, tile.range,
                                           &tiled->tiling.coding, err);
    }
    return tili_fail(err, TILI_DAMAGED,
                     "it has neither a tile nor a 'pixi' property to tell its format");
}

static bool open_tili(tili_image *image, tili_opening opening, tili_error *err)
{
    tiled_image *tiled = (tiled_image *)image;
    tili_coding *coding = &tiled->tiling.coding;
    tiled->lock = (tili_lock)TILI_LOCK_INIT;
    if (!tili_item_size(image->heif, image->item->id, &image->width, &image->height, err) ||
        !tili_parse_tiling(image->heif, image->item, &tiled->tiling, err) ||
        !count_tiles(tiled, err))
        return false;
    const tili_table_format *table = &tiled->tiling.table;
    if (!table->size_bytes &&
        !tili_reserve(opening, tili_mul(table->count, sizeof *tiled->boundaries), err))
        return false;
    tili_apply_opening(opening, coding);
    if (!(tili_coding_needs_sample(coding)
              ? finish_from_first_tile(tiled, err)
              : tili_coding_finish(coding, (tili_span){0}, &image->heif->limits, err)))
        return false;
    tili_image_use_coding(image, coding);
    image->may_have_gaps = true;
    return true;
}

static const tili_image_ops OPS = {.locate = locate, .list_index = list_index, .release = release};
const tili_image_kind tili_tili_kind = {&OPS, sizeof(tiled_image), open_tili};
