/* SPDX-License-Identifier: MIT */
#include "region/outlines.h"

#include "heif/edit.h"
#include "region/outline_items.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum
{
    RGAN_HEADER_SIZE = 3 + 2 * TILI_WRITTEN_FIELD_BYTES
};

struct tili_outlines
{
    tili_outline_model model;
    uint64_t max_items;
    tili_outline_item *items; /* the old ones that are kept or dissolved, then the new */
    size_t item_count;
    size_t next_old_id; /* in the old directory's list: the first that may be free */
    uint64_t held;      /* regions in the items and the pool */
    tili_label_table labels;
    tili_outline_pool pool;
    tili_flattener flattener;
    tili_buffer scratch;
};

tili_outlines *tili_outlines_create(const tili_features *old, tili_heif *heif, uint32_t image,
                                    tili_error *err)
{
    tili_outlines *o = tili_alloc(1, sizeof *o, err);
    if (!o)
        return NULL;
    o->model = (tili_outline_model){.heif = heif, .image = image, .old = old};
    o->max_items = old->max_outline_items == TILI_PEER_LIMIT
                       ? tili_room_for_outline_items(&o->model)
                       : old->max_outline_items;
    o->pool = tili_empty_outline_pool(old->width, old->height);
    o->flattener.limits = &heif->limits;
    return o;
}

static void keep_nothing(tili_outlines *o)
{
    free(o->items);
    o->items = NULL;
    o->item_count = 0;
    o->held = 0;
    tili_label_table_free(&o->labels);
    tili_outline_pool_free(&o->pool);
}

void tili_outlines_destroy(tili_outlines *o)
{
    if (!o)
        return;
    keep_nothing(o);
    free(o->model.free_group_ids);
    tili_buffer_free(&o->flattener.scratch);
    tili_buffer_free(&o->scratch);
    free(o);
}

static bool recall_label(tili_outlines *o, tili_outline_item *item, tili_error *err)
{
    tili_label label;
    if (!tili_find_label(o->model.heif, item->id, &label) ||
        !tili_number_label(&o->labels, label.name, label.tags, &item->label, err))
        return false;
    tili_label_entry *entry = &o->labels.at[item->label];
    if (item->label == TILI_SHARED_LABEL && entry->regions == 0)
        tili_put_bytes(&o->labels.shared_tags, label.tags, strlen(label.tags));
    entry->is_own = true;
    entry->regions += item->count;
    o->held += item->count;
    return true;
}

static bool load_items(tili_outlines *o, tili_error *err)
{
    const tili_features *old = o->model.old;
    o->scratch.size = 0;
    if (!tili_read_page(&old->pages, old->outline_page, "table of outlines", &o->scratch, err))
        return false;
    tili_cursor cursor = tili_cursor_on(tili_buffer_span(&o->scratch));
    for (size_t i = 0; i < old->outline_count; i++)
    {
        tili_outline_item *item = TILI_APPEND(o->items, o->item_count, err);
        if (!item)
            return false;
        *item = tili_get_outline_item(&cursor, old->outline_ids[i]);
        if (cursor.overrun || !tili_is_outline_item(&o->model, item->id) ||
            !recall_label(o, item, err))
            return false;
    }
    return true;
}

static bool load_owners(tili_outlines *o, const tili_outline_item *item, tili_owner *owners,
                        tili_error *err)
{
    o->scratch.size = 0;
    if (!tili_read_page(&o->model.old->pages, item->owners, "list of owners", &o->scratch, err))
        return false;
    tili_cursor cursor = tili_cursor_on(tili_buffer_span(&o->scratch));
    for (uint32_t i = 0; i < item->count; i++)
    {
        owners[i].layer = tili_get_varint(&cursor);
        owners[i].id = tili_get_signed_varint(&cursor);
    }
    return !cursor.overrun;
}

/* Moves an old item's regions to the pool, but for the stale ones. A failure leaves the pool as it
 * was. */
