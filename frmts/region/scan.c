#include "region/scan.h"

#include "region/feature_item.h"
#include "region/track.h"

#include <stdlib.h>

typedef struct scanner
{
    const tili_heif *heif;
    tili_reader *reader;
    tili_buffer wkb;
    uint64_t left, made;
    tili_error ignored;
} scanner;

static void draw(scanner *s, tili_pose pose, tili_affine map)
{
    s->left--;
    s->made += tili_draw_region(s->heif, s->reader, pose, &map, &s->wkb, &s->ignored);
}

static void scan_items(scanner *s, const tili_catalogue *catalogue)
{
    const tili_bounds corner = {0, 0, 16, 16};
    free(tili_choose_region_items(catalogue, &corner, &s->ignored));
    tili_loaded_regions loaded = {0};
    for (size_t i = 0; s->left && i < catalogue->item_count; i++)
    {
        tili_label label;
        tili_region_item_label(s->heif, &catalogue->items[i], &label);
        tili_load_regions(catalogue, &catalogue->items[i], &loaded, &s->ignored);
        for (unsigned r = 0; s->left && r < loaded.rgan.count; r++)
            draw(s, tili_at_rest(&loaded.rgan.regions[r]), loaded.to_pixels);
    }
    tili_buffer_free(&loaded.bytes);
}

static void scan_features(scanner *s, const tili_catalogue *catalogue)
{
    const tili_item *item = tili_find_feature_item(catalogue);
    tili_features *features = item ? tili_features_open(catalogue, item, &s->ignored) : NULL;
    for (size_t layer = 0; features && s->left && layer < features->layer_count; layer++)
    {
        tili_feature_list list;
        tili_list_features(features, &features->layers[layer], NULL, &list, &s->ignored);
        for (size_t i = 0; s->left && i < list.count; i++, s->left--)
        {
            const tili_feature feature = tili_feature_of(list.at[i]);
            for (tili_cursor values = tili_cursor_on(feature.values); values.left;)
                tili_get_value(&values);
            s->made +=
                tili_unpack_geometry(feature.geometry, &features->to_pixels, &s->wkb, &s->ignored);
        }
        free(list.at);
    }
    tili_features_destroy(features);
}

static void scan_tracks(scanner *s, tili_track_form form)
{
    const tili_track_settings settings = {form, 0};
    tili_tracks tracks = {0};
    tili_read_tracks(s->heif, &settings, &tracks, &s->ignored);
    for (size_t i = 0; s->left && i < tracks.moment_count; i++)
    {
        const tili_moment *moment = &tracks.moments[i];
        draw(s, moment->pose, tili_scaling(moment->to_pixels.x, moment->to_pixels.y));
    }
    tili_tracks_free(&tracks);
}

uint64_t tili_scan_regions(const tili_heif *heif, uint32_t image, tili_reader *reader,
                           uint64_t limit)
{
    scanner s = {.heif = heif, .reader = reader, .left = limit};
    tili_catalogue *catalogue = tili_catalogue_open(heif, image, &s.ignored);
    if (catalogue)
    {
        scan_items(&s, catalogue);
        scan_features(&s, catalogue);
    }
    tili_catalogue_destroy(catalogue);
    for (int form = TILI_TRACK_PUBLISHED; form <= TILI_TRACK_INTERPOLATE; form++)
        scan_tracks(&s, (tili_track_form)form);
    tili_buffer_free(&s.wkb);
    return s.made;
}
