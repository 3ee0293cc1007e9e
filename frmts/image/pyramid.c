/* SPDX-License-Identifier: MIT */
/* A 'pymd' group is read for its members alone. Its three forms, and 'pmdp', differ only in tile
 * counts and binnings that writers get wrong and that the levels state themselves. */
#include "image/pyramid.h"

#include "heif/edit.h"
#include "image/grid.h"
#include "image/kind.h"
#include "image/transform.h"

#include <stdlib.h>

static uint64_t area_of(const tili_heif *heif, uint32_t id)
{
    uint32_t width, height;
    tili_error ignored = {0};
    return tili_item_size(heif, id, &width, &height, &ignored) ? (uint64_t)width * height : 0;
}

static uint32_t largest_member(const tili_heif *heif, const tili_group *group,
                               uint32_t first_choice)
{
    uint32_t largest = first_choice;
    for (size_t i = 0; i < group->member_count; i++)
        if (area_of(heif, group->members[i]) > area_of(heif, largest))
            largest = group->members[i];
    return largest;
}

static bool has_type(const tili_heif *heif, uint32_t id, const char *type)
{
    const tili_item *item = tili_find_item(heif, id);
    return item && item->type == TILI_4CC(type);
}

/* Otherwise the file is better shown by another image. A damaged one is an error all the same. */
static bool is_supported(const tili_heif *heif, uint32_t id)
{
    tili_error why = {0};
    tili_image_destroy(tili_open_image(heif, id, false, &why));
    return why.status != TILI_UNSUPPORTED;
}

/* A reader takes the first alternative that it supports. */
static uint32_t preferred_alternative(const tili_heif *heif, uint32_t id)
{
    const tili_group *group = tili_find_group_with(heif, "altr", id);
    for (size_t i = 0; group && group->members[i] != id; i++)
        if (has_type(heif, group->members[i], "cfen"))
            return is_supported(heif, group->members[i]) ? group->members[i] : id;
    return id;
}

/* The image that `id` is a thumbnail of, or else `id`. */
static uint32_t full_image(const tili_heif *heif, uint32_t id)
{
    const tili_references masters = tili_references_from(heif, id, "thmb");
    const uint32_t master = masters.count ? masters.at[0].to : id;
    return area_of(heif, master) > area_of(heif, id) && is_supported(heif, master) ? master : id;
}

uint32_t tili_main_image(const tili_heif *heif)
{
    uint32_t id = heif->primary;
    for (size_t i = 0; !tili_find_item(heif, id) && i < heif->item_count; i++)
        if (!heif->items[i].hidden && tili_is_image_item(heif, &heif->items[i]))
            id = heif->items[i].id;
    id = full_image(heif, id);
    if (has_type(heif, id, "tmap") && tili_rendition_base(heif, id))
        id = tili_rendition_base(heif, id);
    id = preferred_alternative(heif, id);
    const tili_group *group = tili_find_group_with(heif, "pymd", id);
    return group ? largest_member(heif, group, id) : id;
}

uint32_t tili_metadata_holder(const tili_heif *heif, uint32_t image)
{
    return heif->primary != image && tili_find_item(heif, heif->primary) &&
                   tili_main_image(heif) == image
               ? heif->primary
               : image;
}

bool tili_move_descriptions(tili_heif *heif, uint32_t from, uint32_t to, tili_error *err)
{
    for (size_t i = 0; i < heif->reference_count; i++)
        if (heif->references[i].type == TILI_4CC("cdsc") && heif->references[i].to == from)
            heif->references[i].to = to;
    return tili_heif_index(heif, err);
}

/* References are looked up anew each time, since removing an item moves them. */
static void remove_with_tiles(tili_heif *heif, uint32_t id)
{
    tili_references tiles = tili_references_from(heif, id, "dimg");
    for (; tiles.count && tili_find_item(heif, tiles.at[0].to);
         tiles = tili_references_from(heif, id, "dimg"))
        tili_remove_item(heif, tiles.at[0].to);
    tili_remove_item(heif, id);
}