static bool dissolve(tili_outlines *o, tili_outline_item *item, const tili_owner *owners,
                     const bool *is_stale, tili_error *err)
{
    const tili_heif *heif = o->model.old->pages.heif;
    const tili_item *stored = tili_find_item(heif, item->id);
    o->scratch.size = 0;
    if (!stored || !tili_item_load(heif, stored, &o->scratch, err) ||
        !tili_crc_matches(tili_buffer_span(&o->scratch), item->crc))
        return false;
    tili_cursor cursor = tili_cursor_on(tili_buffer_span(&o->scratch));
    tili_get_span(&cursor, RGAN_HEADER_SIZE);
    const size_t before = o->pool.count;
    for (uint32_t i = 0; i < item->count; i++)
    {
        const uint8_t *start = cursor.data;
        const unsigned type = tili_get8(&cursor);
        tili_region region;
        if (!tili_get_region(&cursor, type, TILI_WRITTEN_FIELD_BYTES, &heif->limits, &region,
                             err) ||
            (!is_stale[i] &&
             !tili_pool_region(&o->pool, &region, (tili_span){start, (size_t)(cursor.data - start)},
                               item->label, owners[i], err)))
        {
            o->pool.count = before;
            return false;
        }
    }
    const size_t dropped = item->count - (o->pool.count - before);
    o->labels.at[item->label].regions -= dropped;
    o->held -= dropped;
    item->count = 0;
    return true;
}

static bool drop_stale(tili_outlines *o, tili_outline_item *item, tili_owner_test test,
                       void *context, tili_error *err)
{
    tili_owner owners[TILI_MAX_ITEM_REGIONS];
    bool is_stale[TILI_MAX_ITEM_REGIONS], any = false;
    if (!load_owners(o, item, owners, err))
        return false;
    for (uint32_t i = 0; i < item->count; i++)
    {
        is_stale[i] = test(context, owners[i]);
        any = any || is_stale[i];
    }
    return !any || dissolve(o, item, owners, is_stale, err);
}

bool tili_outlines_keep(tili_outlines *o, tili_owner_test is_stale, void *context)
{
    tili_error ignored = {0}; /* the layers have all that is needed to make the outlines anew */
    bool ok = o->model.old->pages.version > 1 && load_items(o, &ignored);
    for (size_t i = 0; ok && is_stale && i < o->item_count; i++)
        ok = drop_stale(o, &o->items[i], is_stale, context, &ignored);
    if (!ok)
        keep_nothing(o);
    return ok;
}

typedef struct addition
{
    tili_outlines *outlines;
    tili_owner owner;
    uint32_t label;
} addition;

/* What cannot fit the items is only counted. */
static bool add_path(void *context, tili_flat_path path, tili_error *err)
{
    const addition *a = context;
    tili_outlines *o = a->outlines;
    o->labels.at[a->label].regions++;
    if (o->held >= tili_mul(o->max_items, TILI_MAX_ITEM_REGIONS) ||
        path.count > o->flattener.limits->value[TILI_MAX_REGION_POINTS])
        return true;
    o->held++;
    return tili_pool_path(&o->pool, path, a->label, a->owner, err);
}

bool tili_outlines_add(tili_outlines *o, tili_owner owner, tili_span geometry, const char *label,
                       const char *layer, tili_error *err)
{
    addition a = {o, owner, 0};
    return o->max_items == 0 || geometry.size == 0 ||
           (tili_number_label(&o->labels, label, layer, &a.label, err) &&
            tili_flatten(&o->flattener, geometry, add_path, &a, err));
}

