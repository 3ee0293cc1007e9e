/* SPDX-License-Identifier: MIT */
/* A 'unci' item, whose own tiles become the image's. */
#include "base/system.h"
#include "codec/compression.h"
#include "codec/unci_layout.h"
#include "image/kind.h"

#include <inttypes.h>
#include <stdlib.h>

typedef struct unci_image
{
    tili_image image;
    tili_unci_layout layout;
    uint64_t tile_count;
    uint32_t compression;
    tili_range *units; /* the compressed units within the item */
    size_t unit_count;
    bool unit_is_tile;

    /* Other units do not map to tiles, so the whole item is decompressed once. */
    tili_lock lock;
    tili_buffer plain;
    bool has_plain;
} unci_image;

static bool locate(tili_image *image, uint64_t index, tili_tile *tile, tili_error *err)
{
    (void)err;
    const unci_image *unci = (unci_image *)image;
    *tile = (tili_tile){TILI_TILE_CODED, image->item, {0, 0}, image->coding};
    if (unci->unit_is_tile)
        tile->range = unci->units[index];
    else if (!unci->compression && unci->layout.interleave != TILI_BY_TILE_COMPONENT)
        tile->range = (tili_range){tili_mul(index, unci->layout.tile_size), unci->layout.tile_size};
    return true;
}

static bool decompress_all(unci_image *unci, tili_error *err)
{
    const tili_image *image = &unci->image;
    const uint64_t total = tili_mul(unci->layout.tile_size, unci->tile_count);
    if (total > tili_decompress_bound(unci->compression, image->heif->io->size))
        return tili_fail(err, TILI_DAMAGED, "the file is too short for the declared pixels");
    if (!tili_buffer_reset(&unci->plain, total, err))
        return false;
    tili_buffer packed = {0};
    size_t done = 0;
    bool ok = true;
    for (size_t i = 0; ok && i < unci->unit_count && done < total; i++)
    {
        size_t size = packed.size = 0;
        ok = tili_item_append(image->heif, image->item, unci->units[i], &packed, err) &&
             tili_decompress(unci->compression, tili_buffer_span(&packed), unci->plain.data + done,
                             (size_t)total - done, &size, err) &&
             (size > 0 || tili_fail(err, TILI_DAMAGED, "a compressed unit is empty"));
        done += size;
    }
    tili_buffer_free(&packed);
    return ok && (done == total ||
                  tili_fail(err, TILI_DAMAGED,
                            "the data holds %zu bytes, but the declared pixels take %" PRIu64, done,
                            total));
}

static bool append_plain(unci_image *unci, tili_range range, tili_buffer *out, tili_error *err)
{
    if (!unci->compression)
        return tili_item_append(unci->image.heif, unci->image.item, range, out, err);
    tili_lock_acquire(&unci->lock);
    const bool ok = unci->has_plain = unci->has_plain || decompress_all(unci, err);
    tili_lock_release(&unci->lock);
    if (ok)
        tili_put_bytes(out, unci->plain.data + range.offset, (size_t)range.size);
    return ok && tili_buffer_check(out, err);
}

static bool load(tili_image *image, uint64_t index, const tili_tile *tile, tili_buffer *out,
                 tili_error *err)
{
    unci_image *unci = (unci_image *)image;
    const tili_unci_layout *layout = &unci->layout;
    if (unci->unit_is_tile)
        return tili_item_append(image->heif, image->item, tile->range, out, err);
    if (layout->interleave != TILI_BY_TILE_COMPONENT)
        return append_plain(
            unci, (tili_range){tili_mul(index, layout->tile_size), layout->tile_size}, out, err);
    for (unsigned c = 0; c < layout->count; c++)
    {
        const tili_range section = layout->components[c].section;
        if (!append_plain(unci,
                          (tili_range){tili_add(tili_mul(section.offset, unci->tile_count),
                                                tili_mul(index, section.size)),
                                       section.size},
                          out, err))
            return false;
    }
    return true;
}

static void release(tili_image *image)
{
    unci_image *unci = (unci_image *)image;
    free(unci->units);
    tili_buffer_free(&unci->plain);
}

