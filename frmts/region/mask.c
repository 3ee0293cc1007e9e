/* SPDX-License-Identifier: MIT */
#include "region/mask.h"

#include "codec/compression.h"
#include "image/open.h"

#include <stdlib.h>
#include <string.h>

static bool fail_short(tili_error *err)
{
    return tili_fail(err, TILI_DAMAGED, "the mask has fewer bytes than its size needs");
}

static uint64_t pixels_of(const tili_mask *mask)
{
    return (uint64_t)mask->width * mask->height;
}

static bool check_size(const tili_heif *heif, tili_mask *mask, tili_error *err)
{
    if (pixels_of(mask) == 0)
        mask->width = mask->height = 0;
    return tili_within_limit(&heif->limits, TILI_MAX_TILE_PIXELS, pixels_of(mask), err);
}

/* The top bit of a big-endian sample says whether it reaches half of the range. */
static bool take_top_bits(tili_mask *mask, tili_span data, unsigned bits, uint64_t row_bits,
                          tili_error *err)
{
    if (data.size < tili_ceil_div(row_bits * mask->height, 8))
        return fail_short(err);
    uint8_t *inside = mask->inside = tili_alloc(pixels_of(mask), 1, err);
    for (uint32_t y = 0; inside && y < mask->height; y++)
        for (uint64_t x = 0, at = y * row_bits; x < mask->width; x++, at += bits)
            *inside++ = data.data[at / 8] >> (7 - at % 8) & 1;
    return mask->inside != NULL;
}

static bool load_inline(const tili_heif *heif, const tili_region *region, tili_mask *mask,
                        tili_error *err)
{
    mask->width = (uint32_t)region->width;
    mask->height = (uint32_t)region->height;
    if (!check_size(heif, mask, err))
        return false;
    if (!region->deflated || pixels_of(mask) == 0)
        return take_top_bits(mask, region->data, 1, mask->width, err);
    size_t size = (size_t)tili_ceil_div(pixels_of(mask), 8);
    if (size > tili_decompress_bound(TILI_4CC("defl"), region->data.size))
        return fail_short(err);
    uint8_t *bits = tili_alloc(size, 1, err);
    const bool ok = bits &&
                    tili_decompress(TILI_4CC("defl"), region->data, bits, size, &size, err) &&
                    take_top_bits(mask, (tili_span){bits, size}, 1, mask->width, err);
    free(bits);
    return ok;
}

static bool load_mski(const tili_heif *heif, const tili_item *item, tili_mask *mask,
                      tili_error *err)
{
    tili_cursor config = tili_cursor_on(tili_find_property(heif, item->id, "mskC").payload);
    tili_get_full_box(&config);
    const unsigned bits = tili_get8(&config);
    if (bits == 0 || bits > 32)
        return tili_fail(err, TILI_DAMAGED, "'mskC' is missing or gives %u bits a pixel", bits);
    tili_buffer data = {0};
    bool ok = tili_item_size(heif, item->id, &mask->width, &mask->height, err) &&
              check_size(heif, mask, err) && tili_item_load(heif, item, &data, err);
    /* Only the length tells whether rows of small samples start on a byte. */
    const uint64_t row = (uint64_t)mask->width * bits, padded = tili_align(row, 8);
    ok = ok && take_top_bits(mask, tili_buffer_span(&data), bits,
                             data.size >= padded / 8 * mask->height ? padded : row, err);
    tili_buffer_free(&data);
    return ok;
}

static bool read_image(tili_reader *reader, tili_image *image, tili_mask *mask, tili_error *err)
{
    const tili_format format = image->format;
    if (format.number != TILI_UNSIGNED || format.bytes > 2)
        return tili_fail(err, TILI_UNSUPPORTED,
                         "a mask must have unsigned samples of up to 16 bits");
    const tili_rect whole = {0, 0, mask->width, mask->height};
    uint8_t *samples = mask->inside = tili_read_planes(reader, image, 0, whole, err);
    for (size_t i = 0; samples && i < pixels_of(mask); i++)
        samples[i] =
            tili_load_small(samples + i * format.bytes, format.bytes) >> (format.bits - 1) != 0;
    return samples != NULL;
}

static bool load_referenced(const tili_heif *heif, tili_reader *reader, uint32_t id,
                            tili_mask *mask, tili_error *err)
{
    if (id == 0)
        return tili_fail(err, TILI_DAMAGED, "the 'mask' reference to its image is missing");
    const tili_item *item = tili_require_item(heif, id, err);
    if (!item || item->type == TILI_4CC("mski"))
        return item && load_mski(heif, item, mask, err);
    tili_image *image = tili_open_image(heif, id, true, err);
    if (!image)
        return false;
    mask->width = image->width;
    mask->height = image->height;
    const bool ok = check_size(heif, mask, err) && read_image(reader, image, mask, err);
    tili_image_destroy(image);
    return ok;
}

bool tili_load_mask(const tili_heif *heif, tili_reader *reader, const tili_region *region,
                    tili_mask *mask, tili_error *err)
{
    *mask = (tili_mask){0};
    if (region->shape == TILI_INLINE_MASK
            ? !load_inline(heif, region, mask, err)
            : !load_referenced(heif, reader, region->mask_item, mask, err))
        return false;
    /* A size of 0 stands for that of the mask image. */
    mask->place =
        tili_onto((double)region->x, (double)region->y,
                  region->width && mask->width ? (double)region->width / mask->width : 1,
                  region->height && mask->height ? (double)region->height / mask->height : 1);
    return true;
}
