/* SPDX-License-Identifier: MIT */
#include "region/copy.h"

#include "heif/edit.h"
#include "image/open.h"
#include "region/mask.h"
#include "region/outline_items.h"

#include <math.h>
#include <stdlib.h>

typedef struct copier
{
    const tili_catalogue *source;
    tili_reader *reader;
    const tili_region_target *target;
    tili_loaded_regions loaded;
    tili_buffer regions;
    uint64_t mask_pixels;           /* of all items so far */
    uint32_t *item_ids, *group_ids; /* of the copies; 0 for what is left out */
} copier;

/* A reference space for the new image in which the old one's units are whole. */
typedef struct space
{
    double width, height;
    tili_affine map; /* from the old reference space; all its numbers are whole */
} space;

/* Divides the old units further, from `split` on, until rounding costs under 1/64 pixel. */
static space choose_space(const tili_region_target *target, tili_affine to_pixels, unsigned split)
{
    enum
    {
        MAX_SPLIT = 64
    };

    const tili_affine m = tili_chain(to_pixels, target->map);
    const double unit_x = fabs(m.xx) + fabs(m.xy), unit_y = fabs(m.yx) + fabs(m.yy);
    for (;; split++)
    {
        const tili_affine fine = tili_chain(m, tili_scaling(split / unit_x, split / unit_y));
        const double width = target->width * split / unit_x,
                     height = target->height * split / unit_y;
        const space s = {TILI_MAX(rint(width), 1),
                         TILI_MAX(rint(height), 1),
                         {rint(fine.xx), rint(fine.xy), rint(fine.x0), rint(fine.yx), rint(fine.yy),
                          rint(fine.y0)}};
        const double error_x = (fabs(s.width - width) + fabs(s.map.x0 - fine.x0)) * unit_x / split,
                     error_y =
                         (fabs(s.height - height) + fabs(s.map.y0 - fine.y0)) * unit_y / split;
        if (TILI_MAX(error_x, error_y) <= 1.0 / 64 || split >= MAX_SPLIT ||
            TILI_MAX(width, height) > INT32_MAX / 2)
            return s;
    }
}

static bool is_kept(const copier *c, const space *s, tili_bounds bounds)
{
    return !c->target->is_cut || tili_bounds_meet(bounds, (tili_bounds){0, 0, s->width, s->height});
}

static bool put_mask(copier *c, const space *s, const tili_mask *mask, tili_error *err)
{
    const tili_affine forward = tili_chain(mask->place, s->map);
    const tili_bounds box =
        tili_map_bounds(&forward, (tili_bounds){0, 0, mask->width, mask->height});
    tili_affine back;
    if (!is_kept(c, s, box) || !tili_invert(forward, &back))
        return true;
    const uint64_t width = (uint64_t)llrint(box.right - box.left),
                   height = (uint64_t)llrint(box.bottom - box.top),
                   pixels = tili_mul(width, height);
    const tili_limits *limits = &c->source->heif->limits;
    c->mask_pixels = tili_add(c->mask_pixels, pixels);
    if (!tili_within_limit(limits, TILI_MAX_TILE_PIXELS, pixels, err) ||
        !tili_within_share(limits, TILI_MAX_BYTES, 1, c->mask_pixels, "pixels of region masks",
                           err))
        return false;
    tili_put(&c->regions, TILI_INLINE_MASK, 1);
    tili_put_position(&c->regions, (tili_point){box.left, box.top});
    tili_put_size(&c->regions, (double)width, (double)height);
    tili_put(&c->regions, 0, 1); /* not deflated, which libheif would refuse */
    const size_t start = c->regions.size;
    tili_put_zeros(&c->regions, tili_ceil_div(pixels, 8));
    for (uint64_t at = 0; !c->regions.failed && at < pixels; at++)
    {
        const uint64_t x = at % width, y = at / width;
        const tili_point from =
            tili_map_point(&back, box.left + (double)x + 0.5, box.top + (double)y + 0.5);
        if (tili_mask_has(mask, (int64_t)floor(from.x), (int64_t)floor(from.y)))
            c->regions.data[start + at / 8] |= (uint8_t)(0x80 >> at % 8);
    }
    return true;
}

static void put_shape(copier *c, const space *s, const tili_region *region)
{
    const tili_bounds box = tili_map_bounds(&s->map, tili_region_bounds(region));
    const double width = box.right - box.left, height = box.bottom - box.top;
    tili_buffer *out = &c->regions;
    if (!is_kept(c, s, box))
        return;
    tili_put(out, region->shape, 1);
    if (tili_has_points(region))
        tili_put(out, region->point_count, TILI_WRITTEN_FIELD_BYTES);
    else if (region->shape == TILI_ELLIPSE)
    {
        tili_put_position(out, (tili_point){box.left + width / 2, box.top + height / 2});
        tili_put_size(out, width / 2, height / 2);
    }
    else
        tili_put_position(out, (tili_point){box.left, box.top});
    if (region->shape == TILI_RECTANGLE)
        tili_put_size(out, width, height);
    for (uint32_t i = 0; i < region->point_count; i++)
    {
        const tili_point point = tili_region_point(region, i);
        tili_put_position(out, tili_map_point(&s->map, point.x, point.y));
    }
}

static bool put_region(copier *c, const space *s, const tili_region *region, tili_error *err)
{
    if (!tili_is_mask(region))
    {
        put_shape(c, s, region);
        return true;
    }
    tili_mask mask;
    const bool ok = tili_load_mask(c->source->heif, c->reader, region, &mask, err) &&
                    put_mask(c, s, &mask, err);
    free(mask.inside);
    return ok;
}

