/* SPDX-License-Identifier: MIT */
#include "region/catalogue.h"

#include "heif/edit.h"
#include "heif/item_data.h"
#include "image/transform.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The flags of 'rgpa': the draft had them in the lowest bits, Amd 1 6.8.13 has them here. */
enum
{
    WIDE_FIELDS = 0x1000,
    HAS_AREA = 0x2000,
    DRAFT_SHIFT = 12
};

/* The sizes of an 'rgan' item without regions. One with a region is larger than both. */
enum
{
    NARROW_HEADER = 7,
    WIDE_HEADER = 11
};

/* Both items and groups start with their ID. */
static int by_id(const void *left, const void *right)
{
    const uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    return (a > b) - (a < b);
}

const tili_region_item *tili_find_region_item(const tili_catalogue *catalogue, uint32_t id)
{
    return catalogue->item_count ? bsearch(&id, catalogue->items, catalogue->item_count,
                                           sizeof *catalogue->items, by_id)
                                 : NULL;
}

const tili_region_group *tili_find_region_group(const tili_catalogue *catalogue, uint32_t id)
{
    return catalogue->group_count ? bsearch(&id, catalogue->groups, catalogue->group_count,
                                            sizeof *catalogue->groups, by_id)
                                  : NULL;
}

static const tili_item *data_of(const tili_heif *heif, const tili_item *item)
{
    const tili_references inputs = tili_references_from(heif, item->id, "drgn");
    if (item->type == TILI_4CC("iden") && inputs.count == 1)
        item = tili_find_item(heif, inputs.at[0].to);
    const bool is_empty = item && (item->size == NARROW_HEADER || item->size == WIDE_HEADER);
    return item && item->type == TILI_4CC("rgan") && !is_empty ? item : NULL;
}

/* The input of a union needs no image of its own: it takes that of the union. */
static const tili_place *place_of_item(const tili_catalogue *catalogue, uint32_t id)
{
    const tili_heif *heif = catalogue->heif;
    if (tili_references_from(heif, id, "cdsc").count)
        return tili_place_described(heif, catalogue->places, id);
    const tili_references users = tili_references_to(heif, id, "drgn");
    const tili_item *user = users.count ? tili_find_item(heif, users.at[0].from) : NULL;
    const tili_references images = user && user->type == TILI_4CC("cbrg")
                                       ? tili_references_from(heif, user->id, "cdsc")
                                       : (tili_references){0};
    return images.count ? tili_place_of(heif, catalogue->places, images.at[0].to) : NULL;
}

static bool list_items(tili_catalogue *catalogue, tili_error *err)
{
    const tili_heif *heif = catalogue->heif;
    for (size_t i = 0; i < heif->item_count; i++)
    {
        const tili_item *data = data_of(heif, &heif->items[i]);
        const tili_place *place = data ? place_of_item(catalogue, heif->items[i].id) : NULL;
        if (!place)
            continue;
        tili_region_item *item = TILI_APPEND(catalogue->items, catalogue->item_count, err);
        if (!item)
            return false;
        *item = (tili_region_item){heif->items[i].id, data, place};
    }
    return true;
}

/* Without an 'rpds' reference, the area is in the image that the members describe. */
static const tili_place *place_of_partition(const tili_catalogue *catalogue,
                                            const tili_group *group)
{
    const tili_heif *heif = catalogue->heif;
    const tili_references from = tili_references_to(heif, group->id, "rpds"),
                          to = tili_references_from(heif, group->id, "rpds");
    if (from.count || to.count)
        return tili_place_of(heif, catalogue->places, from.count ? from.at[0].from : to.at[0].to);
    const tili_place *place = NULL;
    for (size_t i = 0; i < group->member_count; i++)
    {
        const tili_region_item *item = tili_find_region_item(catalogue, group->members[i]);
        if (item && place && item->place != place)
            return NULL;
        place = item ? item->place : place;
    }
    return place;
}

