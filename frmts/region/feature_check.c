/* SPDX-License-Identifier: MIT */
#include "region/feature_check.h"

#include "region/outline_items.h"

static bool check_layer(tili_features *features, tili_feature_layer *layer, tili_error *err)
{
    tili_feature_list list = {0};
    uint64_t cached = 0;
    bool ok = true;
    for (size_t i = 0; ok && i < layer->run_count; i++)
    {
        tili_run *run = &layer->runs[i];
        ok = tili_list_runs(&features->pages, run, 1, NULL, &list, err) &&
             tili_load_index(&features->pages, run, &cached, err);
        tili_run_forget(run);
    }
    tili_feature_list_free(&list);
    return ok || tili_fail_in(err, "layer %.100s", layer->schema.name);
}

static bool check_outline_pages(const tili_features *features, tili_error *err)
{
    tili_buffer table = {0}, owners = {0};
    bool ok =
        tili_read_page(&features->pages, features->outline_page, "table of outlines", &table, err);
    for (tili_cursor cursor = tili_cursor_on(tili_buffer_span(&table));
         ok && cursor.left && !cursor.overrun;)
    {
        owners.size = 0;
        ok = tili_read_page(&features->pages, tili_get_outline_item(&cursor, 0).owners,
                            "list of owners", &owners, err);
    }
    tili_buffer_free(&table);
    tili_buffer_free(&owners);
    return ok || tili_fail_in(err, "feature item %u", features->pages.item->id);
}

bool tili_check_features(tili_features *features, tili_error *err)
{
    for (size_t i = 0; i < features->layer_count; i++)
        if (!check_layer(features, &features->layers[i], err))
            return false;
    return check_outline_pages(features, err);
}
