/* SPDX-License-Identifier: MIT */
#include "region/outlines.h"

#include "heif/edit.h"
#include "region/catalogue.h"
#include "region/wkb.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum
{
    /* libheif refuses a whole file that exceeds one of these. */
    PEER_ITEMS = 1000,
    PEER_PROPERTIES = 100,
    PEER_GROUP_SIZE = 64,

    /* Left free for overviews and metadata that are added in place later. */
    SPARE_ITEMS = 32,
    SPARE_PROPERTIES = 16,

    /* Labels and partitions are in 'meta', which every opening reads. */
    MAX_LABEL_BYTES = 4096,
    MAX_PARTITIONS = 64,
    MIN_PARTITION_SIZE = 4,

    MAX_UNITS_PER_PIXEL = 16
};

typedef struct outline
{
    uint64_t key; /* the label, then the Hilbert key */
    size_t offset, size;
    tili_bounds bounds;
} outline;

typedef struct label_entry
{
    size_t name, tags; /* offsets in `text` */
    uint64_t regions;
    uint32_t number;
    bool is_own; /* it has a 'udes' to itself */
} label_entry;

struct tili_outlines
{
    uint32_t width, height, units; /* of the reference space in a pixel */
    tili_buffer bytes, text;
    outline *at;
    size_t count;
    label_entry *labels;
    size_t label_count;
};

tili_outlines *tili_outlines_create(uint32_t width, uint32_t height, tili_error *err)
{
    tili_outlines *outlines = tili_alloc(1, sizeof *outlines, err);
    const uint32_t units = TILI_CLAMP(INT32_MAX / TILI_MAX(width, height), 1, MAX_UNITS_PER_PIXEL);
    if (outlines)
        *outlines = (tili_outlines){.width = width, .height = height, .units = units};
    return outlines;
}

void tili_outlines_destroy(tili_outlines *outlines)
{
    if (!outlines)
        return;
    tili_buffer_free(&outlines->bytes);
    tili_buffer_free(&outlines->text);
    free(outlines->at);
    free(outlines->labels);
    free(outlines);
}

bool tili_outlines_add_label(tili_outlines *outlines, const char *name, const char *tags,
                             uint32_t *label, tili_error *err)
{
    *label = (uint32_t)outlines->label_count;
    label_entry *entry = TILI_APPEND(outlines->labels, outlines->label_count, err);
    if (!entry)
        return false;
    entry->number = *label;
    entry->name = outlines->text.size;
    tili_put_string(&outlines->text, name);
    entry->tags = outlines->text.size;
    tili_put_string(&outlines->text, tags);
    return tili_buffer_check(&outlines->text, err);
}

static tili_point next_in_units(const tili_outlines *outlines, tili_path *path)
{
    const tili_point point = tili_next_point(path, NULL);
    return (tili_point){rint(point.x * outlines->units), rint(point.y * outlines->units)};
}

/* Whether a closed ring of four corners goes round its own bounds. */
static bool is_rectangle(const tili_outlines *outlines, tili_path path)
{
    tili_point p[4];
    for (int i = 0; i < 4; i++)
        p[i] = next_in_units(outlines, &path);
    return (p[0].x == p[1].x && p[1].y == p[2].y && p[2].x == p[3].x && p[3].y == p[0].y) ||
           (p[0].y == p[1].y && p[1].x == p[2].x && p[2].y == p[3].y && p[3].x == p[0].x);
}

/* Returns the bounds in units. A hole is no part of the region, so it becomes a closed polyline. */
static tili_bounds put_path(tili_outlines *outlines, tili_path path)
{
    tili_bounds bounds = tili_no_bounds();
    tili_path scan = path;
    tili_point first = {0, 0}, last = {0, 0};
    for (uint32_t i = 0; i < path.count; i++)
    {
        last = next_in_units(outlines, &scan);
        first = i ? first : last;
        tili_add_point(&bounds, last);
    }
    const uint32_t corners = path.count - (first.x == last.x && first.y == last.y);
    const bool is_area = path.role == TILI_PATH_SHELL && corners >= 3;
    tili_buffer *out = &outlines->bytes;
    if (is_area && corners == 4 && is_rectangle(outlines, path))
    {
        tili_put(out, TILI_RECTANGLE, 1);
        tili_put_position(out, (tili_point){bounds.left, bounds.top});
        tili_put_size(out, bounds.right - bounds.left, bounds.bottom - bounds.top);
        return bounds;
    }
    const uint32_t count = is_area ? corners : path.count;
    tili_put(out, is_area ? TILI_POLYGON : count == 1 ? TILI_POINT : TILI_POLYLINE, 1);
    if (count > 1)
        tili_put(out, count, TILI_WRITTEN_FIELD_BYTES);
    for (uint32_t i = 0; i < count; i++)
        tili_put_position(out, next_in_units(outlines, &path));
    return bounds;
}

