/* SPDX-License-Identifier: MIT */
/* Region items with their masks and groups, our feature item, and region tracks. */
#include "heif/parse.h"
#include "image/pyramid.h"
#include "region/copy.h"
#include "region/feature_check.h"
#include "region/feature_writer.h"
#include "region/track.h"
#include "target.h"

#include <stdlib.h>

const char FAVOURED_ITEMS[] = "rgan mime";

enum
{
    MAX_VISITS = 16
};

/* In place of region/page_check.c: whoever crafts a file can also make its checksums fit. */
bool tili_crc_matches(tili_span bytes, uint32_t crc)
{
    (void)bytes;
    (void)crc;
    return true;
}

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

static void read_run(tili_features *features, tili_feature_layer *layer, tili_run *run)
{
    tili_feature_list list = {0};
    tili_buffer wkb = {0};
    tili_list_runs(&features->pages, run, 1, NULL, &list, IGNORED);
    for (size_t i = 0; i < TILI_MIN(list.count, MAX_VISITS); i++)
    {
        tili_feature feature = list.at[i];
        if (feature.geometry.size)
            tili_unpack_geometry(feature.geometry, &features->pages.heif->limits,
                                 &features->to_pixels, &wkb, IGNORED);
        for (tili_cursor values = tili_cursor_on(feature.values); values.left && !values.overrun;)
            tili_get_value(&values);
        bool exists;
        tili_find_feature(features, layer, feature.id, &feature, &exists, IGNORED);
    }
    tili_buffer_free(&wkb);
    tili_feature_list_free(&list);
}

static bool discard(void *end, tili_span bytes, tili_range *range, tili_error *err)
{
    (void)err;
    *range = (tili_range){*(uint64_t *)end, bytes.size};
    *(uint64_t *)end += bytes.size;
    return true;
}

/* Deletes, changes and adds a feature, which reads the pages that only a writer needs. */
static void edit_layer(tili_features *features, const tili_feature_layer *layer, uint32_t image)
{
    static const uint8_t POINT[] = {TILI_WKB_POINT, 1, 20, 40};
    const tili_heif *old = features->pages.heif;
    const tili_span schema = tili_buffer_span(&layer->packed_schema), point = {POINT, sizeof POINT};
    tili_feature_change changes[] = {{{.id = 1}, TILI_FEATURE_DELETED},
                                     {{.id = 2, .geometry = point}, TILI_FEATURE_CHANGED},
                                     {{.id = 3, .geometry = point}, TILI_FEATURE_ADDED}};
    tili_layer_edit edit = {layer->key, false, schema, schema, 3, {changes, TILI_COUNT(changes)},
                            NULL};
    uint64_t end = old->io->size;
    tili_layer_save save = {.old = features,
                            .edits = &edit,
                            .edit_count = 1,
                            .heif = tili_heif_open(old->io, &old->limits, IGNORED),
                            .image = image,
                            .sink = {&end, discard}};
    if (save.heif)
        tili_save_layers(&save, IGNORED);
    tili_heif_destroy(save.heif);
}

static void read_features(const tili_catalogue *catalogue)
{
    const uint32_t image = tili_main_image(catalogue->heif);
    tili_features *features = tili_features_open(catalogue, image, IGNORED);
    for (size_t i = 0; features && i < TILI_MIN(features->layer_count, MAX_VISITS); i++)
        for (size_t r = 0; r < TILI_MIN(features->layers[i].run_count, MAX_VISITS); r++)
            read_run(features, &features->layers[i], &features->layers[i].runs[r]);
    if (features)
        tili_check_features(features, IGNORED);
    if (features && features->layer_count)
        edit_layer(features, features->layers, image);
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