static tili_bounds area_of_partition(const tili_catalogue *catalogue, const tili_group *group)
{
    const tili_place *place = place_of_partition(catalogue, group);
    const uint32_t flags = group->header.flags | group->header.flags << DRAFT_SHIFT;
    tili_cursor cursor = tili_cursor_on(group->tail);
    double fields[6] = {1, 1, 0, 0, 1, 1}; /* reference size, top, left, size */
    for (size_t i = 0; flags & HAS_AREA && i < TILI_COUNT(fields); i++)
        fields[i] = (double)tili_get(&cursor, flags & WIDE_FIELDS ? 4 : 2);
    if (!place || cursor.overrun || group->header.version != 0 || fields[0] == 0 || fields[1] == 0)
        return tili_no_bounds();
    const tili_affine map =
        tili_chain(tili_scaling(place->width / fields[0], place->height / fields[1]), place->coded);
    return tili_map_bounds(
        &map, (tili_bounds){fields[3], fields[2], fields[3] + fields[4], fields[2] + fields[5]});
}

static tili_region_group *add_group(tili_catalogue *catalogue, uint32_t id, uint32_t type,
                                    size_t count, tili_error *err)
{
    tili_region_group *group = TILI_APPEND(catalogue->groups, catalogue->group_count, err);
    if (!group)
        return NULL;
    const tili_group_kind kind = type == TILI_4CC("rgpa")   ? TILI_PARTITION
                                 : type == TILI_4CC("corg") ? TILI_COMPOUND
                                                            : TILI_UNION;
    *group = (tili_region_group){
        id, type, kind, tili_alloc(count, sizeof *group->members, err), count, tili_no_bounds()};
    return group->members ? group : NULL;
}

/* A union item stands for regions too. */
static bool annotates(const tili_catalogue *catalogue, uint32_t id)
{
    const tili_item *item = tili_find_item(catalogue->heif, id);
    const tili_references links = item && item->type == TILI_4CC("cbrg")
                                      ? tili_references_from(catalogue->heif, id, "cdsc")
                                      : (tili_references){0};
    return tili_find_region_item(catalogue, id) ||
           (links.count && tili_place_of(catalogue->heif, catalogue->places, links.at[0].to));
}

static bool list_union_item(tili_catalogue *catalogue, const tili_item *item, tili_error *err)
{
    const tili_references inputs = tili_references_from(catalogue->heif, item->id, "drgn");
    bool is_ours = tili_place_described(catalogue->heif, catalogue->places, item->id) != NULL;
    for (size_t i = 0; i < inputs.count; i++)
        is_ours = is_ours || annotates(catalogue, inputs.at[i].to);
    if (!is_ours || inputs.count == 0)
        return true;
    tili_region_group *group = add_group(catalogue, item->id, item->type, inputs.count, err);
    for (size_t i = 0; group && i < inputs.count; i++)
        group->members[i] = inputs.at[i].to;
    return group != NULL;
}

static bool list_entity_group(tili_catalogue *catalogue, const tili_group *source, tili_error *err)
{
    bool is_ours = false;
    for (size_t i = 0; i < source->member_count; i++)
        is_ours = is_ours || annotates(catalogue, source->members[i]);
    if (!is_ours)
        return true;
    tili_region_group *group =
        add_group(catalogue, source->id, source->type, source->member_count, err);
    if (!group)
        return false;
    memcpy(group->members, source->members, source->member_count * sizeof *group->members);
    if (group->kind == TILI_PARTITION)
        group->area = area_of_partition(catalogue, source);
    return true;
}

static bool list_groups(tili_catalogue *catalogue, tili_error *err)
{
    const tili_heif *heif = catalogue->heif;
    for (size_t i = 0; i < heif->item_count; i++)
        if (heif->items[i].type == TILI_4CC("cbrg") &&
            !list_union_item(catalogue, &heif->items[i], err))
            return false;
    for (size_t i = 0; i < heif->group_count; i++)
    {
        const uint32_t type = heif->groups[i].type;
        if ((type == TILI_4CC("rgpa") || type == TILI_4CC("corg") || type == TILI_4CC("unrg")) &&
            !list_entity_group(catalogue, &heif->groups[i], err))
            return false;
    }
    if (catalogue->group_count)
        qsort(catalogue->groups, catalogue->group_count, sizeof *catalogue->groups, by_id);
    return true;
}

