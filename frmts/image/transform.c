/* SPDX-License-Identifier: MIT */
#include "image/transform.h"

#include "image/kind.h"
#include "image/read.h"

#include <math.h>
#include <stdlib.h>

/* Any run of crops, turns and mirrors is one such map. Output pixel (x, y) is input pixel
 * origin + x across + y down, where `across` and `down` are unit steps. */
typedef struct pixel_map
{
    uint32_t width, height;
    int64_t origin[2], across[2], down[2];
} pixel_map;

typedef struct transformed_image
{
    tili_image image;
    pixel_map map;
} transformed_image;

static void move_origin(pixel_map *map, int64_t x, int64_t y)
{
    for (int axis = 0; axis < 2; axis++)
        map->origin[axis] += x * map->across[axis] + y * map->down[axis];
}

static void mirror(pixel_map *map, bool left_right)
{
    move_origin(map, left_right ? map->width - 1 : 0, left_right ? 0 : map->height - 1);
    int64_t *step = left_right ? map->across : map->down;
    step[0] = -step[0];
    step[1] = -step[1];
}

static void turn_anticlockwise(pixel_map *map)
{
    mirror(map, true);
    *map = (pixel_map){map->height,
                       map->width,
                       {map->origin[0], map->origin[1]},
                       {map->down[0], map->down[1]},
                       {map->across[0], map->across[1]}};
}

/* ISO/IEC 14496-12 12.1.4: a size, and the offset of its centre from the image's, as fractions. */
static bool crop(pixel_map *map, tili_cursor *cursor, tili_error *err)
{
    double fields[4];
    for (int i = 0; i < 4; i++)
    {
        const double numerator =
            i < 2 ? (double)tili_get32(cursor) : (double)tili_get_signed(cursor, 4);
        const uint32_t denominator = tili_get32(cursor);
        if (denominator == 0)
            return tili_fail(err, TILI_DAMAGED, "'clap' is too short or divides by zero");
        fields[i] = numerator / denominator;
    }
    const double width = round(fields[0]), height = round(fields[1]);
    const double left = floor(fields[2] + (map->width - width) / 2),
                 top = floor(fields[3] + (map->height - height) / 2);
    if (width < 1 || height < 1 || left < 0 || top < 0 || left + width > map->width ||
        top + height > map->height)
        return tili_fail(err, TILI_DAMAGED, "the crop in 'clap' does not lie within the image");
    move_origin(map, (int64_t)left, (int64_t)top);
    map->width = (uint32_t)width;
    map->height = (uint32_t)height;
    return true;
}

static bool apply_property(pixel_map *map, tili_box property, tili_error *err)
{
    tili_cursor cursor = tili_cursor_on(property.payload);
    if (property.type == TILI_4CC("clap"))
        return crop(map, &cursor, err);
    if (property.type == TILI_4CC("imir"))
        mirror(map, tili_get8(&cursor) & 1);
    if (property.type == TILI_4CC("irot"))
        for (int turns = tili_get8(&cursor) & 3; turns > 0; turns--)
            turn_anticlockwise(map);
    return tili_cursor_check(&cursor, tili_4cc_text(property.type).text, err);
}

static bool render_forwarded(tili_image *image, tili_reader *reader, uint32_t plane,
                             tili_rect window, tili_view view, tili_error *err)
{
    tili_image *source = tili_forward(image, &window, &view);
    return tili_read(reader, source, plane, window, view, err);
}

/* The input is read straight into the view, whose steps are turned instead of the pixels. */
static void forward_transformed(const tili_image *image, tili_rect *window, tili_view *view)
{
    pixel_map map = ((const transformed_image *)image)->map;
    move_origin(&map, window->x, window->y);
    uint32_t start[2], size[2];
    ptrdiff_t steps[2];
    for (int axis = 0; axis < 2; axis++)
    {
        size[axis] = map.across[axis] ? window->width : window->height;
        steps[axis] = (ptrdiff_t)(map.across[axis] * view->step + map.down[axis] * view->stride);
        const uint32_t back = map.across[axis] + map.down[axis] < 0 ? size[axis] - 1 : 0;
        start[axis] = (uint32_t)map.origin[axis] - back;
        view->offset -= (ptrdiff_t)back * steps[axis];
    }
    view->step = steps[0];
    view->stride = steps[1];
    *window = (tili_rect){start[0], start[1], size[0], size[1]};
}

