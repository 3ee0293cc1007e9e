#include "image/overlay.h"

#include "image/auxiliary.h"
#include "image/read.h"
#include "image/transform.h"

#include <stdlib.h>
#include <string.h>

static unsigned load(const uint8_t *sample, unsigned bytes)
{
    uint16_t wide = *sample;
    if (bytes == 2)
        memcpy(&wide, sample, 2);
    return wide;
}

static void store(uint8_t *sample, unsigned value, unsigned bytes)
{
    const uint16_t wide = (uint16_t)value;
    if (bytes == 2)
        memcpy(sample, &wide, 2);
    else
        *sample = (uint8_t)value;
}

static void blend_channel(const tili_placement *layer, const uint8_t *colour, const uint8_t *alpha,
                          tili_rect part, tili_view view, unsigned c)
{
    const unsigned bytes = layer->image->format.bytes, alpha_bytes = layer->alpha->format.bytes;
    const uint64_t opaque = (1U << layer->alpha->format.bits) - 1;
    for (uint32_t y = 0; y < part.height; y++)
    {
        uint8_t *to = tili_view_row(view, c, y);
        for (uint32_t x = 0; x < part.width;
             x++, to += view.step, colour += bytes, alpha += alpha_bytes)
        {
            const uint64_t weight = TILI_MIN(load(alpha, alpha_bytes), opaque);
            store(to,
                  (unsigned)((load(colour, bytes) * weight + load(to, bytes) * (opaque - weight) +
                              opaque / 2) /
                             opaque),
                  bytes);
        }
    }
}

static bool blend(const tili_placement *layer, tili_reader *reader, tili_rect part, tili_view view,
                  tili_error *err)
{
    const tili_format format = layer->image->format;
    uint8_t *colour = tili_read_planes(reader, layer->image, 0, part, err);
    uint8_t *alpha = colour ? tili_read_planes(reader, layer->alpha, 0, part, err) : NULL;
    const bool ok = alpha != NULL;
    for (unsigned c = 0; ok && c < format.channels; c++)
        if (view.channels[c])
            blend_channel(layer, colour + (size_t)c * part.width * part.height * format.bytes,
                          alpha, part, view, c);
    free(colour);
    free(alpha);
    return ok;
}

static bool is_blendable(tili_format format)
{
    return format.number == TILI_UNSIGNED && format.bytes <= 2;
}

static bool render(tili_image *image, tili_reader *reader, uint32_t plane, tili_rect window,
                   tili_view view, tili_error *err)
{
    const tili_overlay *overlay = (tili_overlay *)image;
    const tili_format format = image->format;
    uint8_t canvas[TILI_MAX_CHANNELS * 16] = {0};
    for (size_t c = 0; is_blendable(format) && c < TILI_MIN(format.channels, 4); c++)
        store(canvas + c * format.bytes,
              overlay->canvas[image->channels[c].role == TILI_ALPHA ? 3 : c] >> (16 - format.bits),
              format.bytes);
    tili_fill_view(view, window.width, window.height, format, canvas);

    for (const tili_placement *layer = overlay->placements;
         layer < overlay->placements + overlay->placement_count; layer++)
    {
        const tili_rect shared =
            tili_intersect(window, layer->x, layer->y, layer->image->width, layer->image->height);
        if (shared.width == 0)
            continue;
        const tili_rect part = {(uint32_t)(shared.x - layer->x), (uint32_t)(shared.y - layer->y),
                                shared.width, shared.height};
        const tili_view target = tili_view_at(view, shared.x - window.x, shared.y - window.y);
        if (!(layer->alpha ? blend(layer, reader, part, target, err)
                           : tili_read(reader, layer->image, plane, part, target, err)))
            return false;
    }
    return true;
}

static void release(tili_image *image)
{
    free(((tili_overlay *)image)->placements);
}

static const tili_image_ops OPS = {.render = render, .release = release};

static tili_placement *add_layer(tili_overlay *overlay, tili_opening opening, uint32_t id,
                                 tili_error *err)
{
    tili_image *image = &overlay->image;
    tili_image *input = tili_open_input(opening, id, err);
    if (!tili_image_add_input(image, input, err))
        return NULL;
    if (overlay->placement_count == 0)
        tili_image_resemble(image, input);
    if (!tili_format_equal(input->format, image->format) || input->planes != 1)
    {
        tili_error_set(err, TILI_UNSUPPORTED,
                       "inputs of different formats, or with extra dimensions, cannot be combined");
        return NULL;
    }
    tili_placement *layer = TILI_APPEND(overlay->placements, overlay->placement_count, err);
    if (layer)
        layer->image = input;
    return layer;
}

static bool add_alpha(tili_overlay *overlay, tili_placement *layer, tili_opening opening,
                      tili_error *err)
{
    const uint32_t id = tili_find_part(opening.heif, layer->image->item->id, TILI_PART_ALPHA);
    if (!id || opening.luma_only)
        return true;
    opening.luma_only = true;
    layer->alpha = tili_fit_auxiliary(tili_open_input(opening, id, err), layer->image, err);
    if (!tili_image_add_input(&overlay->image, layer->alpha, err))
        return false;
    return (is_blendable(layer->alpha->format) && is_blendable(layer->image->format)) ||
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
        tili_placement *layer = add_layer(overlay, opening, inputs.at[i].to, err);
        if (!layer || !add_alpha(overlay, layer, opening, err))
            return false;
        layer->x = tili_get_signed(cursor, bytes);
        layer->y = tili_get_signed(cursor, bytes);
    }
    overlay->image.width = width;
    overlay->image.height = height;
    return tili_cursor_check(cursor, "iovl", err);
}

static bool open_overlay(tili_image *image, tili_opening opening, tili_error *err)
{
    tili_buffer data = {0};
    bool ok = tili_item_load(image->heif, image->item, &data, err);
    tili_cursor cursor = tili_cursor_on(tili_buffer_span(&data));
    ok = ok && parse_overlay((tili_overlay *)image, opening, &cursor, err);
    tili_buffer_free(&data);
    return ok;
}

const tili_image_kind tili_overlay_kind = {&OPS, sizeof(tili_overlay), open_overlay};

bool tili_open_grid_as_overlay(tili_image *image, tili_opening opening,
                               const tili_grid_header *header, tili_error *err)
{
    tili_overlay *overlay = (tili_overlay *)image;
    *overlay = (tili_overlay){.image = *image};
    image->ops = &OPS;
    const tili_references inputs = tili_references_from(image->heif, image->item->id, "dimg");
    for (size_t i = 0; i < inputs.count; i++)
    {
        tili_placement *layer = add_layer(overlay, opening, inputs.at[i].to, err);
        if (!layer)
            return false;
        if (layer->image->width != image->width || layer->image->height != image->height)
            return tili_fail(err, TILI_DAMAGED, "the tiles of the grid differ in size");
        layer->x = (int64_t)(i % header->columns) * image->width;
        layer->y = (int64_t)(i / header->columns) * image->height;
    }
    image->width = header->width;
    image->height = header->height;
    return true;
}
