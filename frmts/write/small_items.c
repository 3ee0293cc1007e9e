/* SPDX-License-Identifier: MIT */
#include "write/small_items.h"

#include "heif/edit.h"
#include "heif/item_data.h"

/* GDAL's first request fetches 16 KB. */
enum
{
    MAX_BYTES = 8 << 10
};

static bool suits_idat(const tili_item *item, size_t used)
{
    return item->type == TILI_4CC("grid") || (item->type == TILI_4CC("mime") && !item->deferred &&
                                              used + item->pending.size <= MAX_BYTES);
}

static bool gather(const tili_heif *heif, tili_item *item, tili_buffer *idat, tili_error *err)
{
    const size_t start = idat->size;
    if (item->pending.size)
        item->construction = suits_idat(item, start) ? TILI_IN_IDAT : TILI_IN_FILE;
    if (item->construction != TILI_IN_IDAT)
        return true;
    if (item->pending.size)
        tili_put_bytes(idat, item->pending.data, item->pending.size);
    else if (item->size && !tili_item_load(heif, item, idat, err))
        return false;
    item->size = item->extent_count = 0;
    return idat->size == start ||
           tili_add_extent(item, (tili_range){start, idat->size - start}, err);
}

bool tili_gather_small_items(tili_heif *heif, tili_error *err)
{
    tili_buffer idat = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < heif->item_count; i++)
        ok = gather(heif, &heif->items[i], &idat, err);
    tili_span kept = tili_buffer_span(&idat);
    ok = ok && tili_buffer_check(&idat, err) && tili_heif_keep(heif, &kept, err);
    if (ok)
        heif->idat = kept;
    tili_buffer_free(&idat);
    return ok;
}