/* Labels without a property of their own become the shared one. */
static bool settle_labels(tili_outlines *o, tili_outline_report *report, tili_error *err)
{
    tili_label_table *labels = &o->labels;
    const uint64_t room = TILI_MIN(tili_room_for_labels(&o->model), TILI_MAX(o->max_items, 1));
    if (!tili_choose_labels(labels, room, &report->labels, err))
        return false;
    for (size_t i = 0; i < o->pool.count; i++)
        if (!labels->at[o->pool.at[i].label].is_own)
            o->pool.at[i].label = TILI_SHARED_LABEL;
    uint64_t shared = 0;
    for (const tili_label_entry *label = labels->at; label < labels->at + labels->count; label++)
    {
        report->regions += label->regions;
        if (label->is_own && label->number != TILI_SHARED_LABEL)
            report->items_for_all += tili_ceil_div(label->regions, TILI_MAX_ITEM_REGIONS);
        else
            shared += label->regions;
    }
    report->items_for_all += tili_ceil_div(shared, TILI_MAX_ITEM_REGIONS);
    return true;
}

/* The outlines of a label that do not fill an item join its emptiest one, if they fit. */
static void join_open_item(tili_outlines *o, uint32_t label, size_t left_over)
{
    tili_outline_item *emptiest = NULL;
    for (size_t i = 0; i < o->item_count; i++)
        if (o->items[i].label == label && o->items[i].count &&
            (!emptiest || o->items[i].count < emptiest->count))
            emptiest = &o->items[i];
    tili_owner owners[TILI_MAX_ITEM_REGIONS];
    const bool is_stale[TILI_MAX_ITEM_REGIONS] = {0};
    tili_error ignored = {0}; /* they then get a new item */
    if (emptiest && emptiest->count + left_over <= TILI_MAX_ITEM_REGIONS &&
        load_owners(o, emptiest, owners, &ignored))
        dissolve(o, emptiest, owners, is_stale, &ignored);
}

static void join_open_items(tili_outlines *o)
{
    const size_t count = o->pool.count;
    for (size_t start = 0, end = 0; start < count; start = end)
    {
        const uint32_t label = o->pool.at[start].label;
        while (end < count && o->pool.at[end].label == label)
            end++;
        if ((end - start) % TILI_MAX_ITEM_REGIONS)
            join_open_item(o, label, (end - start) % TILI_MAX_ITEM_REGIONS);
    }
}

static int by_item_id(const void *left, const void *right)
{
    const uint32_t a = ((const tili_outline_item *)left)->id,
                   b = ((const tili_outline_item *)right)->id;
    return (a > b) - (a < b);
}

static void forget_dissolved_items(tili_outlines *o)
{
    size_t kept = 0;
    for (size_t i = 0; i < o->item_count; i++)
        if (o->items[i].count)
            o->items[kept++] = o->items[i];
    o->item_count = kept;
}

/* The next old item that is not among the first `kept` of the list, or NULL. */
static tili_item *next_free_item(tili_outlines *o, size_t kept)
{
    const tili_features *old = o->model.old;
    while (o->next_old_id < old->outline_count)
    {
        const tili_outline_item key = {.id = old->outline_ids[o->next_old_id++]};
        if (tili_is_outline_item(&o->model, key.id) &&
            !(kept && bsearch(&key, o->items, kept, sizeof key, by_item_id)))
            return tili_find_item(o->model.heif, key.id);
    }
    return NULL;
}

/* Outlines of one label that follow each other in the pool, and will make one item. */
typedef struct batch
{
    const tili_outline *at;
    uint32_t count;
} batch;

