/* SPDX-License-Identifier: MIT */
#include "image/overlay.h"

#include "image/auxiliary.h"
#include "image/read.h"
#include "image/transform.h"

#include <stdlib.h>

static void blend_channel(const tili_placement *placement, const uint8_t *colour,
                          const uint8_t *alpha, tili_rect part, tili_view view, unsigned c)
{
    const unsigned bytes = placement->image->format.bytes,
                   alpha_bytes = placement->alpha->format.bytes;
    const uint64_t opaque = (1U << placement->alpha->format.bits) - 1;
    for (uint32_t y = 0; y < part.height; y++)
    {
        uint8_t *to = tili_view_row(view, c, y);
        for (uint32_t x = 0; x < part.width;
             x++, to += view.step, colour += bytes, alpha += alpha_bytes)
        {
            const uint64_t weight = TILI_MIN(tili_load_small(alpha, alpha_bytes), opaque);
            tili_store_small(
                to,
                (unsigned)((tili_load_small(colour, bytes) * weight +
                            tili_load_small(to, bytes) * (opaque - weight) + opaque / 2) /
                           opaque),
                bytes);
        }
    }
}

static bool blend(const tili_placement *placement, tili_reader *reader, tili_rect part,
                  tili_view view, tili_error *err)
{
    const tili_format format = placement->image->format;
    uint8_t *colour = tili_read_planes(reader, placement->image, 0, part, err);
    uint8_t *alpha = colour ? tili_read_planes(reader, placement->alpha, 0, part, err) : NULL;
    const bool ok = alpha != NULL;
    for (unsigned c = 0; ok && c < format.channels; c++)
        if (view.channels[c])
            blend_channel(placement, colour + (size_t)c * part.width * part.height * format.bytes,
                          alpha, part, view, c);
    free(colour);
    free(alpha);
    return ok;
}

static bool is_blendable(tili_format format)
{
    return format.number == TILI_UNSIGNED && format.bytes <= 2;
}

/* The part of a placement that a window shows; its width is 0 if there is none. */
static tili_request request_for(const tili_placement *placement, tili_rect window, tili_view view)
{
    const tili_rect shared = tili_intersect(window, placement->x, placement->y,
                                            placement->image->width, placement->image->height);
    if (shared.width == 0)
        return (tili_request){0};
    return (tili_request){placement->image,
                          0,
                          {(uint32_t)(shared.x - placement->x), (uint32_t)(shared.y - placement->y),
                           shared.width, shared.height},
                          tili_view_at(view, shared.x - window.x, shared.y - window.y)};
}

static bool render_mosaic(const tili_overlay *overlay, tili_reader *reader, tili_rect window,
                          tili_view view, tili_error *err)
{
    tili_request *requests = tili_alloc(overlay->placement_count, sizeof *requests, err);
    size_t count = 0;
    for (size_t i = 0; requests && i < overlay->placement_count; i++)
    {
        requests[count] = request_for(&overlay->placements[i], window, view);
        count += requests[count].window.width > 0;
    }
    const bool ok = requests && tili_read_many(reader, requests, count, err);
    free(requests);
    return ok;
}

static bool render(tili_image *image, tili_reader *reader, uint32_t plane, tili_rect window,
                   tili_view view, tili_error *err)
{
    (void)plane;
    const tili_overlay *overlay = (tili_overlay *)image;
    if (overlay->is_mosaic)
        return render_mosaic(overlay, reader, window, view, err);
    const tili_format format = image->format;
    uint8_t canvas[TILI_MAX_CHANNELS * 16] = {0};
    for (size_t c = 0; is_blendable(format) && c < TILI_MIN(format.channels, 4); c++)
        tili_store_small(canvas + c * format.bytes,
                         overlay->canvas[image->channels[c].role == TILI_ALPHA ? 3 : c] >>
                             (16 - format.bits),
                         format.bytes);
    tili_fill_view(view, window.width, window.height, format, canvas);

    for (const tili_placement *placement = overlay->placements;
         placement < overlay->placements + overlay->placement_count; placement++)
    {
        const tili_request part = request_for(placement, window, view);
        if (part.window.width > 0 &&
            !(placement->alpha ? blend(placement, reader, part.window, part.view, err)
                               : tili_read_many(reader, &part, 1, err)))
            return false;
    }
    return true;
}

static void release(tili_image *image)
{
    free(((tili_overlay *)image)->placements);
}

const tili_image_ops tili_overlay_ops = {.render = render, .release = release};

tili_placement *tili_place_input(tili_image *image, tili_opening opening, uint32_t id,
                                 tili_error *err)
{
    tili_overlay *overlay = (tili_overlay *)image;
    tili_image *input = tili_open_input(opening, id, err);
    if (!tili_image_add_input(image, input, err))
        return NULL;
    if (overlay->placement_count == 0)
        tili_image_resemble(image, input);
    tili_image_suit_input(image, input, false);
    if (!tili_format_equal(input->format, image->format) || input->planes != 1)
    {
        tili_error_set(err, TILI_UNSUPPORTED,
                       "inputs of different formats, or with extra dimensions, cannot be combined");
        return NULL;
    }
    tili_placement *placement = TILI_APPEND(overlay->placements, overlay->placement_count, err);
    if (placement)
        placement->image = input;
    return placement;
}