static const tili_image_ops TRANSFORMED_OPS = {.render = render_forwarded,
                                               .forward = forward_transformed};

static tili_image *wrap(tili_image *input, size_t size, const tili_image_ops *ops, uint32_t width,
                        uint32_t height, bool turned, tili_error *err)
{
    tili_image *image = tili_image_wrap(input, size, ops, err);
    if (!image)
        return NULL;
    image->width = width;
    image->height = height;
    image->tile_width = TILI_MIN(turned ? input->tile_height : input->tile_width, width);
    image->tile_height = TILI_MIN(turned ? input->tile_width : input->tile_height, height);
    return tili_image_measured(image, err);
}

bool tili_has_transforms(const tili_heif *heif, uint32_t id)
{
    const tili_span turn = tili_find_property(heif, id, "irot").payload;
    return (turn.size && turn.data[0] & 3) || tili_find_property(heif, id, "imir").type ||
           tili_find_property(heif, id, "clap").type;
}

tili_image *tili_apply_transforms(tili_image *image, uint32_t id, tili_error *err)
{
    if (!image)
        return NULL;
    pixel_map map = {image->width, image->height, {0, 0}, {1, 0}, {0, 1}};
    const tili_associations links = tili_associations_of(image->heif, id);
    for (size_t i = 0; i < links.count; i++)
        if (!apply_property(&map, image->heif->properties[links.at[i].property], err))
        {
            tili_image_destroy(image);
            return NULL;
        }
    if (map.width == image->width && map.height == image->height && map.across[0] == 1 &&
        map.down[1] == 1)
        return image;
    tili_image *result = wrap(image, sizeof(transformed_image), &TRANSFORMED_OPS, map.width,
                              map.height, map.across[1] != 0, err);
    if (result)
        ((transformed_image *)result)->map = map;
    return result;
}

void tili_transform_matrix(const tili_image *image, double matrix[6])
{
    const pixel_map map = image->ops == &TRANSFORMED_OPS
                              ? ((const transformed_image *)image)->map
                              : (pixel_map){0, 0, {0, 0}, {1, 0}, {0, 1}};
    for (size_t axis = 0; axis < 2; axis++)
    {
        const int64_t *step = axis ? map.down : map.across;
        matrix[3 * axis] = (double)step[0];
        matrix[3 * axis + 1] = (double)step[1];
        matrix[3 * axis + 2] = 0.5 - (double)step[0] * ((double)map.origin[0] + 0.5) -
                               (double)step[1] * ((double)map.origin[1] + 0.5);
    }
}

static bool render_resized(tili_image *image, tili_reader *reader, uint32_t plane, tili_rect window,
                           tili_view view, tili_error *err)
{
    return tili_read_resized(reader, image->inputs[0], plane, image->width, image->height, window,
                             view, err);
}

static const tili_image_ops RESIZED_OPS = {.render = render_resized};

tili_image *tili_fit_auxiliary(tili_image *image, const tili_image *master, tili_error *err)
{
    /* Some writers put the transformations on the master alone. */
    if (image && master->ops == &TRANSFORMED_OPS && image->ops != &TRANSFORMED_OPS &&
        !tili_has_transforms(image->heif, image->item->id) &&
        image->width == master->inputs[0]->width && image->height == master->inputs[0]->height)
        image = tili_apply_transforms(image, master->item->id, err);
    if (!image || (image->width == master->width && image->height == master->height))
        return image;
    return wrap(image, sizeof(tili_image), &RESIZED_OPS, master->width, master->height, false, err);
}

static void forward_identity(const tili_image *image, tili_rect *window, tili_view *view)
{
    (void)image, (void)window, (void)view;
}

static bool open_identity(tili_image *image, tili_opening opening, tili_error *err)
{
    const tili_references inputs = tili_references_from(image->heif, image->item->id, "dimg");
    if (inputs.count != 1)
        return tili_fail(err, TILI_DAMAGED, "it has %zu inputs instead of one", inputs.count);
    if (!tili_image_add_input(image, tili_open_input(opening, inputs.at[0].to, err), err))
        return false;
    tili_image_resemble(image, image->inputs[0]);
    image->may_have_gaps = image->inputs[0]->may_have_gaps;
    return true;
}

static const tili_image_ops IDENTITY_OPS = {.render = render_forwarded,
                                            .forward = forward_identity};
const tili_image_kind tili_identity_kind = {&IDENTITY_OPS, sizeof(tili_image), open_identity};
