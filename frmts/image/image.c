/* SPDX-License-Identifier: MIT */
#include "image/image.h"

#include <stdlib.h>
#include <string.h>

void *tili_image_create(size_t size, const tili_image_ops *ops, const tili_heif *heif,
                        const tili_item *item, tili_error *err)
{
    tili_image *image = tili_alloc(1, size, err);
    if (image)
        *image = (tili_image){.ops = ops, .heif = heif, .item = item, .planes = 1};
    return image;
}

void tili_image_destroy(tili_image *image)
{
    if (!image)
        return;
    if (image->ops->release)
        image->ops->release(image);
    for (size_t i = 0; i < image->input_count; i++)
        tili_image_destroy(image->inputs[i]);
    free(image->inputs);
    free(image);
}

bool tili_image_add_input(tili_image *image, tili_image *input, tili_error *err)
{
    tili_image **slot =
        input ? tili_array_grow(&image->inputs, &image->input_count, sizeof(tili_image *), err)
              : NULL;
    if (slot)
        *slot = input;
    else
        tili_image_destroy(input);
    return slot != NULL;
}

void tili_image_use_coding(tili_image *image, const tili_coding *coding)
{
    image->coding = *coding;
    image->tile_width = coding->width;
    image->tile_height = coding->height;
    image->format = coding->format;
    tili_coding_channels(coding, image->channels);
}

void tili_image_resemble(tili_image *image, const tili_image *model)
{
    image->width = model->width;
    image->height = model->height;
    image->tile_width = model->tile_width;
    image->tile_height = model->tile_height;
    image->planes = model->planes;
    image->dimensions = model->dimensions;
    image->dimension_count = model->dimension_count;
    image->format = model->format;
    image->coding = model->coding;
    memcpy(image->channels, model->channels, sizeof image->channels);
}

static uint32_t suited_side(uint32_t own, uint64_t wanted)
{
    enum
    {
        MAX_SIDE = 4096
    };

    return (uint32_t)TILI_MAX(own, TILI_MIN(wanted, MAX_SIDE));
}

void tili_image_suit_input(tili_image *image, const tili_image *input, bool stretched)
{
    uint64_t width = TILI_MIN(input->tile_width, input->width),
             height = TILI_MIN(input->tile_height, input->height);
    if (stretched)
    {
        width = tili_ceil_div(width * image->width, input->width);
        height = tili_ceil_div(height * image->height, input->height);
    }
    image->tile_width = suited_side(image->tile_width, width);
    image->tile_height = suited_side(image->tile_height, height);
}

bool tili_check_pixel_count(const tili_image *image, uint64_t pixels, tili_error *err)
{
    const tili_limits *limits = &image->heif->limits;
    const uint64_t pixel_size = (uint64_t)image->format.channels * image->format.bytes;
    return tili_within_limit(limits, TILI_MAX_TILE_PIXELS, pixels, err) &&
           tili_within_limit(limits, TILI_MAX_BYTES, tili_mul(pixels, pixel_size), err);
}

bool tili_image_measure(tili_image *image, tili_error *err)
{
    if (!image->width || !image->height || !image->tile_width || !image->tile_height)
        return tili_fail(err, TILI_DAMAGED, "the image or its tiles have no pixels");
    if (TILI_MAX(image->width, image->height) > INT32_MAX)
        return tili_fail(err, TILI_UNSUPPORTED,
                         "the image has %u x %u pixels, and GDAL holds at most %d a side",
                         image->width, image->height, INT32_MAX);
    image->columns = (uint32_t)tili_ceil_div(image->width, image->tile_width);
    image->rows = (uint32_t)tili_ceil_div(image->height, image->tile_height);
    return tili_check_pixel_count(image, (uint64_t)image->tile_width * image->tile_height, err) &&
           tili_within_limit(&image->heif->limits, TILI_MAX_BANDS,
                             (uint64_t)image->planes * image->format.channels, err);
}

