/* SPDX-License-Identifier: MIT */
#include "region/outline_items.h"

#include "heif/edit.h"

#include <stdlib.h>

enum
{
    /* libheif refuses a whole file that exceeds one of these. */
    PEER_ITEMS = 1000,
    PEER_PROPERTIES = 100,
    PEER_GROUP_SIZE = 64,

    /* Left free for overviews and metadata that are added in place later. */
    SPARE_ITEMS = 32,
    SPARE_PROPERTIES = 16,

    /* Partitions are in 'meta', which every opening reads. */
    MAX_PARTITIONS = 64,
    MIN_PARTITION_SIZE = 4
};

tili_outline_item tili_get_outline_item(tili_cursor *cursor, uint32_t id)
{
    tili_outline_item item = {.id = id, .count = tili_get8(cursor)};
    item.bounds.left = (double)tili_get_signed_varint(cursor);
    item.bounds.top = (double)tili_get_signed_varint(cursor);
    item.bounds.right = (double)tili_get_signed_varint(cursor);
    item.bounds.bottom = (double)tili_get_signed_varint(cursor);
    item.crc = tili_get32(cursor);
    item.owners = tili_get_page(cursor);
    return item;
}

static void put_edge(tili_buffer *out, double edge)
{
    tili_put_signed_varint(out, (int64_t)TILI_CLAMP(edge, INT32_MIN, INT32_MAX));
}

void tili_put_outline_item(tili_buffer *out, const tili_outline_item *item)
{
    tili_put(out, item->count, 1);
    put_edge(out, item->bounds.left);
    put_edge(out, item->bounds.top);
    put_edge(out, item->bounds.right);
    put_edge(out, item->bounds.bottom);
    tili_put(out, item->crc, 4);
    tili_put_page(out, item->owners);
}

bool tili_is_outline_item(const tili_outline_model *model, uint32_t id)
{
    const tili_item *item = tili_find_item(model->heif, id);
    return item && item->type == TILI_4CC("rgan") &&
           tili_is_among(id, model->old->outline_ids, model->old->outline_count);
}

uint64_t tili_room_for_outline_items(const tili_outline_model *model)
{
    const tili_heif *heif = model->heif;
    size_t others = model->old->pages.item ? 0 : 1; /* the feature item is yet to come */
    for (size_t i = 0; i < heif->item_count; i++)
        others += !tili_is_outline_item(model, heif->items[i].id);
    /* A large grid is beyond the limit already, and then there is nothing to keep. */
    if (others > PEER_ITEMS)
        return UINT64_MAX;
    const size_t left = PEER_ITEMS - others;
    return left - TILI_MIN(SPARE_ITEMS, left / 2);
}

uint64_t tili_room_for_labels(const tili_outline_model *model)
{
    const size_t left =
        PEER_PROPERTIES - TILI_MIN(model->heif->property_count, PEER_PROPERTIES - 1);
    return left - TILI_MIN(SPARE_PROPERTIES, left / 2);
}

static bool is_our_partition(const tili_outline_model *model, const tili_group *group)
{
    bool is_ours = group->type == TILI_4CC("rgpa") && group->member_count > 0;
    for (size_t i = 0; is_ours && i < group->member_count; i++)
        is_ours = tili_is_outline_item(model, group->members[i]);
    return is_ours;
}

static void remove_references_to(tili_heif *heif, uint32_t id)
{
    size_t kept = 0;
    for (size_t i = 0; i < heif->reference_count; i++)
        if (heif->references[i].to != id)
            heif->references[kept++] = heif->references[i];
    heif->reference_count = kept;
}

static bool remove_partitions(tili_outline_model *model, tili_error *err)
{
    tili_heif *heif = model->heif;
    for (size_t i = heif->group_count; i-- > 0;)
    {
        if (!is_our_partition(model, &heif->groups[i]))
            continue;
        uint32_t *id = TILI_APPEND(model->free_group_ids, model->free_group_count, err);
        if (!id)
            return false;
        *id = heif->groups[i].id;
        remove_references_to(heif, *id);
        tili_remove_group(heif, &heif->groups[i]);
    }
    return true;
}