tili_catalogue *tili_catalogue_open(const tili_heif *heif, uint32_t image, tili_error *err)
{
    tili_catalogue *catalogue = tili_alloc(1, sizeof *catalogue, err);
    if (!catalogue)
        return NULL;
    catalogue->heif = heif;
    catalogue->places = tili_place_images(heif, image, err);
    if (catalogue->places && list_items(catalogue, err) && list_groups(catalogue, err))
        return catalogue;
    tili_catalogue_destroy(catalogue);
    return NULL;
}

void tili_catalogue_destroy(tili_catalogue *catalogue)
{
    if (!catalogue)
        return;
    for (size_t i = 0; i < catalogue->group_count; i++)
        free(catalogue->groups[i].members);
    free(catalogue->groups);
    free(catalogue->items);
    free(catalogue->places);
    free(catalogue);
}

bool tili_is_among(uint32_t id, const uint32_t *ids, size_t count)
{
    return count && bsearch(&id, ids, count, sizeof *ids, by_id);
}

void tili_catalogue_drop(tili_catalogue *catalogue, const uint32_t *ids, size_t count)
{
    size_t kept = 0;
    for (size_t i = 0; i < catalogue->item_count; i++)
        if (!tili_is_among(catalogue->items[i].id, ids, count))
            catalogue->items[kept++] = catalogue->items[i];
    catalogue->item_count = kept;
    kept = 0;
    for (size_t i = 0; i < catalogue->group_count; i++)
    {
        const tili_region_group group = catalogue->groups[i];
        size_t dropped = 0;
        for (size_t m = 0; m < group.member_count; m++)
            dropped += tili_is_among(group.members[m], ids, count);
        if (dropped < group.member_count)
            catalogue->groups[kept++] = group;
        else
            free(group.members);
    }
    catalogue->group_count = kept;
}

/* Sets the flags of the members of the partitions that meet the window, or of all the others. */
static void mark_members(const tili_catalogue *catalogue, tili_bounds window, bool meeting,
                         bool *chosen)
{
    for (size_t i = 0; i < catalogue->group_count; i++)
    {
        const tili_region_group *group = &catalogue->groups[i];
        const bool may_meet =
            group->area.left > group->area.right || tili_bounds_meet(group->area, window);
        if (group->kind != TILI_PARTITION || may_meet != meeting)
            continue;
        for (size_t m = 0; m < group->member_count; m++)
        {
            const tili_region_item *item = tili_find_region_item(catalogue, group->members[m]);
            if (item)
                chosen[item - catalogue->items] = meeting;
        }
    }
}

/* A failure here comes again, with the item's name, when that is loaded. */
static void prefetch_items(const tili_catalogue *catalogue, const bool *chosen)
{
    const tili_io *io = catalogue->heif->io;
    tili_error ignored = {0};
    tili_range_list ranges = {0};
    uint64_t room = catalogue->heif->limits.value[TILI_MAX_BYTES] / 8;
    for (size_t i = 0; io->prefetch && i < catalogue->item_count; i++)
    {
        const tili_item *item = catalogue->items[i].data;
        if (!chosen[i] || item->size > room)
            continue;
        room -= item->size;
        tili_item_locate(catalogue->heif, item, (tili_range){0, item->size}, &ranges, &ignored);
    }
    if (io->prefetch && ranges.count)
        io->prefetch(io->context, ranges.at, ranges.count, &ignored);
    free(ranges.at);
}