tili_image *tili_image_wrap(tili_image *input, size_t size, const tili_image_ops *ops,
                            tili_error *err)
{
    tili_image *image = tili_image_create(size, ops, input->heif, input->item, err);
    if (!image)
    {
        tili_image_destroy(input);
        return NULL;
    }
    tili_image_resemble(image, input);
    image->may_have_gaps = ops->forward && input->may_have_gaps;
    if (tili_image_add_input(image, input, err))
        return image;
    tili_image_destroy(image);
    return NULL;
}

tili_image *tili_image_measured(tili_image *image, tili_error *err)
{
    if (tili_image_measure(image, err))
        return image;
    tili_image_destroy(image);
    return NULL;
}

tili_image *tili_forward(tili_image *image, tili_rect *window, tili_view *view)
{
    for (; image->ops->forward; image = image->inputs[0])
        image->ops->forward(image, window, view);
    return image;
}

bool tili_locate_tile(const tili_image *image, const tili_tile *tile, tili_range_list *ranges,
                      tili_error *err)
{
    return tili_item_locate_tile(image->heif, tile->item, tile->range, ranges, err);
}

bool tili_load_tile(tili_image *image, uint64_t index, const tili_tile *tile, tili_buffer *out,
                    tili_error *err)
{
    return image->ops->load ? image->ops->load(image, index, tile, out, err)
                            : tili_item_load_tile(image->heif, tile->item, tile->range, out, err);
}

tili_rect tili_intersect(tili_rect window, int64_t x, int64_t y, uint32_t width, uint32_t height)
{
    const int64_t left = TILI_MAX(x, window.x),
                  right = TILI_MIN(x + width, (int64_t)window.x + window.width);
    const int64_t top = TILI_MAX(y, window.y),
                  bottom = TILI_MIN(y + height, (int64_t)window.y + window.height);
    if (left >= right || top >= bottom)
        return (tili_rect){0};
    return (tili_rect){(uint32_t)left, (uint32_t)top, (uint32_t)(right - left),
                       (uint32_t)(bottom - top)};
}

tili_rect tili_united(tili_rect a, tili_rect b)
{
    if (a.width == 0)
        return b;
    const uint32_t x = TILI_MIN(a.x, b.x), y = TILI_MIN(a.y, b.y);
    return (tili_rect){x, y, TILI_MAX(a.x + a.width, b.x + b.width) - x,
                       TILI_MAX(a.y + a.height, b.y + b.height) - y};
}

tili_rect tili_tiles_in(const tili_image *image, tili_rect window)
{
    const uint32_t column = window.x / image->tile_width, row = window.y / image->tile_height;
    return (tili_rect){column, row, (window.x + window.width - 1) / image->tile_width - column + 1,
                       (window.y + window.height - 1) / image->tile_height - row + 1};
}

tili_rect tili_window_in_tile(const tili_image *image, tili_rect window, uint32_t column,
                              uint32_t row)
{
    return tili_intersect(window, (int64_t)column * image->tile_width,
                          (int64_t)row * image->tile_height, image->tile_width, image->tile_height);
}

bool tili_count_states(tili_image *image, uint32_t plane, tili_rect window, unsigned stop_mask,
                       uint64_t pixels[3], tili_error *err)
{
    memset(pixels, 0, 3 * sizeof *pixels);
    if (!image->may_have_gaps)
    {
        pixels[TILI_TILE_CODED] = (uint64_t)window.width * window.height;
        return true;
    }
    image = tili_forward(image, &window, &(tili_view){0});
    const tili_rect tiles = tili_tiles_in(image, window);
    for (uint32_t row = tiles.y; row < tiles.y + tiles.height; row++)
        for (uint32_t column = tiles.x; column < tiles.x + tiles.width; column++)
        {
            tili_tile tile;
            if (!image->ops->locate(image, tili_tile_index(image, plane, column, row), &tile, err))
                return false;
            const tili_rect part = tili_window_in_tile(image, window, column, row);
            pixels[tile.state] += (uint64_t)part.width * part.height;
            if (stop_mask >> tile.state & 1)
                return true;
        }
    return true;
}