/* An inline mask has one bit a unit, so a finer mask image needs finer units. */
static unsigned split_for_masks(const copier *c)
{
    uint64_t split = 1;
    for (unsigned i = 0; i < c->loaded.rgan.count; i++)
    {
        const tili_region *region = &c->loaded.rgan.regions[i];
        tili_error ignored = {0};
        uint32_t width, height;
        if (region->mask_item && region->width && region->height &&
            tili_item_size(c->source->heif, region->mask_item, &width, &height, &ignored))
            split = TILI_MAX(split, TILI_MAX(tili_ceil_div(width, (uint64_t)region->width),
                                             tili_ceil_div(height, (uint64_t)region->height)));
    }
    return (unsigned)TILI_MIN(split, 16);
}

static bool copy_labels(const copier *c, uint32_t from, uint32_t to, tili_error *err)
{
    const tili_heif *heif = c->source->heif;
    const tili_associations links = tili_associations_of(heif, from);
    for (size_t i = 0; i < links.count; i++)
    {
        const tili_box property = heif->properties[links.at[i].property];
        if (property.type == TILI_4CC("udes") &&
            !tili_add_property(c->target->heif, to, property, false, err))
            return false;
    }
    return true;
}

static bool copy_item(copier *c, const tili_region_item *source, uint32_t *id, tili_error *err)
{
    if (!tili_load_regions(c->source, source, &c->loaded, err))
        return false;
    if (c->loaded.rgan.count == 0)
        return true;
    const space s = choose_space(c->target, c->loaded.to_pixels, split_for_masks(c));
    if (!(TILI_MAX(s.width, s.height) <= INT32_MAX))
        return tili_fail(err, TILI_UNSUPPORTED, "the reference space of region item %u is too fine",
                         source->id);
    unsigned count = 0;
    c->regions.size = 0;
    for (unsigned i = 0; i < c->loaded.rgan.count; i++)
    {
        const size_t before = c->regions.size;
        if (!put_region(c, &s, &c->loaded.rgan.regions[i], err) ||
            !tili_buffer_check(&c->regions, err))
            return tili_fail_in(err, "region item %u", source->id);
        count += c->regions.size > before;
    }
    if (count == 0)
        return true;
    tili_item *item = tili_add_region_item(c->target->heif, c->target->image, err);
    if (!item)
        return false;
    *id = item->id;
    tili_put_rgan_header(&item->pending, (uint32_t)s.width, (uint32_t)s.height, count);
    tili_put_bytes(&item->pending, c->regions.data, c->regions.size);
    const bool has_own = tili_find_property(c->source->heif, source->id, "udes").type != 0;
    return tili_buffer_check(&item->pending, err) &&
           copy_labels(c, has_own ? source->id : source->data->id, *id, err);
}

static uint32_t new_id(const copier *c, uint32_t id)
{
    const tili_region_item *item = tili_find_region_item(c->source, id);
    const tili_region_group *group = tili_find_region_group(c->source, id);
    return item    ? c->item_ids[item - c->source->items]
           : group ? c->group_ids[group - c->source->groups]
                   : 0;
}

/* Unions are written as 'unrg' groups, the published form. */
static bool add_group(const copier *c, const tili_region_group *group, const uint32_t *members,
                      size_t count, tili_error *err)
{
    const tili_region_target *target = c->target;
    if (group->kind == TILI_PARTITION)
        return tili_add_partition(target->heif, target->image, target->width, target->height,
                                  tili_map_bounds(&target->map, group->area), members, count, err);
    if (group->kind == TILI_COMPOUND && (count < 2 || !new_id(c, group->members[0])))
        return true;
    return tili_add_group(target->heif, group->kind == TILI_UNION ? "unrg" : "corg", 0, members,
                          count, (tili_span){0}, err) != NULL;
}

static bool copy_group(const copier *c, const tili_region_group *group, uint32_t *id,
                       tili_error *err)
{
    uint32_t *members = tili_alloc(group->member_count, sizeof *members, err);
    size_t count = 0;
    for (size_t i = 0; members && i < group->member_count; i++)
    {
        members[count] = new_id(c, group->members[i]);
        count += members[count] != 0;
    }
    const uint32_t before = c->target->heif->last_id;
    const bool ok = members && (count == 0 || add_group(c, group, members, count, err));
    free(members);
    if (!ok || c->target->heif->last_id == before)
        return ok;
    *id = c->target->heif->last_id;
    return copy_labels(c, group->id, *id, err);
}

static bool copy_all(copier *c, tili_error *err)
{
    const tili_catalogue *source = c->source;
    for (size_t i = 0; i < source->item_count; i++)
        if (!copy_item(c, &source->items[i], &c->item_ids[i], err))
            return false;
    /* Unions come first, since the other kinds may list them. */
    for (int kind = TILI_UNION; kind >= TILI_PARTITION; kind--)
        for (size_t i = 0; i < source->group_count; i++)
            if ((int)source->groups[i].kind == kind &&
                !copy_group(c, &source->groups[i], &c->group_ids[i], err))
                return false;
    return true;
}

bool tili_copy_regions(const tili_catalogue *source, tili_reader *reader,
                       const tili_region_target *target, tili_error *err)
{
    copier c = {.source = source, .reader = reader, .target = target};
    free(tili_choose_region_items(source, NULL, err)); /* fetches them together */
    c.item_ids = tili_alloc(source->item_count, sizeof *c.item_ids, err);
    c.group_ids = tili_alloc(source->group_count, sizeof *c.group_ids, err);
    const bool ok = c.item_ids && c.group_ids && copy_all(&c, err);
    free(c.item_ids);
    free(c.group_ids);
    tili_buffer_free(&c.loaded.bytes);
    tili_buffer_free(&c.regions);
    return ok;
}