bool *tili_choose_region_items(const tili_catalogue *catalogue, const tili_bounds *window,
                               tili_error *err)
{
    bool *chosen = tili_alloc(catalogue->item_count, sizeof *chosen, err);
    if (!chosen)
        return NULL;
    for (size_t i = 0; i < catalogue->item_count; i++)
        chosen[i] = true;
    if (window)
    {
        mark_members(catalogue, *window, false, chosen);
        mark_members(catalogue, *window, true, chosen);
    }
    prefetch_items(catalogue, chosen);
    return chosen;
}

/* Regions lie on the image as it is coded, and turn with it. A derived item with transformations
 * of its own has been turned already. */
static bool find_map(const tili_heif *heif, const tili_region_item *item,
                     tili_loaded_regions *loaded, tili_error *err)
{
    const tili_place *place = item->place;
    uint32_t width = loaded->rgan.width, height = loaded->rgan.height;
    if (item->data->id == item->id || !tili_has_transforms(heif, item->id))
    {
        loaded->to_pixels =
            tili_chain(tili_scaling((double)place->width / width, (double)place->height / height),
                       place->coded);
        return true;
    }
    tili_affine own;
    if (!tili_item_transform(heif, item->id, &width, &height, &own, err))
        return false;
    const tili_affine fit =
        tili_scaling((double)place->shown_width / width, (double)place->shown_height / height);
    loaded->to_pixels = tili_chain(tili_chain(own, fit), place->shown);
    return true;
}

bool tili_load_regions(const tili_catalogue *catalogue, const tili_region_item *item,
                       tili_loaded_regions *loaded, tili_error *err)
{
    const tili_heif *heif = catalogue->heif;
    tili_rgan *rgan = &loaded->rgan;
    loaded->bytes.size = rgan->count = 0;
    bool ok = tili_item_load(heif, item->data, &loaded->bytes, err) &&
              tili_parse_rgan(tili_buffer_span(&loaded->bytes), &heif->limits, rgan, err);
    if (rgan->count && !find_map(heif, item, loaded, err))
    {
        rgan->count = 0;
        ok = false;
    }
    const tili_references masks = tili_references_from(heif, item->data->id, "mask");
    for (size_t i = 0, used = 0; i < rgan->count && used < masks.count; i++)
        if (rgan->regions[i].shape == TILI_REFERENCED_MASK)
            rgan->regions[i].mask_item = masks.at[used++].to;
    return ok || tili_fail_in(err, "region item %u", item->id);
}

bool tili_region_item_label(const tili_heif *heif, const tili_region_item *item, tili_label *label)
{
    return tili_find_label(heif, item->id, label) || tili_find_label(heif, item->data->id, label);
}

bool tili_add_partition(tili_heif *heif, uint32_t image, uint32_t width, uint32_t height,
                        tili_bounds area, const uint32_t *members, size_t count, tili_error *err)
{
    /* libavif and libheif 1.17 read a grid, but not if a group has fields after its IDs. */
    const tili_item *primary = tili_find_item(heif, heif->primary);
    if ((primary && primary->type == TILI_4CC("grid")) ||
        !tili_bounds_meet(area, (tili_bounds){0, 0, width, height}))
        return true;
    const double left = TILI_CLAMP(floor(area.left), 0, width - 1),
                 top = TILI_CLAMP(floor(area.top), 0, height - 1);
    const double fields[] = {width,
                             height,
                             top,
                             left,
                             TILI_CLAMP(ceil(area.right), left + 1, width) - left,
                             TILI_CLAMP(ceil(area.bottom), top + 1, height) - top};
    const unsigned bytes = TILI_MAX(width, height) > UINT16_MAX ? 4 : 2;
    uint8_t tail[TILI_COUNT(fields) * 4];
    for (size_t i = 0; i < TILI_COUNT(fields); i++)
        tili_store(tail + i * bytes, (uint64_t)fields[i], bytes);
    const tili_group *group =
        tili_add_group(heif, "rgpa", HAS_AREA | (bytes == 4 ? WIDE_FIELDS : 0), members, count,
                       (tili_span){tail, TILI_COUNT(fields) * bytes}, err);
    return group && tili_add_reference(heif, "rpds", image, group->id, err);
}
