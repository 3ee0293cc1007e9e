/* SPDX-License-Identifier: MIT */
#include "write/items.h"

#include "heif/edit.h"
#include "image/grid.h"
#include "image/open.h"

#include <string.h>

static void put_size(tili_buffer *out, uint32_t width, uint32_t height)
{
    const size_t ispe = tili_begin_full_box(out, "ispe", 0, 0);
    tili_put(out, width, 4);
    tili_put(out, height, 4);
    tili_end_box(out, ispe);
}

static tili_item *add_hidden_item(tili_heif *heif, const char *type, const char *name,
                                  const tili_buffer *properties, tili_error *err)
{
    tili_item *item = tili_add_item(heif, type, name, err);
    if (!item || !tili_add_properties(heif, item->id, properties, err))
        return NULL;
    item->hidden = true;
    return item;
}

static bool add_grid_tiles(tili_heif *heif, tili_target *target, uint64_t count,
                           const tili_coding *coding, tili_error *err)
{
    tili_buffer properties = {0};
    put_size(&properties, coding->width, coding->height);
    tili_put_coding(coding, &properties);
    target->first_tile = heif->last_id + 1;
    bool ok = true;
    for (uint64_t i = 0; ok && i < count; i++)
    {
        const tili_item *tile =
            add_hidden_item(heif, tili_codec_of(coding->compress)->item_type, "", &properties, err);
        ok = tile && tili_add_reference(heif, "dimg", target->item, tile->id, err);
    }
    tili_buffer_free(&properties);
    return ok;
}

/* No codec doubles a tile, but for headers. All levels and parts share one stretch of the file. */
static uint64_t tile_size_bound(const tili_plan *plan)
{
    return 2 * (uint64_t)tili_cell_size(plan) + (1 << 16);
}

static uint64_t data_size_bound(const tili_plan *plan)
{
    uint64_t tiles = 0;
    for (unsigned level = 0; level < plan->level_count; level++)
        tiles = tili_add(tiles, tili_tile_count(plan, level, TILI_PART_IMAGE));
    return tili_mul(tiles, tile_size_bound(plan));
}

static bool describe_tili(tili_heif *heif, tili_item *item, const tili_plan *plan, unsigned level,
                          tili_part part, const tili_coding *coding, tili_target *target,
                          tili_error *err)
{
    tili_tiling tiling = {
        .table = {.dialect = plan->dialect, .count = tili_tile_count(plan, level, part)},
        .coding = *coding};
    if (part == TILI_PART_IMAGE || part == TILI_PART_VALIDITY)
        tiling.dimension_count = plan->dimension_count;
    memcpy(tiling.dimensions, plan->dimensions, sizeof tiling.dimensions);
    tili_choose_fields(&tiling.table, data_size_bound(plan), tile_size_bound(plan));
    target->table = tiling.table;
    return tili_add_tiling(heif, item, &tiling, err);
}

static bool add_part(tili_heif *heif, const tili_plan *plan, unsigned index, tili_part part,
                     const tili_coding *coding, tili_target *target, tili_error *err)
{
    const tili_planned_level *level = &plan->levels[index];
    tili_buffer properties = {0};
    put_size(&properties, level->width, level->height);
    if (level->as_grid)
        tili_put_appearance(coding, &properties);
    tili_item *item = add_hidden_item(heif, level->as_grid ? "grid" : "tili", tili_part_name(part),
                                      &properties, err);
    tili_buffer_free(&properties);
    if (!item)
        return false;
    target->item = item->id;
    if (!level->as_grid)
        return describe_tili(heif, item, plan, index, part, coding, target, err);
    tili_put_grid_header(&(tili_grid_header){tili_level_columns(plan, index),
                                             tili_level_rows(plan, index), level->width,
                                             level->height},
                         &item->pending);
    return tili_buffer_check(&item->pending, err) &&
           add_grid_tiles(heif, target, tili_tile_count(plan, index, part), coding, err);
}

bool tili_add_level_items(tili_heif *heif, const tili_plan *plan, unsigned index,
                          tili_cell_worker *worker, tili_target targets[TILI_PART_COUNT],
                          tili_error *err)
{
    const tili_planned_level *level = &plan->levels[index];
    bool has_transparency = plan->encoding.has_alpha || targets[TILI_PART_ALPHA].item ||
                            targets[TILI_PART_VALIDITY].item;
    for (tili_part part = 0; part < TILI_PART_COUNT; part++)
    {
        if (!level->stored[part])
            continue;
        const tili_coding *coding = level->copied[part];
        const tili_encoder *encoder =
            coding ? NULL : tili_level_encoder(worker, plan, index, part, err);
        if (!coding && !encoder)
            return false;
        if (encoder)
            coding = tili_encoder_coding(encoder);
        if (!add_part(heif, plan, index, part, coding, &targets[part], err))
            return false;
        if (part == TILI_PART_IMAGE)
            continue;
        /* Readers expect one alpha, in the depth of the image. */
        const bool as_alpha = part == TILI_PART_ALPHA || (!has_transparency && plan->planes == 1 &&
                                                          plan->encoding.format.bits == 8);
        has_transparency = has_transparency || as_alpha;
        if (!tili_attach_part(heif, targets[part].item, targets[TILI_PART_IMAGE].item, as_alpha,
                              coding->compress == TILI_HEVC, err))
            return false;
    }
    return true;
}