typedef struct collector
{
    tili_outlines *outlines;
    uint32_t label;
    tili_error *err;
    bool failed;
} collector;

static void collect_path(void *context, tili_path path)
{
    collector *c = context;
    tili_outlines *outlines = c->outlines;
    if (path.count == 0)
        return;
    outline *added = TILI_APPEND(outlines->at, outlines->count, c->err);
    c->failed = c->failed || !added;
    if (!added)
        return;
    const tili_affine to_pixels = tili_scaling(1.0 / outlines->units, 1.0 / outlines->units);
    added->offset = outlines->bytes.size;
    added->bounds = tili_map_bounds(&to_pixels, put_path(outlines, path));
    added->size = outlines->bytes.size - added->offset;
    added->key = (uint64_t)c->label << 32 |
                 tili_hilbert_key(added->bounds, outlines->width, outlines->height);
    outlines->labels[c->label].regions++;
}

bool tili_outlines_add(tili_outlines *outlines, tili_span wkb, uint32_t label, tili_error *err)
{
    collector c = {outlines, label, err, false};
    const tili_wkb_visitor visitor = {&c, NULL, collect_path};
    return tili_walk_wkb(wkb, &visitor, err) && !c.failed &&
           tili_buffer_check(&outlines->bytes, err);
}

uint64_t tili_room_for_outlines(const tili_heif *heif)
{
    /* A large grid is beyond the limit already, and then there is nothing to keep. */
    if (heif->item_count >= PEER_ITEMS)
        return UINT64_MAX;
    const size_t left = PEER_ITEMS - heif->item_count - 1; /* one is the feature item */
    return left - TILI_MIN(SPARE_ITEMS, left / 2);
}

static const char *text_at(const tili_outlines *outlines, size_t offset)
{
    return (const char *)outlines->text.data + offset;
}

static int by_frequency(const void *left, const void *right)
{
    const label_entry *a = left, *b = right;
    if (a->regions != b->regions)
        return a->regions > b->regions ? -1 : 1;
    return (a->number > b->number) - (a->number < b->number);
}

/* The most frequent labels get a 'udes' each. `shared` receives the others as a list of tags. */
static bool choose_labels(tili_outlines *outlines, uint64_t room, tili_buffer *shared,
                          tili_outline_report *report, tili_error *err)
{
    label_entry *ranked = tili_alloc(outlines->label_count, sizeof *ranked, err);
    if (!ranked)
        return false;
    for (size_t i = 0; i < outlines->label_count; i++)
        if (outlines->labels[i].regions)
            ranked[report->labels++] = outlines->labels[i];
    qsort(ranked, (size_t)report->labels, sizeof *ranked, by_frequency);
    room -= report->labels > room;
    size_t own_bytes = 0;
    for (size_t i = 0; i < report->labels; i++)
    {
        const char *name = text_at(outlines, ranked[i].name);
        const size_t size = strlen(name);
        if (report->own_labels < room && own_bytes + size <= MAX_LABEL_BYTES)
        {
            outlines->labels[ranked[i].number].is_own = true;
            own_bytes += size;
            report->own_labels++;
        }
        else if (shared->size + size < MAX_LABEL_BYTES)
        {
            tili_put_bytes(shared, ",", report->listed_labels++ > 0);
            tili_put_bytes(shared, name, size);
        }
    }
    free(ranked);
    tili_put(shared, 0, 1);
    return tili_buffer_check(shared, err);
}

static int by_key(const void *left, const void *right)
{
    const outline *a = left, *b = right;
    if (a->key != b->key)
        return a->key < b->key ? -1 : 1;
    return (a->offset > b->offset) - (a->offset < b->offset);
}

#define SHARED_LABEL UINT32_MAX

static uint32_t label_of(const outline *region)
{
    return (uint32_t)(region->key >> 32);
}

static void sort_outlines(tili_outlines *outlines)
{
    for (size_t i = 0; i < outlines->count; i++)
        if (!outlines->labels[label_of(&outlines->at[i])].is_own)
            outlines->at[i].key |= (uint64_t)SHARED_LABEL << 32;
    qsort(outlines->at, outlines->count, sizeof *outlines->at, by_key);
}

