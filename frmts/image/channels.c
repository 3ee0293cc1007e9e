/* SPDX-License-Identifier: MIT */
#include "image/channels.h"

#include "codec/unci_layout.h"
#include "heif/pixi.h"
#include "image/kind.h"
#include "image/read.h"

#include <stdlib.h>
#include <string.h>

static bool is_unci(const tili_image *image)
{
    return tili_holds_any_samples(image->coding.compress);
}

/* Finds the entry of each channel, or NULL. For 'unci' the entries follow the stored components. */
static bool match_channels(const tili_image *image, tili_pixi *pixi,
                           const tili_pixi_channel *entries[TILI_MAX_CHANNELS], tili_error *err)
{
    tili_unci_layout layout;
    const bool ok = tili_parse_pixi(
        tili_find_property(image->heif, image->item->id, "pixi").payload, pixi, err);
    const bool reordered =
        ok && is_unci(image) && tili_parse_unci_layout(&image->coding, &layout, err) &&
        layout.count == pixi->count && layout.format.channels == image->format.channels;
    for (unsigned c = 0; c < image->format.channels; c++)
    {
        const unsigned index = reordered ? layout.channel_source[c] : c;
        entries[c] = ok && index < pixi->count ? &pixi->channels[index] : NULL;
    }
    return ok;
}

void tili_channel_labels(const tili_image *image, const char *labels[TILI_MAX_CHANNELS])
{
    tili_pixi pixi;
    const tili_pixi_channel *entries[TILI_MAX_CHANNELS];
    tili_error ignored = {0};
    match_channels(image, &pixi, entries, &ignored);
    for (unsigned c = 0; c < image->format.channels; c++)
        labels[c] = entries[c] ? entries[c]->label : "";
}

bool tili_get_unusual_colour(const tili_image *image, tili_colour *colour)
{
    enum
    {
        SRGB_PRIMARIES = 1,
        SRGB_TRANSFER = 13
    };

    tili_coding own = {0}; /* a derived image's own 'colr' comes before that of its inputs */
    tili_take_item_properties(image->heif, image->item->id, &own, &(tili_error){0});
    *colour = own.colour.known ? own.colour : image->coding.colour;
    const bool is_linear_light = image->item->type == TILI_4CC("tmap");
    return colour->known && !is_linear_light &&
           ((colour->primaries != SRGB_PRIMARIES && colour->primaries != TILI_UNSPECIFIED) ||
            (colour->transfer != SRGB_TRANSFER && colour->transfer != TILI_UNSPECIFIED));
}

static bool render_numbers(tili_image *image, tili_reader *reader, uint32_t plane, tili_rect window,
                           tili_view view, tili_error *err)
{
    const tili_format stored = image->inputs[0]->format;
    const uint32_t sign = 1U << (stored.bits - 1);
    uint8_t *planes = tili_read_planes(reader, image->inputs[0], plane, window, err);
    if (!planes)
        return false;
    for (unsigned c = 0; c < stored.channels; c++)
        for (uint32_t y = 0; view.channels[c] && y < window.height; y++)
        {
            const uint8_t *from =
                planes + ((size_t)c * window.height + y) * window.width * stored.bytes;
            uint8_t *to = tili_view_row(view, c, y);
            for (uint32_t x = 0; x < window.width; x++, from += stored.bytes, to += view.step)
            {
                const uint32_t code = tili_load_small(from, stored.bytes);
                if (image->format.number == TILI_SIGNED)
                    tili_store_small(to, (code ^ sign) - sign, stored.bytes);
                else
                    memcpy(to, &(uint32_t){tili_half_to_float_bits(code)}, sizeof(float));
            }
        }
    free(planes);
    return true;
}

static const tili_image_ops NUMBER_OPS = {.render = render_numbers};

/* 'uncC' and a signed codestream state the format themselves. */
static bool find_number(const tili_image *image, const tili_pixi_channel *const *entries,
                        tili_number *number, tili_error *err)
{
    *number = image->format.number;
    if (is_unci(image) || *number != TILI_UNSIGNED || !entries[0])
        return true;
    *number = (tili_number)entries[0]->number;
    for (unsigned c = 1; c < image->format.channels; c++)
        if (entries[c] && entries[c]->number != *number)
            return tili_fail(err, TILI_UNSUPPORTED,
                             "'pixi' with channels of different number formats is not supported");
    return (*number != TILI_COMPLEX && (*number != TILI_FLOAT || image->format.bits == 16)) ||
           tili_fail(err, TILI_UNSUPPORTED,
                     "'pixi' declares floating-point samples, which %u bits cannot hold",
                     image->format.bits);
}

tili_image *tili_apply_pixi(tili_image *image, tili_error *err)
{
    tili_pixi pixi;
    const tili_pixi_channel *entries[TILI_MAX_CHANNELS] = {0};
    tili_number number;
    if (!match_channels(image, &pixi, entries, err) || !find_number(image, entries, &number, err))
    {
        tili_image_destroy(image);
        return NULL;
    }
    for (unsigned c = 0; c < image->format.channels; c++)
        if (entries[c] && entries[c]->kind == TILI_KIND_ALPHA)
            image->channels[c].role = TILI_ALPHA;
        else if (entries[c] && entries[c]->kind == TILI_KIND_DEPTH)
            image->channels[c].role = TILI_DEPTH;
    if (number == image->format.number)
        return image;
    tili_image *view = tili_image_wrap(image, sizeof *view, &NUMBER_OPS, err);
    if (!view)
        return NULL;
    view->format.number = number;
    view->format.bytes = number == TILI_FLOAT ? sizeof(float) : view->format.bytes;
    return tili_image_measured(view, err);
}