/* The published form gives the tile size alone. libheif's adds 16-bit fields for each level. */
static bool put_pyramid_tail(const tili_heif *heif, const tili_plan *plan, const uint32_t *members,
                             unsigned count, tili_buffer *out, tili_error *err)
{
    const bool published = plan->dialect == TILI_DIALECT_ISO;
    uint32_t full_width, width, height;
    tili_put(out, plan->encoding.width, published ? 4 : 2);
    tili_put(out, plan->encoding.height, published ? 4 : 2);
    for (unsigned i = 0; !published && i < count; i++)
    {
        if (!tili_item_size(heif, members[count - 1], &full_width, &height, err) ||
            !tili_item_size(heif, members[i], &width, &height, err))
            return false;
        const uint64_t fields[] = {((uint64_t)full_width + width / 2) / width,
                                   (height - 1) / plan->encoding.height,
                                   (width - 1) / plan->encoding.width};
        for (size_t f = 0; f < TILI_COUNT(fields); f++)
            tili_put(out, TILI_MIN(fields[f], UINT16_MAX), 2);
    }
    return tili_buffer_check(out, err);
}

static bool is_grid(const tili_heif *heif, uint32_t id)
{
    const tili_item *item = tili_find_item(heif, id);
    return item && item->type == TILI_4CC("grid");
}

/* Grids are for other readers. Of those, libavif and libheif up to 1.17 take a tail for another
 * group and refuse the file, so it has the published form without tile sizes. */
static bool add_pyramid_group(tili_heif *heif, const tili_plan *plan, const uint32_t *levels,
                              unsigned count, tili_error *err)
{
    enum
    {
        SAME_TILES_IN_ALL_LEVELS = 3
    };

    uint32_t members[TILI_MAX_LEVELS] = {0};
    for (unsigned i = 0; i < count; i++)
        members[count - 1 - i] = levels[i];
    const bool has_tail = !is_grid(heif, heif->primary);
    const uint32_t flags =
        has_tail && plan->dialect == TILI_DIALECT_ISO ? SAME_TILES_IN_ALL_LEVELS : 0;
    tili_buffer tail = {0};
    const bool ok =
        (!has_tail || put_pyramid_tail(heif, plan, members, count, &tail, err)) &&
        tili_add_group(heif, "pymd", flags, members, count, tili_buffer_span(&tail), err);
    tili_buffer_free(&tail);
    return ok;
}

static bool link_once(tili_heif *heif, const char *type, uint32_t from, uint32_t to,
                      tili_error *err)
{
    return tili_references_from(heif, from, type).count ||
           (tili_add_reference(heif, type, from, to, err) && tili_heif_index(heif, err));
}

/* Readers that know no 'pymd', such as GDAL's HEIF driver, find overviews as thumbnails. */
static bool link_overviews(tili_heif *heif, const uint32_t *levels, unsigned count, tili_error *err)
{
    bool is_below_primary = false;
    for (unsigned i = 1; i < count; i++)
    {
        is_below_primary = is_below_primary || levels[i - 1] == heif->primary;
        const bool is_thumbnail =
            is_below_primary && is_grid(heif, heif->primary) && is_grid(heif, levels[i]);
        if (!link_once(heif, "base", levels[i], levels[0], err) ||
            (is_thumbnail && !link_once(heif, "thmb", levels[i], heif->primary, err)))
            return false;
    }
    return true;
}

bool tili_set_pyramid(tili_heif *heif, const tili_plan *plan, const uint32_t *levels,
                      unsigned count, tili_error *err)
{
    const tili_group *old = tili_find_group_with(heif, "pymd", levels[0]);
    if (old)
        tili_remove_group(heif, old);
    return tili_heif_index(heif, err) &&
           (count == 1 || (add_pyramid_group(heif, plan, levels, count, err) &&
                           link_overviews(heif, levels, count, err)));
}

void tili_put_brands(const tili_plan *plan, unsigned primary_level, tili_buffer *out)
{
    const tili_encoding *encoding = tili_level_encoding(plan, primary_level);
    const char *brand =
        plan->levels[primary_level].as_grid ? tili_codec_of(encoding->compress)->brand : NULL;
    const bool main_profile = encoding->format.bits == 8 && encoding->format.channels == 3 &&
                              !encoding->lossless && encoding->chroma == TILI_420;
    if (brand && encoding->compress == TILI_HEVC && !main_profile)
        brand = "heix";
    const size_t ftyp = tili_begin_box(out, "ftyp");
    tili_put(out, TILI_4CC(brand ? brand : "mif1"), 4);
    tili_put(out, 0, 4);
    tili_put_bytes(out, "mif1unif", 8); /* 'unif': items and groups share one range of IDs */
    if (brand)
        tili_put_bytes(out, brand, 4);
    tili_end_box(out, ftyp);
}
