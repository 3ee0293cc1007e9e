/* SPDX-License-Identifier: MIT */
#include "heif/item_data.h"

#include "heif/checksum.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* One pass over the extents, which either reads them or lists them. */
typedef struct extent_walk
{
    const tili_heif *heif;
    uint8_t *destination;
    tili_range_list *list;
    uint64_t visited; /* nested items could otherwise multiply the work */
} extent_walk;

static bool walk_item(extent_walk *walk, const tili_item *item, tili_range range, unsigned depth,
                      tili_error *err);

bool tili_item_check(const tili_heif *heif, const tili_item *item, tili_error *err)
{
    if (item->is_protected)
        return tili_fail(err, TILI_UNSUPPORTED, "item %u is encrypted", item->id);
    if (item->data_reference == 0)
        return true;
    if (item->data_reference > heif->data_reference_count)
        return tili_fail(err, TILI_DAMAGED, "item %u names a missing data reference", item->id);
    const tili_box entry = heif->data_references[item->data_reference - 1];
    tili_cursor cursor = tili_cursor_on(entry.payload);
    const uint32_t flags = tili_get_full_box(&cursor).flags;
    const bool external = entry.type == TILI_4CC("deti") ? flags & 0x80 : !(flags & 1);
    return !external || tili_fail(err, TILI_UNSUPPORTED,
                                  "item %u keeps its data at an external URL ('%s'), which is "
                                  "never fetched; ask for a self-contained file",
                                  item->id, tili_4cc_text(entry.type).text);
}

static bool visit_file(extent_walk *walk, tili_range range, tili_error *err)
{
    if (!walk->list)
    {
        uint8_t *destination = walk->destination;
        walk->destination += range.size;
        return tili_io_read(walk->heif->io, range.offset, destination, (size_t)range.size, err);
    }
    tili_range *slot = tili_io_check(walk->heif->io, range, err)
                           ? TILI_APPEND(walk->list->at, walk->list->count, err)
                           : NULL;
    if (slot)
        *slot = range;
    return slot != NULL;
}

static bool visit_idat(extent_walk *walk, tili_range range, tili_error *err)
{
    if (!tili_fits(range.offset, range.size, walk->heif->idat.size))
        return tili_fail(err, TILI_DAMAGED, "an extent passes the end of 'idat'");
    if (!walk->list)
    {
        memcpy(walk->destination, walk->heif->idat.data + range.offset, (size_t)range.size);
        walk->destination += range.size;
    }
    return true;
}

static bool visit(extent_walk *walk, const tili_item *item, const tili_extent *extent,
                  tili_range range, unsigned depth, tili_error *err)
{
    if (item->construction == TILI_IN_FILE)
        return visit_file(walk, range, err);
    if (item->construction == TILI_IN_IDAT)
        return visit_idat(walk, range, err);
    const tili_references sources = tili_references_from(walk->heif, item->id, "iloc");
    if (extent->index > sources.count)
        return tili_fail(err, TILI_DAMAGED,
                         "item %u lacks an 'iloc' reference for one of its extents", item->id);
    const tili_item *source = tili_require_item(walk->heif, sources.at[extent->index - 1].to, err);
    return source && walk_item(walk, source, range, depth + 1, err);
}

static bool check_range(const tili_item *item, tili_range range, tili_error *err)
{
    return tili_fits(range.offset, range.size, item->size) ||
           tili_fail(err, TILI_DAMAGED,
                     "item %u has %" PRIu64 " bytes, but %" PRIu64 " are needed at offset %" PRIu64,
                     item->id, item->size, range.size, range.offset);
}

/* The last extent that starts at or before the offset. */
static size_t find_extent(const tili_item *item, uint64_t offset)
{
    size_t low = 0, high = item->extent_count;
    while (high - low > 1)
    {
        const size_t middle = low + (high - low) / 2;
        if (item->extents[middle].start <= offset)
            low = middle;
        else
            high = middle;
    }
    return low;
}

