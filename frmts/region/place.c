/* SPDX-License-Identifier: MIT */
#include "region/place.h"

#include "image/grid.h"
#include "image/open.h"
#include "image/transform.h"

#include <stdlib.h>

bool tili_item_transform(const tili_heif *heif, uint32_t id, uint32_t *width, uint32_t *height,
                         tili_affine *map, tili_error *err)
{
    static const tili_image_ops NO_PIXELS = {0};
    *map = tili_scaling(1, 1);
    if (!tili_has_transforms(heif, id))
        return true;
    tili_image *space =
        tili_image_create(sizeof *space, &NO_PIXELS, heif, tili_find_item(heif, id), err);
    if (!space)
        return false;
    space->width = *width;
    space->height = *height;
    space->tile_width = space->tile_height = 1024;
    space->format = tili_integer_format(1, 8);
    space = tili_apply_transforms(space, id, err);
    if (!space)
        return false;
    double m[6];
    tili_transform_matrix(space, m);
    *map = (tili_affine){m[0], m[1], m[2], m[3], m[4], m[5]};
    *width = space->width;
    *height = space->height;
    tili_image_destroy(space);
    return true;
}

typedef struct placer
{
    const tili_heif *heif;
    tili_place *places;
} placer;

static void place_inputs(const placer *p, const tili_item *item, unsigned depth);

/* The size before the transformations. An 'iden' image takes that of its input, whatever its own
 * 'ispe' says. */
static bool coded_size(const tili_heif *heif, const tili_item *item, uint32_t *width,
                       uint32_t *height, unsigned depth, tili_error *err)
{
    const tili_references inputs = tili_references_from(heif, item->id, "dimg");
    if (item->type != TILI_4CC("iden") || inputs.count != 1)
        return tili_item_size(heif, item->id, width, height, err) && *width && *height;
    const tili_item *input = tili_require_item(heif, inputs.at[0].to, err);
    tili_affine unused;
    return input && tili_within_limit(&heif->limits, TILI_MAX_NESTING, depth, err) &&
           coded_size(heif, input, width, height, depth + 1, err) &&
           tili_item_transform(heif, input->id, width, height, &unused, err);
}

/* `outer` applies to the image once it is stretched to a size; 0 x 0 leaves it as it is. An image
 * that cannot be measured has no place, and one that is used twice keeps its first. */
static void place(const placer *p, uint32_t id, uint32_t width, uint32_t height, tili_affine outer,
                  unsigned depth)
{
    const tili_item *item = tili_find_item(p->heif, id);
    tili_place *at = item ? &p->places[item - p->heif->items] : NULL;
    tili_error ignored = {0};
    tili_affine transform;
    if (!at || at->known || depth > p->heif->limits.value[TILI_MAX_NESTING] ||
        !coded_size(p->heif, item, &at->width, &at->height, 0, &ignored))
        return;
    at->shown_width = at->width;
    at->shown_height = at->height;
    if (!tili_item_transform(p->heif, id, &at->shown_width, &at->shown_height, &transform,
                             &ignored))
        return;
    at->known = true;
    at->shown = width ? tili_chain(tili_scaling((double)width / at->shown_width,
                                                (double)height / at->shown_height),
                                   outer)
                      : outer;
    at->coded = tili_chain(transform, at->shown);
    place_inputs(p, item, depth + 1);
}

static void place_tiles(const placer *p, const tili_item *grid, tili_references tiles,
                        unsigned depth)
{
    tili_error ignored = {0};
    tili_grid_header header;
    uint32_t width, height;
    if (!tili_read_grid_header(p->heif, grid, &header, &ignored) ||
        !tili_item_size(p->heif, tiles.at[0].to, &width, &height, &ignored))
        return;
    const tili_affine outer = p->places[grid - p->heif->items].coded;
    for (size_t i = 0; i < tiles.count; i++)
    {
        const size_t column = i % header.columns, row = i / header.columns;
        const tili_affine cell = tili_onto((double)column * width, (double)row * height, 1, 1);
        place(p, tiles.at[i].to, 0, 0, tili_chain(cell, outer), depth);
    }
}

/* Reading the header of a grid may cost a request, so it needs a reason. */
static bool any_is_annotated(const tili_heif *heif, tili_references images)
{
    for (size_t i = 0; i < images.count; i++)
        if (tili_references_to(heif, images.at[i].to, "cdsc").count ||
            tili_references_from(heif, images.at[i].to, "rpds").count ||
            tili_references_from(heif, images.at[i].to, "dimg").count)
            return true;
    return false;
}

/* Such items repeat the regions of the image's input. */
static bool has_derived_regions(const tili_heif *heif, uint32_t image)
{
    const tili_references links = tili_references_to(heif, image, "cdsc");
    for (size_t i = 0; i < links.count; i++)
        if (tili_references_from(heif, links.at[i].from, "drgn").count == 1)
            return true;
    return false;
}

static void place_inputs(const placer *p, const tili_item *item, unsigned depth)
{
    const tili_references inputs = tili_references_from(p->heif, item->id, "dimg");
    const tili_place *at = &p->places[item - p->heif->items];
    if (item->type == TILI_4CC("grid") && any_is_annotated(p->heif, inputs))
        place_tiles(p, item, inputs, depth);
    if (item->type == TILI_4CC("iden") && inputs.count == 1 &&
        !has_derived_regions(p->heif, item->id))
        place(p, inputs.at[0].to, at->width, at->height, at->coded, depth);
}

tili_place *tili_place_images(const tili_heif *heif, uint32_t root, tili_error *err)
{
    const placer p = {heif, tili_alloc(heif->item_count, sizeof *p.places, err)};
    if (!p.places)
        return NULL;
    place(&p, root, 0, 0, tili_scaling(1, 1), 0);
    const tili_place *whole = tili_place_of(heif, p.places, root);
    if (!whole)
        return p.places;
    const tili_group *pyramid = tili_find_group_with(heif, "pymd", root);
    for (size_t i = 0; pyramid && i < pyramid->member_count; i++)
        place(&p, pyramid->members[i], whole->shown_width, whole->shown_height, whole->shown, 0);
    const tili_references thumbnails = tili_references_to(heif, root, "thmb");
    for (size_t i = 0; i < thumbnails.count; i++)
        place(&p, thumbnails.at[i].from, whole->shown_width, whole->shown_height, whole->shown, 0);
    return p.places;
}

const tili_place *tili_place_of(const tili_heif *heif, const tili_place *places, uint32_t id)
{
    const tili_item *item = tili_find_item(heif, id);
    return item && places[item - heif->items].known ? &places[item - heif->items] : NULL;
}

const tili_place *tili_place_described(const tili_heif *heif, const tili_place *places, uint32_t id)
{
    const tili_references images = tili_references_from(heif, id, "cdsc");
    const tili_place *found = NULL;
    for (size_t i = 0; !found && i < images.count; i++)
        found = tili_place_of(heif, places, images.at[i].to);
    return found;
}