bool tili_remove_image(tili_heif *heif, uint32_t image, uint32_t heir, tili_error *err)
{
    const bool was_primary = heif->primary == image;
    if (was_primary && !tili_move_descriptions(heif, image, heir, err))
        return false;
    tili_references parts = tili_references_to(heif, image, "auxl");
    for (; parts.count && tili_find_item(heif, parts.at[0].from);
         parts = tili_references_to(heif, image, "auxl"))
    {
        remove_with_tiles(heif, parts.at[0].from);
        if (!tili_heif_index(heif, err))
            return false;
    }
    remove_with_tiles(heif, image);
    tili_item *successor = was_primary ? tili_find_item(heif, heir) : NULL;
    if (successor)
    {
        heif->primary = heir;
        successor->hidden = false;
    }
    return tili_heif_index(heif, err);
}

static void free_level(tili_level *level)
{
    for (int part = 0; part < TILI_PART_COUNT; part++)
        tili_image_destroy(level->parts[part]);
    *level = (tili_level){0};
}

void tili_pyramid_free(tili_pyramid *pyramid)
{
    for (unsigned i = 0; i < TILI_MAX_LEVELS; i++)
        free_level(&pyramid->levels[i]);
    *pyramid = (tili_pyramid){0};
}

/* Alpha may instead hang on the first input of an 'iden', 'cfen' or 'tmap' item, or on each tile of
 * a grid. */
static bool open_inherited_alpha(tili_opening opening, const tili_image *image, tili_image **alpha,
                                 tili_error *err)
{
    const tili_heif *heif = image->heif;
    const tili_item *item = image->item;
    const tili_references inputs = tili_references_from(heif, item->id, "dimg");
    const uint32_t id = inputs.count ? tili_find_part(heif, inputs.at[0].to, TILI_PART_ALPHA) : 0;
    if (image->channels[image->format.channels - 1].role == TILI_ALPHA)
        return true;
    if (id && item->type == TILI_4CC("grid"))
        *alpha = tili_open_grid_alpha(opening, item, err);
    else if (id && (item->type == TILI_4CC("iden") || tili_rendition_base(heif, item->id)))
        *alpha = tili_apply_transforms(tili_open_input(opening, id, err), item->id, err);
    else
        return true;
    return *alpha != NULL;
}

static bool check_part(const tili_image *image, const tili_image *part, tili_part role,
                       tili_error *err)
{
    const bool bytes = part->format.bytes == 1 && part->format.number == TILI_UNSIGNED;
    const bool fits_validity =
        image->format.bytes <= 2 && image->format.channels <= 3 && part->planes == image->planes;
    if (role == TILI_PART_ALPHA || (bytes && (role == TILI_PART_MASK || fits_validity)))
        return true;
    return tili_fail(err, TILI_DAMAGED, "item %u does not fit the image that it masks",
                     part->item->id);
}

static bool open_level(tili_opening opening, uint32_t id, tili_level *level, tili_error *err)
{
    const tili_heif *heif = opening.heif;
    opening.luma_only =
        *tili_auxiliary_type(heif, id) && tili_references_to(heif, id, "dimg").count == 0;
    tili_image *image = level->parts[TILI_PART_IMAGE] = tili_open_input(opening, id, err);
    if (!image)
        return false;
    opening.luma_only = true;
    for (tili_part part = TILI_PART_ALPHA; part < TILI_PART_COUNT; part++)
    {
        const uint32_t part_id = tili_find_part(heif, id, part);
        tili_image **slot = &level->parts[part];
        if (part_id)
            *slot = tili_open_input(opening, part_id, err);
        else if (part == TILI_PART_ALPHA && !open_inherited_alpha(opening, image, slot, err))
            return false;
        if (!part_id && !*slot)
            continue;
        *slot = tili_fit_auxiliary(*slot, image, err);
        if (!*slot || !check_part(image, *slot, part, err))
            return false;
    }
    image->validity = level->parts[TILI_PART_VALIDITY];
    return true;
}