tili_item *tili_add_region_item(tili_heif *heif, uint32_t image, tili_error *err)
{
    tili_item *item = tili_add_metadata_item(heif, "rgan", "", (tili_span){0}, image, err);
    if (item)
        item->deferred = true;
    return item;
}

typedef struct storing
{
    const tili_outlines *outlines;
    tili_heif *heif;
    uint32_t image;
    const char *shared_tags;
    outline *items; /* `offset` is the ID */
    size_t item_count;
} storing;

static bool store_item(storing *s, const outline *regions, unsigned count, tili_error *err)
{
    const tili_outlines *outlines = s->outlines;
    outline *summary = TILI_APPEND(s->items, s->item_count, err);
    tili_item *item = summary ? tili_add_region_item(s->heif, s->image, err) : NULL;
    if (!item)
        return false;
    *summary = (outline){.offset = item->id, .bounds = tili_no_bounds()};
    tili_put_rgan_header(&item->pending, outlines->width * outlines->units,
                         outlines->height * outlines->units, count);
    for (unsigned i = 0; i < count; i++)
    {
        tili_put_bytes(&item->pending, outlines->bytes.data + regions[i].offset, regions[i].size);
        tili_add_bounds(&summary->bounds, regions[i].bounds);
    }
    summary->key = tili_hilbert_key(summary->bounds, outlines->width, outlines->height);
    tili_label label = {"", "", "", s->shared_tags};
    if (label_of(regions) != SHARED_LABEL)
    {
        label.name = text_at(outlines, outlines->labels[label_of(regions)].name);
        label.tags = text_at(outlines, outlines->labels[label_of(regions)].tags);
    }
    return tili_buffer_check(&item->pending, err) && tili_add_label(s->heif, item->id, &label, err);
}

static bool store_items(storing *s, uint64_t max_items, tili_outline_report *report,
                        tili_error *err)
{
    const outline *at = s->outlines->at, *end = at + s->outlines->count;
    for (unsigned count; at < end; at += count)
    {
        count = 1;
        while (count < TILI_MAX_ITEM_REGIONS && at + count < end &&
               label_of(at + count) == label_of(at))
            count++;
        if (report->items_for_all++ >= max_items)
            continue;
        if (!store_item(s, at, count, err))
            return false;
        report->stored_regions += count;
    }
    report->item_count = (uint32_t)s->item_count;
    return true;
}

/* Each item lies wholly within the one partition that lists it, as far as it is in the image. */
static bool store_partitions(storing *s, tili_error *err)
{
    if (s->item_count)
        qsort(s->items, s->item_count, sizeof *s->items, by_key);
    const size_t size = TILI_CLAMP(tili_ceil_div(s->item_count, MAX_PARTITIONS), MIN_PARTITION_SIZE,
                                   PEER_GROUP_SIZE);
    const tili_bounds image = {0, 0, s->outlines->width, s->outlines->height};
    for (size_t at = 0; at < s->item_count;)
    {
        uint32_t members[PEER_GROUP_SIZE];
        size_t count = 0;
        tili_bounds area = tili_no_bounds();
        for (; count < size && at < s->item_count; at++)
            if (tili_bounds_meet(s->items[at].bounds, image))
            {
                members[count++] = (uint32_t)s->items[at].offset;
                tili_add_bounds(&area, s->items[at].bounds);
            }
        if (!tili_add_partition(s->heif, s->image, s->outlines->width, s->outlines->height, area,
                                members, count, err))
            return false;
    }
    return true;
}

bool tili_store_outlines(tili_outlines *outlines, tili_heif *heif, uint32_t image,
                         uint64_t max_items, tili_outline_report *report, tili_error *err)
{
    *report = (tili_outline_report){.first_item = heif->last_id + 1, .regions = outlines->count};
    if (outlines->count == 0)
        return true;
    const size_t left = PEER_PROPERTIES - TILI_MIN(heif->property_count, PEER_PROPERTIES - 1);
    const uint64_t room =
        TILI_MIN(left - TILI_MIN(SPARE_PROPERTIES, left / 2), TILI_MAX(max_items, 1));
    tili_buffer shared = {0};
    bool ok = choose_labels(outlines, room, &shared, report, err);
    storing s = {outlines, heif, image, (const char *)shared.data, NULL, 0};
    if (ok)
        sort_outlines(outlines);
    ok = ok && store_items(&s, max_items, report, err) && store_partitions(&s, err);
    free(s.items);
    tili_buffer_free(&shared);
    return ok;
}
