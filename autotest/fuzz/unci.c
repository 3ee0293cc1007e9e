/* SPDX-License-Identifier: MIT */
/* The pixels of uncompressed images, and of what is derived from them: grids, overlays,
 * transformations, 'tmap' and 'cfen'. A window must equal that part of a larger one. */
#include "image/open.h"
#include "image/read.h"
#include "target.h"

#include <stdlib.h>

const char FAVOURED_ITEMS[] = "tili iovl tmap cfen";

static bool ends_with(const uint8_t *outer, tili_rect large, const uint8_t *inner, tili_rect small,
                      tili_format format)
{
    const size_t bytes = format.bytes, x = small.x - large.x, y = small.y - large.y;
    for (size_t channel = 0; channel < format.channels; channel++)
        for (size_t row = 0; row < small.height; row++)
            if (memcmp(outer + ((channel * large.height + y + row) * large.width + x) * bytes,
                       inner + (channel * small.height + row) * small.width * bytes,
                       small.width * bytes) != 0)
                return false;
    return true;
}

static tili_rect corner(const tili_image *image, uint32_t side)
{
    const uint32_t width = TILI_MIN(image->width, side), height = TILI_MIN(image->height, side);
    return (tili_rect){image->width - width, image->height - height, width, height};
}

static void read_corner(tili_image *image)
{
    tili_reader *reader = tili_reader_create(1, TILI_HEVC_LIBDE265, IGNORED);
    const tili_rect large = corner(image, 40), small = corner(image, 7);
    uint8_t *outer = tili_read_planes(reader, image, image->planes - 1, large, IGNORED);
    tili_error err = {0};
    uint8_t *inner = tili_read_planes(reader, image, image->planes - 1, small, &err);
    require(inner || err.status != TILI_OK, "a failure names its cause", NULL);
    if (outer && inner)
        require(ends_with(outer, large, inner, small, image->format),
                "pixels do not depend on the window", NULL);
    free(inner);
    free(outer);
    tili_reader_destroy(reader);
}

static void visit_image(const tili_heif *heif, uint32_t id)
{
    tili_image *image = tili_open_image(heif, id, false, IGNORED);
    if (image && image->coding.compress <= TILI_BROTLI)
        read_corner(image);
    tili_image_destroy(image);
}

static void visit(tili_heif *heif)
{
    visit_images(heif, visit_image);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    return visit_heif(data, size, visit);
}