bool tili_make_mosaic(tili_image *image, tili_error *err)
{
    tili_overlay *overlay = (tili_overlay *)image;
    const tili_rect canvas = {0, 0, image->width, image->height};
    uint64_t covered = 0;
    for (const tili_placement *placement = overlay->placements;
         placement < overlay->placements + overlay->placement_count; placement++)
    {
        const tili_rect shown = tili_intersect(canvas, placement->x, placement->y,
                                               placement->image->width, placement->image->height);
        covered += (uint64_t)shown.width * shown.height;
        for (const tili_placement *other = overlay->placements; other < placement; other++)
            if (tili_intersect(shown, other->x, other->y, other->image->width, other->image->height)
                    .width)
                return tili_fail(err, TILI_DAMAGED, "its tiles overlap");
    }
    overlay->is_mosaic = covered == (uint64_t)image->width * image->height;
    return overlay->is_mosaic ||
           tili_fail(err, TILI_DAMAGED, "its tiles do not cover its %u x %u pixels", image->width,
                     image->height);
}

static bool add_alpha(tili_overlay *overlay, tili_placement *placement, tili_opening opening,
                      tili_error *err)
{
    const uint32_t id = tili_find_part(opening.heif, placement->image->item->id, TILI_PART_ALPHA);
    if (!id || opening.luma_only)
        return true;
    opening.luma_only = true;
    placement->alpha = tili_fit_auxiliary(tili_open_input(opening, id, err), placement->image, err);
    if (!tili_image_add_input(&overlay->image, placement->alpha, err))
        return false;
    return (is_blendable(placement->alpha->format) && is_blendable(placement->image->format)) ||
           tili_fail(err, TILI_UNSUPPORTED,
                     "only unsigned samples of up to 16 bits can be blended");
}

static bool parse_overlay(tili_overlay *overlay, tili_opening opening, tili_cursor *cursor,
                          tili_error *err)
{
    const tili_references inputs =
        tili_references_from(opening.heif, overlay->image.item->id, "dimg");
    if (tili_get8(cursor) != 0)
        return tili_fail(err, TILI_UNSUPPORTED, "this version of 'iovl' is not supported");
    if (inputs.count == 0)
        return tili_fail(err, TILI_DAMAGED, "the overlay has no inputs");
    const unsigned bytes = tili_get8(cursor) & 1 ? 4 : 2;
    for (int c = 0; c < 4; c++)
        overlay->canvas[c] = tili_get16(cursor);
    const uint32_t width = (uint32_t)tili_get(cursor, bytes),
                   height = (uint32_t)tili_get(cursor, bytes);
    for (size_t i = 0; i < inputs.count && !cursor->overrun; i++)
    {
        tili_placement *placement =
            tili_place_input(&overlay->image, opening, inputs.at[i].to, err);
        if (!placement || !add_alpha(overlay, placement, opening, err))
            return false;
        placement->x = tili_get_signed(cursor, bytes);
        placement->y = tili_get_signed(cursor, bytes);
    }
    overlay->image.width = width;
    overlay->image.height = height;
    return tili_cursor_check(cursor, "iovl", err);
}

static bool open_overlay(tili_image *image, tili_opening opening, tili_error *err)
{
    tili_buffer data = {0};
    const uint64_t inputs = tili_references_from(image->heif, image->item->id, "dimg").count;
    bool ok = tili_item_load_start(image->heif, image->item, 18 + 8 * inputs, &data, err);
    tili_cursor cursor = tili_cursor_on(tili_buffer_span(&data));
    ok = ok && parse_overlay((tili_overlay *)image, opening, &cursor, err);
    tili_buffer_free(&data);
    return ok;
}

const tili_image_kind tili_overlay_kind = {&tili_overlay_ops, sizeof(tili_overlay), open_overlay};

bool tili_open_grid_as_overlay(tili_image *image, tili_opening opening,
                               const tili_grid_header *header, tili_error *err)
{
    tili_overlay *overlay = (tili_overlay *)image;
    *overlay = (tili_overlay){.image = *image};
    image->ops = &tili_overlay_ops;
    const tili_references inputs = tili_references_from(image->heif, image->item->id, "dimg");
    for (size_t i = 0; i < inputs.count; i++)
    {
        tili_placement *placement = tili_place_input(image, opening, inputs.at[i].to, err);
        if (!placement)
            return false;
        if (placement->image->width != image->width || placement->image->height != image->height)
            return tili_fail(err, TILI_DAMAGED, "the tiles of the grid differ in size");
        placement->x = (int64_t)(i % header->columns) * image->width;
        placement->y = (int64_t)(i / header->columns) * image->height;
    }
    image->width = header->width;
    image->height = header->height;
    return tili_make_mosaic(image, err);
}
