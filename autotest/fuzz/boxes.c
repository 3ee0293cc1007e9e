/* SPDX-License-Identifier: MIT */
/* The box parser, JUMBF, item data and GeoHEIF. What was parsed must survive being written. */
#include "../unit/memory_file.h"
#include "heif/geo.h"
#include "heif/item_data.h"
#include "heif/parse.h"
#include "heif/serialise.h"
#include "target.h"

#include <stdlib.h>

const char FAVOURED_ITEMS[] = "";

static void read_item(const tili_heif *heif, const tili_item *item)
{
    tili_buffer data = {0};
    if (tili_item_load(heif, item, &data, IGNORED))
        require(data.size == item->size, "an item has its declared size", NULL);
    tili_buffer_free(&data);
    tili_range_list ranges = {0};
    tili_item_locate(heif, item, (tili_range){item->size / 2, item->size / 2}, &ranges, IGNORED);
    free(ranges.at);
    tili_geo geo = {0};
    tili_read_geo(heif, item->id, &geo, IGNORED);
    free(geo.points);
}

static void compare_with_rewritten(const tili_heif *heif, tili_span bytes)
{
    const tili_io io = reading_io(&bytes);
    tili_error err = {0};
    tili_heif *again = tili_heif_open(&io, &heif->limits, &err);
    require(again, "what we write can be read", &err);
    require(again->primary == heif->primary && again->item_count == heif->item_count &&
                again->group_count == heif->group_count &&
                again->reference_count == heif->reference_count,
            "writing keeps the model", NULL);
    tili_heif_destroy(again);
}

static void visit(tili_heif *heif)
{
    for (size_t i = 0; i < TILI_MIN(heif->item_count, 64); i++)
        read_item(heif, &heif->items[i]);
    tili_buffer file = {0};
    tili_put_box(&file, (tili_box){TILI_4CC("ftyp"), heif->brands});
    if (tili_put_meta(heif, &file, IGNORED))
        compare_with_rewritten(heif, tili_buffer_span(&file));
    tili_buffer_free(&file);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    return visit_heif(data, size, visit);
}
