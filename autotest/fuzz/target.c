/* SPDX-License-Identifier: MIT */
#include "target.h"

#include "../unit/memory_file.h"
#include "heif/jumbf.h"
#include "heif/parse.h"
#include "image/pyramid.h"

#include <stdio.h>
#include <stdlib.h>

tili_limits fuzz_limits(void)
{
    tili_limits limits = tili_default_limits();
    limits.value[TILI_MAX_ITEMS] = 1 << 12;
    limits.value[TILI_MAX_EXTENTS] = 1 << 14;
    limits.value[TILI_MAX_TILE_PIXELS] = 1 << 18;
    limits.value[TILI_MAX_BANDS] = 1 << 9;
    limits.value[TILI_MAX_REGION_POINTS] = 1 << 14;
    limits.value[TILI_MAX_BYTES] = 1 << 22;
    return limits;
}

void require(bool holds, const char *claim, const tili_error *err)
{
    if (holds)
        return;
    fprintf(stderr, "Not true: %s. %s\n", claim, err ? err->message : "");
    abort();
}

int visit_heif(const uint8_t *data, size_t size, void (*visit)(tili_heif *heif))
{
    const tili_span bytes = {data, size};
    const tili_io outer = reading_io(&bytes);
    const tili_limits limits = fuzz_limits();
    tili_error err = {0};
    tili_io *inner = NULL;
    tili_heif *heif = tili_open_embedded(&outer, &limits, &inner, &err)
                          ? tili_heif_open(inner ? inner : &outer, &limits, &err)
                          : NULL;
    require(heif || err.status != TILI_OK, "a failure names its cause", NULL);
    if (heif)
        visit(heif);
    tili_heif_destroy(heif);
    tili_close_embedded(inner);
    return 0;
}

void visit_images(const tili_heif *heif, void (*visit)(const tili_heif *heif, uint32_t id))
{
    const uint32_t main_image = tili_main_image(heif);
    visit(heif, main_image);
    uint32_t *ids = NULL;
    size_t count = 0;
    tili_list_images(heif, &ids, &count, IGNORED);
    for (size_t i = 0; i < TILI_MIN(count, 4); i++)
        if (ids[i] != main_image)
            visit(heif, ids[i]);
    free(ids);
}