static bool can_stand_for(const tili_level *level, const tili_level *finer)
{
    for (int part = 0; part < TILI_PART_VALIDITY; part++)
    {
        const tili_image *own = level->parts[part], *wanted = finer->parts[part];
        if (wanted && (!own || !tili_format_equal(own->format, wanted->format) ||
                       own->planes != wanted->planes || own->width > wanted->width ||
                       own->height > wanted->height))
            return false;
    }
    return true;
}

/* Tiles borrow pixels as they are stored, before any turn, so both levels must be turned alike. */
static void link_coarser(tili_image *finer, tili_image *coarser)
{
    tili_view views[2] = {{.step = 1, .stride = 2}, {.step = 1, .stride = 2}};
    tili_image *stored = tili_forward(finer, &(tili_rect){0, 0, 1, 1}, &views[0]);
    tili_image *other = tili_forward(coarser, &(tili_rect){0, 0, 1, 1}, &views[1]);
    if (stored == finer)
        finer->coarser = coarser;
    else if (views[0].step == views[1].step && views[0].stride == views[1].stride)
        stored->coarser = other;
}

static void mark_coarser_as_lost(const tili_level *level)
{
    for (int part = 0; part < TILI_PART_COUNT; part++)
        if (level->parts[part])
            tili_forward(level->parts[part], &(tili_rect){0, 0, 1, 1}, &(tili_view){0})
                ->lost_coarser = true;
}

/* What is wrong with the overview itself only leaves it out. */
static bool add_overview(tili_opening opening, uint32_t id, bool is_thumbnail,
                         tili_pyramid *pyramid, tili_error *fatal)
{
    tili_level *level = &pyramid->levels[pyramid->count], *finer = level - 1;
    tili_error err = {0};
    if (open_level(opening, id, level, &err) &&
        (can_stand_for(level, finer) ||
         tili_fail(&err, TILI_UNSUPPORTED,
                   "item %u has other bands or another shape than the image", id)))
    {
        for (int part = 0; part < TILI_PART_COUNT; part++)
            if (finer->parts[part] && level->parts[part])
                link_coarser(finer->parts[part], level->parts[part]);
        pyramid->count++;
        return true;
    }
    free_level(level);
    if (err.status == TILI_NO_MEMORY || err.status == TILI_IO_FAILED)
        return tili_fail(fatal, err.status, "%s", err.message);
    if (is_thumbnail)
        return true;
    mark_coarser_as_lost(finer);
    tili_error_set(&pyramid->skipped, err.status, "%s", err.message);
    return true;
}

bool tili_open_pyramid(const tili_heif *heif, uint32_t id, tili_pyramid *pyramid, tili_error *err)
{
    tili_spending spent = {0};
    const tili_opening opening = {.heif = heif, .spent = &spent};
    if (!open_level(opening, id, pyramid->levels, err))
        return false;
    pyramid->count = 1;
    const tili_group *group = tili_find_group_with(heif, "pymd", id);
    const tili_references thumbnails = tili_references_to(heif, id, "thmb");
    uint64_t above = area_of(heif, id);
    for (unsigned tries = 1; tries < TILI_MAX_LEVELS; tries++)
    {
        uint32_t next = 0;
        uint64_t next_area = 0;
        for (size_t i = 0; i < (group ? group->member_count : thumbnails.count); i++)
        {
            const uint32_t candidate = group ? group->members[i] : thumbnails.at[i].from;
            const uint64_t area = area_of(heif, candidate);
            if (area < above && area > next_area)
            {
                next = candidate;
                next_area = area;
            }
        }
        if (next_area == 0)
            break;
        if (!add_overview(opening, next, !group, pyramid, err))
            return false;
        above = next_area;
    }
    return true;
}