static bool walk_item(extent_walk *walk, const tili_item *item, tili_range range, unsigned depth,
                      tili_error *err)
{
    const tili_limits *limits = &walk->heif->limits;
    if (!tili_within_limit(limits, TILI_MAX_NESTING, depth, err) ||
        !tili_item_check(walk->heif, item, err) || !check_range(item, range, err))
        return false;
    for (size_t i = find_extent(item, range.offset); range.size > 0; i++)
    {
        const tili_extent *extent = &item->extents[i];
        const uint64_t skip = range.offset - extent->start;
        const tili_range part = {tili_add(extent->offset, skip),
                                 TILI_MIN(range.size, extent->size - skip)};
        if (!tili_within_limit(limits, TILI_MAX_EXTENTS, ++walk->visited, err))
            return false;
        if (part.size && !visit(walk, item, extent, part, depth, err))
            return false;
        range.offset += part.size;
        range.size -= part.size;
    }
    return true;
}

bool tili_item_read(const tili_heif *heif, const tili_item *item, tili_range range, void *data,
                    tili_error *err)
{
    extent_walk walk = {.heif = heif, .destination = data};
    return walk_item(&walk, item, range, 0, err);
}

bool tili_item_locate(const tili_heif *heif, const tili_item *item, tili_range range,
                      tili_range_list *list, tili_error *err)
{
    extent_walk walk = {.heif = heif, .list = list};
    return walk_item(&walk, item, range, 0, err);
}

bool tili_item_append(const tili_heif *heif, const tili_item *item, tili_range range,
                      tili_buffer *out, tili_error *err)
{
    if (!check_range(item, range, err) ||
        !tili_io_check(heif->io, (tili_range){0, range.size}, err) ||
        !tili_within_limit(&heif->limits, TILI_MAX_BYTES, tili_add(out->size, range.size), err))
        return false;
    uint8_t *destination = tili_buffer_extend(out, range.size);
    return destination ? tili_item_read(heif, item, range, destination, err)
                       : tili_fail_memory(err);
}

bool tili_item_locate_tile(const tili_heif *heif, const tili_item *item, tili_range range,
                           tili_range_list *list, tili_error *err)
{
    const size_t before = list->count;
    if (!tili_item_locate(heif, item, range, list, err))
        return false;
    if (!tili_is_checked(heif, item))
        return true;
    if (list->count != before + 1)
        return tili_fail(err, TILI_DAMAGED, "item %u is in pieces, and so lacks its checksum",
                         item->id);
    list->at[before].size += TILI_CHECKSUM_SIZE;
    return tili_io_check(heif->io, list->at[before], err);
}

/* One read, so that the checksum of a remote tile costs no request. */
static bool load_checked(const tili_heif *heif, tili_range place, tili_buffer *out, tili_error *err)
{
    const uint64_t size = place.size - TILI_CHECKSUM_SIZE;
    if (!tili_within_limit(&heif->limits, TILI_MAX_BYTES, tili_add(out->size, size), err))
        return false;
    uint8_t *bytes = tili_buffer_extend(out, place.size);
    if (!bytes)
        return tili_fail_memory(err);
    out->size -= TILI_CHECKSUM_SIZE;
    return tili_io_read(heif->io, place.offset, bytes, (size_t)place.size, err) &&
           (tili_ends_in_checksum((tili_span){bytes, (size_t)place.size}) ||
            tili_fail(err, TILI_DAMAGED,
                      "the %" PRIu64 " bytes at offset %" PRIu64
                      " fail their checksum: the file is damaged; restore it from a copy",
                      size, place.offset));
}

bool tili_item_load_tile(const tili_heif *heif, const tili_item *item, tili_range range,
                         tili_buffer *out, tili_error *err)
{
    if (!tili_is_checked(heif, item))
        return tili_item_append(heif, item, range, out, err);
    tili_range_list places = {0};
    const bool ok = tili_item_locate_tile(heif, item, range, &places, err) && places.at &&
                    load_checked(heif, places.at[0], out, err);
    free(places.at);
    return ok;
}

bool tili_item_load(const tili_heif *heif, const tili_item *item, tili_buffer *out, tili_error *err)
{
    /* Only its tiles have checksums. */
    const bool is_tiled = item->type == TILI_4CC("tili");
    return (is_tiled ? tili_item_append
                     : tili_item_load_tile)(heif, item, (tili_range){0, item->size}, out, err);
}