static bool store_item(tili_outlines *o, batch regions, size_t kept, tili_page_writer *pages,
                       tili_error *err)
{
    tili_item *item = next_free_item(o, kept);
    if (!item)
        item = tili_add_region_item(o->model.heif, o->model.image, err);
    tili_outline_item *entry = item ? TILI_APPEND(o->items, o->item_count, err) : NULL;
    if (!entry)
        return false;
    const tili_outline_pool *pool = &o->pool;
    tili_bounds bounds = tili_no_bounds();
    tili_empty_item(item);
    tili_put_rgan_header(&item->pending, pool->width * pool->units, pool->height * pool->units,
                         regions.count);
    o->scratch.size = 0;
    for (const tili_outline *each = regions.at; each < regions.at + regions.count; each++)
    {
        tili_put_bytes(&item->pending, pool->bytes.data + each->offset, each->size);
        tili_put_varint(&o->scratch, each->owner.layer);
        tili_put_signed_varint(&o->scratch, each->owner.id);
        tili_add_bounds(&bounds, each->bounds);
    }
    if (bounds.left > bounds.right)
        bounds = (tili_bounds){0, 0, 0, 0};
    *entry = (tili_outline_item){
        .id = item->id,
        .count = regions.count,
        .label = regions.at->label,
        .bounds = {floor(bounds.left), floor(bounds.top), ceil(bounds.right), ceil(bounds.bottom)},
        .crc = tili_page_crc(tili_buffer_span(&item->pending))};
    return tili_buffer_check(&item->pending, err) &&
           tili_write_page(pages, &o->scratch, &entry->owners, err);
}

static int fullest_first(const void *left, const void *right)
{
    const batch *a = left, *b = right;
    if (a->count != b->count)
        return a->count > b->count ? -1 : 1;
    return (a->at > b->at) - (a->at < b->at);
}

/* Where there is no room for all, the emptiest items are left out. */
static bool store_pool(tili_outlines *o, tili_page_writer *pages, tili_error *err)
{
    batch *batches = NULL, *last = NULL;
    size_t count = 0;
    bool ok = true;
    for (size_t i = 0; ok && i < o->pool.count; i++)
    {
        if (!last || last->count == TILI_MAX_ITEM_REGIONS || last->at->label != o->pool.at[i].label)
            last = TILI_APPEND(batches, count, err);
        ok = last != NULL;
        if (ok && last->count++ == 0)
            last->at = &o->pool.at[i];
    }
    const size_t kept = o->item_count;
    if (kept + count > o->max_items)
        tili_sort(batches, count, sizeof *batches, fullest_first);
    for (size_t i = 0; ok && i < count && o->item_count < o->max_items; i++)
        ok = store_item(o, batches[i], kept, pages, err);
    free(batches);
    for (const tili_item *unused; ok && (unused = next_free_item(o, kept)) != NULL;)
        tili_remove_item(o->model.heif, unused->id);
    tili_sort(o->items, o->item_count, sizeof *o->items, by_item_id);
    return ok;
}

static bool put_table(tili_outlines *o, tili_page_writer *pages, tili_buffer *directory,
                      tili_error *err)
{
    tili_buffer *table = &o->scratch;
    table->size = 0;
    for (size_t i = 0; i < o->item_count; i++)
        tili_put_outline_item(table, &o->items[i]);
    tili_page page;
    if (!tili_write_page(pages, table, &page, err))
        return false;
    tili_put_varint(directory, o->model.old->max_outline_items + 1);
    tili_put_page(directory, page);
    tili_put_varint(directory, o->item_count);
    for (size_t i = 0; i < o->item_count; i++)
        tili_put_varint(directory, o->items[i].id - (i ? o->items[i - 1].id : 0));
    return true;
}

bool tili_store_outlines(tili_outlines *o, tili_page_writer *pages, tili_buffer *directory,
                         tili_outline_report *report, tili_error *err)
{
    *report = (tili_outline_report){0};
    if (!tili_strip_outline_items(&o->model, err) || !settle_labels(o, report, err))
        return false;
    tili_sort_outlines(&o->pool);
    join_open_items(o);
    tili_sort_outlines(&o->pool);
    forget_dissolved_items(o);
    if (!store_pool(o, pages, err))
        return false;
    report->item_count = o->item_count;
    for (size_t i = 0; i < o->item_count; i++)
    {
        const tili_label label = tili_label_at(&o->labels, o->items[i].label);
        report->stored_regions += o->items[i].count;
        if (!tili_add_label(o->model.heif, o->items[i].id, &label, err))
            return false;
    }
    return tili_partition_outline_items(&o->model, o->items, o->item_count, err) &&
           put_table(o, pages, directory, err);
}