static bool is_tile(const tili_heif *heif, uint32_t id)
{
    const tili_references users = tili_references_to(heif, id, "dimg");
    const tili_item *user = users.count ? tili_find_item(heif, users.at[0].from) : NULL;
    return (user && user->type == TILI_4CC("grid")) || tili_references_from(heif, id, "tbas").count;
}

bool tili_is_gain_map(const tili_heif *heif, uint32_t id)
{
    const tili_references users = tili_references_to(heif, id, "dimg");
    return users.count && has_type(heif, users.at[0].from, "tmap") &&
           tili_rendition_base(heif, users.at[0].from) != id;
}

static bool stands_alone(const tili_heif *heif, const tili_item *item)
{
    if (!tili_is_image_item(heif, item) || is_tile(heif, item->id) ||
        tili_references_from(heif, item->id, "thmb").count ||
        tili_references_to(heif, item->id, "mask").count)
        return false;
    return tili_references_from(heif, item->id, "auxl").count
               ? tili_part_of(heif, item) == TILI_PART_IMAGE
               : !item->hidden || tili_is_gain_map(heif, item->id);
}

typedef enum listing
{
    IF_IT_STANDS_ALONE,
    NEVER, /* it is an overview */
    ALWAYS
} listing;

static void set_listing(const tili_heif *heif, uint8_t *listings, uint32_t id, listing value)
{
    const tili_item *item = tili_find_item(heif, id);
    if (item)
        listings[item - heif->items] = (uint8_t)value;
}

static void list_pyramids(const tili_heif *heif, uint8_t *listings)
{
    for (size_t g = 0; g < heif->group_count; g++)
    {
        const tili_group *group = &heif->groups[g];
        const uint32_t base = group->type == TILI_4CC("pymd") && group->member_count
                                  ? largest_member(heif, group, group->members[0])
                                  : 0;
        for (size_t i = 0; base && i < group->member_count; i++)
            set_listing(heif, listings, group->members[i],
                        group->members[i] == base ? ALWAYS : NEVER);
    }
}

/* A thumbnail with other bands or another shape than its image cannot be an overview of it. */
static bool list_thumbnails(const tili_heif *heif, uint32_t image, uint8_t *listings,
                            tili_error *err)
{
    const tili_references thumbnails = tili_references_to(heif, image, "thmb");
    for (size_t i = 0; i < thumbnails.count; i++)
        set_listing(heif, listings, thumbnails.at[i].from, ALWAYS);
    if (thumbnails.count == 0 || tili_find_group_with(heif, "pymd", image))
        return true;
    tili_pyramid *pyramid = tili_alloc(1, sizeof *pyramid, err);
    if (!pyramid)
        return false;
    tili_open_pyramid(heif, image, pyramid, &(tili_error){0});
    for (unsigned i = 1; i < pyramid->count; i++)
        set_listing(heif, listings, pyramid->levels[i].parts[TILI_PART_IMAGE]->item->id, NEVER);
    tili_pyramid_free(pyramid);
    free(pyramid);
    return true;
}

bool tili_list_images(const tili_heif *heif, uint32_t **ids, size_t *count, tili_error *err)
{
    const uint32_t main_image = tili_main_image(heif);
    uint8_t *listings = tili_alloc(heif->item_count, 1, err);
    *count = 0;
    *ids = listings && list_thumbnails(heif, main_image, listings, err)
               ? tili_alloc(heif->item_count, sizeof **ids, err)
               : NULL;
    if (*ids)
    {
        list_pyramids(heif, listings);
        set_listing(heif, listings, main_image, ALWAYS);
    }
    for (size_t i = 0; *ids && i < heif->item_count; i++)
        if (listings[i] == ALWAYS ||
            (listings[i] == IF_IT_STANDS_ALONE && stands_alone(heif, &heif->items[i])))
            (*ids)[(*count)++] = heif->items[i].id;
    free(listings);
    return *ids != NULL;
}
