/* SPDX-License-Identifier: MIT */
/* Pyramids, tile tables, grids, HEVC tile items and codec headers. Nothing is decoded. */
#include "image/pyramid.h"
#include "image/read.h"
#include "target.h"

const char FAVOURED_ITEMS[] = "tili grid hvt1";

static void load_tile(tili_image *image, uint64_t index)
{
    tili_tile tile;
    tili_buffer data = {0};
    if (image->ops->locate(image, index, &tile, IGNORED) && tile.state == TILI_TILE_CODED)
        tili_load_tile(image, index, &tile, &data, IGNORED);
    tili_buffer_free(&data);
}

static void visit_image(tili_image *image)
{
    const tili_rect window = {0, 0, TILI_MIN(image->width, 128), TILI_MIN(image->height, 64)};
    const tili_request request = {.image = image, .plane = image->planes - 1, .window = window};
    uint64_t pixels[3] = {0};
    tili_prefetch(&request, 1, IGNORED);
    tili_count_states(image, 0, window, 0, pixels, IGNORED);
    if (!image->ops->locate)
        return;
    const uint64_t count = tili_tile_index(image, image->planes, 0, 0);
    for (uint64_t index = 0; index < TILI_MIN(count, 8); index++)
        load_tile(image, index);
    load_tile(image, count / 2);
    load_tile(image, count - 1);
}

static void visit_pyramid(const tili_heif *heif, uint32_t id)
{
    tili_pyramid pyramid = {0};
    const bool ok = tili_open_pyramid(heif, id, &pyramid, IGNORED);
    for (unsigned level = 0; ok && level < pyramid.count; level++)
        for (int part = 0; part < TILI_PART_COUNT; part++)
            if (pyramid.levels[level].parts[part])
                visit_image(pyramid.levels[level].parts[part]);
    tili_pyramid_free(&pyramid);
}

static void visit(tili_heif *heif)
{
    visit_images(heif, visit_pyramid);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    return visit_heif(data, size, visit);
}