static bool parse_units(unci_image *unci, tili_error *err)
{
    static const unsigned OFFSET_BYTES[] = {0, 2, 3, 4, 8}, SIZE_BYTES[] = {1, 2, 3, 4, 8};
    const tili_box icef = tili_find_property(unci->image.heif, unci->image.item->id, "icef");
    tili_cursor cursor = tili_cursor_on(icef.payload);
    tili_get_full_box(&cursor);
    const unsigned codes = tili_get8(&cursor), offset_code = codes >> 5, size_code = codes >> 2 & 7;
    unci->unit_count = icef.type ? tili_get32(&cursor) : 1;
    if (icef.type && (offset_code > 4 || size_code > 4 ||
                      !tili_cursor_holds(&cursor, unci->unit_count,
                                         OFFSET_BYTES[offset_code] + SIZE_BYTES[size_code])))
        return tili_fail(err, TILI_DAMAGED, "'icef' is invalid");
    if (!tili_within_limit(&unci->image.heif->limits, TILI_MAX_EXTENTS, unci->unit_count, err))
        return false;
    unci->units = tili_alloc(unci->unit_count, sizeof *unci->units, err);
    uint64_t next = 0;
    for (size_t i = 0; unci->units && i < unci->unit_count; i++)
    {
        unci->units[i].offset = offset_code ? tili_get(&cursor, OFFSET_BYTES[offset_code]) : next;
        unci->units[i].size =
            icef.type ? tili_get(&cursor, SIZE_BYTES[size_code]) : unci->image.item->size;
        next = tili_add(unci->units[i].offset, unci->units[i].size);
    }
    return unci->units != NULL;
}

static bool units_are_tiles(const unci_image *unci)
{
    enum
    {
        UNIT_TILE = 2
    };

    const tili_span cmpC =
        tili_find_property(unci->image.heif, unci->image.item->id, "cmpC").payload;
    if (unci->unit_count != unci->tile_count)
        return false;
    return unci->tile_count == 1 || (cmpC.size > 8 && (cmpC.data[8] & 0x7F) == UNIT_TILE &&
                                     unci->layout.interleave != TILI_BY_TILE_COMPONENT);
}

static bool open_unci(tili_image *image, tili_opening opening, tili_error *err)
{
    unci_image *unci = (unci_image *)image;
    unci->lock = (tili_lock)TILI_LOCK_INIT;
    tili_coding coding;
    if (!tili_coding_begin(&coding, image->item->type, err) ||
        !tili_item_size(image->heif, image->item->id, &image->width, &image->height, err) ||
        !tili_take_item_properties(image->heif, image->item->id, &coding, err))
        return false;
    if (coding.compress == TILI_ZSTD)
        return tili_fail(err, TILI_UNSUPPORTED, "'pzs1' is supported only in a 'tili' item");
    uint64_t columns, rows;
    tili_unci_tiling(coding.config, &columns, &rows);
    if (image->width % columns || image->height % rows)
        return tili_fail(err, TILI_DAMAGED,
                         "the image size is not a multiple of the tile count in 'uncC'");
    coding.width = (uint32_t)(image->width / columns);
    coding.height = (uint32_t)(image->height / rows);
    tili_apply_opening(opening, &coding);
    unci->tile_count = tili_mul(columns, rows);
    unci->compression = coding.compression;
    if (!tili_coding_finish(&coding, (tili_span){0}, &image->heif->limits, err) ||
        !tili_parse_unci_layout(&coding, &unci->layout, err) ||
        (unci->compression && !parse_units(unci, err)))
        return false;
    unci->unit_is_tile = unci->compression && units_are_tiles(unci);
    if (!unci->unit_is_tile)
        coding.compression = 0;
    tili_image_use_coding(image, &coding);
    const uint64_t plain = unci->compression && !unci->unit_is_tile
                               ? tili_mul(unci->layout.tile_size, unci->tile_count)
                               : 0;
    return tili_reserve(opening, tili_add(plain, unci->unit_count * sizeof *unci->units), err);
}

static const tili_image_ops OPS = {.locate = locate, .load = load, .release = release};
const tili_image_kind tili_unci_kind = {&OPS, sizeof(unci_image), open_unci};
