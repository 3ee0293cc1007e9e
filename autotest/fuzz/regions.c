/* SPDX-License-Identifier: MIT */
/* Region items with their masks and groups, our feature item, and region tracks. */
#include "image/pyramid.h"
#include "region/copy.h"
#include "region/feature_item.h"
#include "region/track.h"
#include "target.h"

#include <stdlib.h>

const char FAVOURED_ITEMS[] = "rgan mime";

enum
{
    MAX_VISITS = 16
};

static void draw(const tili_heif *heif, tili_reader *reader, tili_pose pose, tili_affine map)
{
    tili_buffer wkb = {0};
    tili_draw_region(heif, reader, pose, &map, &wkb, IGNORED);
    tili_buffer_free(&wkb);
}

static void draw_items(const tili_catalogue *catalogue, tili_reader *reader)
{
    const tili_bounds window = {10, 10, 50, 50};
    free(tili_choose_region_items(catalogue, &window, IGNORED));
    tili_loaded_regions loaded = {0};
    for (size_t i = 0; i < TILI_MIN(catalogue->item_count, MAX_VISITS); i++)
    {
        tili_label label;
        tili_region_item_label(catalogue->heif, &catalogue->items[i], &label);
        tili_load_regions(catalogue, &catalogue->items[i], &loaded, IGNORED);
        for (unsigned r = 0; r < TILI_MIN(loaded.rgan.count, MAX_VISITS); r++)
            draw(catalogue->heif, reader, tili_at_rest(&loaded.rgan.regions[r]), loaded.to_pixels);
    }
    tili_buffer_free(&loaded.bytes);
}

static void read_layer(tili_features *features, tili_feature_layer *layer)
{
    tili_feature_list list = {0};
    tili_buffer wkb = {0};
    const bool ok = tili_list_features(features, layer, NULL, &list, IGNORED);
    for (size_t i = 0; ok && i < TILI_MIN(list.count, MAX_VISITS); i++)
    {
        const tili_feature feature = tili_feature_of(list.at[i]);
        if (feature.geometry.size)
            tili_unpack_geometry(feature.geometry, &features->heif->limits, &features->to_pixels,
                                 &wkb, IGNORED);
        for (tili_cursor values = tili_cursor_on(feature.values); values.left && !values.overrun;)
            tili_get_value(&values);
    }
    tili_buffer_free(&wkb);
    free(list.at);
}

static void read_features(const tili_catalogue *catalogue)
{
    const tili_item *item = tili_find_feature_item(catalogue);
    tili_features *features = item ? tili_features_open(catalogue, item, IGNORED) : NULL;
    for (size_t i = 0; features && i < features->layer_count; i++)
        read_layer(features, &features->layers[i]);
    tili_features_destroy(features);
}

static void copy_items(const tili_catalogue *catalogue, tili_reader *reader)
{
    tili_heif *heif = tili_heif_create(catalogue->heif->io, &catalogue->heif->limits, IGNORED);
    const tili_region_target target = {heif, ++heif->last_id, 50, 40, tili_scaling(0.5, 0.5), true};
    tili_copy_regions(catalogue, reader, &target, IGNORED);
    tili_heif_destroy(heif);
}

static void draw_tracks(const tili_heif *heif, tili_reader *reader, tili_track_form form)
{
    const tili_track_settings settings = {.form = form};
    tili_tracks tracks = {0};
    tili_read_tracks(heif, &settings, &tracks, IGNORED);
    for (size_t i = 0; i < TILI_MIN(tracks.moment_count, MAX_VISITS); i++)
        draw(heif, reader, tracks.moments[i].pose, tili_scaling(1, 1));
    tili_tracks_free(&tracks);
}

static void visit(tili_heif *heif)
{
    tili_reader *reader = tili_reader_create(1, TILI_HEVC_LIBDE265, IGNORED);
    tili_catalogue *catalogue = tili_catalogue_open(heif, tili_main_image(heif), IGNORED);
    if (catalogue)
    {
        draw_items(catalogue, reader);
        read_features(catalogue);
        copy_items(catalogue, reader);
    }
    tili_catalogue_destroy(catalogue);
    for (int form = TILI_TRACK_PUBLISHED; form <= TILI_TRACK_INTERPOLATE; form++)
        draw_tracks(heif, reader, (tili_track_form)form);
    tili_reader_destroy(reader);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    return visit_heif(data, size, visit);
}