static bool remove_labels(const tili_outline_model *model, tili_error *err)
{
    tili_heif *heif = model->heif;
    uint32_t *places = tili_alloc(heif->property_count, sizeof *places, err); /* first, uses */
    if (!places)
        return false;
    size_t kept = 0;
    for (size_t i = 0; i < heif->association_count; i++)
    {
        const tili_association link = heif->associations[i];
        if (heif->properties[link.property].type == TILI_4CC("udes") &&
            tili_is_outline_item(model, link.owner))
            continue;
        places[link.property] = 1;
        heif->associations[kept++] = link;
    }
    heif->association_count = kept;
    kept = 0;
    for (size_t i = 0; i < heif->property_count; i++)
        if (places[i] || heif->properties[i].type != TILI_4CC("udes"))
        {
            places[i] = (uint32_t)kept;
            heif->properties[kept++] = heif->properties[i];
        }
    heif->property_count = kept;
    for (size_t i = 0; i < heif->association_count; i++)
        heif->associations[i].property = places[heif->associations[i].property];
    free(places);
    return true;
}

bool tili_strip_outline_items(tili_outline_model *model, tili_error *err)
{
    return model->old->outline_count == 0 ||
           (remove_partitions(model, err) && remove_labels(model, err));
}

/* A new group takes the ID after the model's last, so that is set back for a free one. */
static bool add_partition(tili_outline_model *model, tili_bounds area, const uint32_t *members,
                          size_t count, tili_error *err)
{
    tili_heif *heif = model->heif;
    const uint32_t last_id = heif->last_id;
    if (model->free_group_count)
        heif->last_id = model->free_group_ids[--model->free_group_count] - 1;
    const bool ok = tili_add_partition(heif, model->image, model->old->width, model->old->height,
                                       area, members, count, err);
    heif->last_id = TILI_MAX(heif->last_id, last_id);
    return ok;
}

typedef struct placed_item
{
    uint32_t key;
    const tili_outline_item *item;
} placed_item;

static int by_place(const void *left, const void *right)
{
    const placed_item *a = left, *b = right;
    if (a->key != b->key)
        return a->key < b->key ? -1 : 1;
    return (a->item > b->item) - (a->item < b->item);
}

/* Each item lies wholly within the one partition that lists it, as far as it is in the image. */
bool tili_partition_outline_items(tili_outline_model *model, const tili_outline_item *items,
                                  size_t count, tili_error *err)
{
    const uint32_t width = model->old->width, height = model->old->height;
    placed_item *placed = tili_alloc(count, sizeof *placed, err);
    size_t inside = 0;
    for (size_t i = 0; placed && i < count; i++)
        if (tili_bounds_meet(items[i].bounds, (tili_bounds){0, 0, width, height}))
            placed[inside++] =
                (placed_item){tili_hilbert_key(items[i].bounds, width, height), &items[i]};
    tili_sort(placed, inside, sizeof *placed, by_place);
    const size_t size =
        TILI_CLAMP(tili_ceil_div(inside, MAX_PARTITIONS), MIN_PARTITION_SIZE, PEER_GROUP_SIZE);
    bool ok = placed != NULL;
    for (size_t at = 0; ok && at < inside;)
    {
        uint32_t members[PEER_GROUP_SIZE];
        size_t member_count = 0;
        tili_bounds area = tili_no_bounds();
        for (; member_count < size && at < inside; at++)
        {
            members[member_count++] = placed[at].item->id;
            tili_add_bounds(&area, placed[at].item->bounds);
        }
        ok = add_partition(model, area, members, member_count, err);
    }
    free(placed);
    return ok;
}

tili_item *tili_add_region_item(tili_heif *heif, uint32_t image, tili_error *err)
{
    tili_item *item = tili_add_metadata_item(heif, "rgan", "", (tili_span){0}, image, err);
    if (item)
        item->deferred = true;
    return item;
}

void tili_empty_item(tili_item *item)
{
    item->construction = TILI_IN_FILE;
    item->data_reference = 0;
    item->extent_count = 0;
    item->size = 0;
}
