/* SPDX-License-Identifier: MIT */
#include "heif/metadata.h"

#include "heif/edit.h"

#include <math.h>
#include <string.h>

/* The image's property of a type that is number `index` among those; its type is 0 if none is. */
static tili_box nth_property(const tili_heif *heif, uint32_t image, const char *type, size_t index)
{
    const tili_associations links = tili_associations_of(heif, image);
    for (size_t i = 0; i < links.count; i++)
        if (heif->properties[links.at[i].property].type == TILI_4CC(type) && index-- == 0)
            return heif->properties[links.at[i].property];
    return (tili_box){0};
}

static bool is_icc_profile(tili_box box)
{
    tili_cursor cursor = tili_cursor_on(box.payload);
    const uint32_t kind = tili_get32(&cursor);
    return box.type == TILI_4CC("colr") && (kind == TILI_4CC("prof") || kind == TILI_4CC("rICC"));
}

static tili_span own_icc_profile(const tili_heif *heif, uint32_t image)
{
    tili_box box;
    for (size_t i = 0; (box = nth_property(heif, image, "colr", i)).type; i++)
        if (is_icc_profile(box))
            return (tili_span){box.payload.data + 4, box.payload.size - 4};
    return (tili_span){0};
}

tili_span tili_find_icc_profile(const tili_heif *heif, uint32_t image)
{
    /* A 'tmap' is read as linear light, which no profile in the file describes. */
    const tili_item *item = tili_find_item(heif, image);
    if (item && item->type == TILI_4CC("tmap"))
        return (tili_span){0};
    const tili_span own = own_icc_profile(heif, image);
    const tili_references inputs = tili_references_from(heif, image, "dimg");
    return own.size || inputs.count == 0 ? own : own_icc_profile(heif, inputs.at[0].to);
}

static bool add_built_property(tili_heif *heif, uint32_t image, const char *type,
                               tili_buffer *payload, tili_error *err)
{
    const tili_box box = {TILI_4CC(type), tili_buffer_span(payload)};
    const bool ok =
        tili_buffer_check(payload, err) && tili_add_property(heif, image, box, false, err);
    tili_buffer_free(payload);
    return ok;
}

bool tili_set_icc_profile(tili_heif *heif, uint32_t image, tili_span profile, tili_error *err)
{
    /* All 'colr' go to the end of the list, so that setting a profile again changes nothing. */
    tili_box others[UINT8_MAX], box;
    size_t count = 0;
    for (size_t i = 0; i < UINT8_MAX && (box = nth_property(heif, image, "colr", i)).type; i++)
        if (!is_icc_profile(box))
            others[count++] = box;
    tili_remove_properties(heif, image, "colr");
    for (size_t i = 0; i < count; i++)
        if (!tili_add_property(heif, image, others[i], false, err))
            return false;
    if (profile.size == 0)
        return true;
    tili_buffer payload = {0};
    tili_put(&payload, TILI_4CC("prof"), 4);
    tili_put_bytes(&payload, profile.data, profile.size);
    return add_built_property(heif, image, "colr", &payload, err);
}

bool tili_get_user_description(const tili_heif *heif, uint32_t image, size_t index,
                               tili_user_description *description)
{
    const tili_box box = nth_property(heif, image, "udes", index);
    tili_cursor cursor = tili_cursor_on(box.payload);
    tili_get_full_box(&cursor);
    description->language = tili_get_string(&cursor);
    description->name = tili_get_string(&cursor);
    description->description = tili_get_string(&cursor);
    description->tags = tili_get_string(&cursor);
    return box.type != 0;
}

/* A property that is a row of unsigned numbers, each a tili_light_field. */
typedef struct light_property
{
    const char *type;
    bool is_full_box;
    double units_in_one;
    tili_light_field first;
    unsigned count, published_count; /* a draft may have more fields */
    uint8_t bytes[6];
} light_property;

static const light_property LIGHT_PROPERTIES[] = {
    {"clli", false, 1, TILI_MAX_CONTENT_LIGHT_LEVEL, 2, 2, {2, 2}},
    {"reve", true, 1e4, TILI_SURROUND_LUMINANCE, 6, 6, {4, 2, 2, 4, 2, 2}},
    {"ndwt", true, 1e4, TILI_DIFFUSE_WHITE_LUMINANCE, 3, 1, {4, 2, 2}},
};

void tili_get_light_fields(const tili_heif *heif, uint32_t image,
                           double values[TILI_LIGHT_FIELD_COUNT])
{
    for (size_t p = 0; p < TILI_COUNT(LIGHT_PROPERTIES); p++)
    {
        const light_property *property = &LIGHT_PROPERTIES[p];
        tili_cursor cursor =
            tili_cursor_on(tili_find_property(heif, image, property->type).payload);
        const bool is_known = !property->is_full_box || tili_get_full_box(&cursor).version == 0;
        for (unsigned i = 0; i < property->count; i++)
        {
            const double units = (double)tili_get(&cursor, property->bytes[i]);
            values[property->first + i] =
                is_known && !cursor.overrun ? units / property->units_in_one : NAN;
        }
    }
}

static bool put_light_property(const light_property *property, const double *values,
                               tili_buffer *payload)
{
    tili_put_zeros(payload, property->is_full_box ? 4 : 0);
    for (unsigned i = 0; i < property->published_count; i++)
    {
        const double units = round(values[property->first + i] * property->units_in_one);
        if (!(units >= 0 && units < exp2(8 * property->bytes[i])))
            return false;
        tili_put(payload, (uint64_t)units, property->bytes[i]);
    }
    return true;
}

bool tili_set_light_fields(tili_heif *heif, uint32_t image,
                           const double values[TILI_LIGHT_FIELD_COUNT], tili_error *err)
{
    for (size_t p = 0; p < TILI_COUNT(LIGHT_PROPERTIES); p++)
    {
        const light_property *property = &LIGHT_PROPERTIES[p];
        tili_buffer payload = {0};
        tili_remove_properties(heif, image, property->type);
        if (!put_light_property(property, values, &payload))
            tili_buffer_free(&payload);
        else if (!add_built_property(heif, image, property->type, &payload, err))
            return false;
    }
    return true;
}

static bool is_tiff_at(tili_span data, uint64_t at)
{
    return tili_fits(at, 8, data.size) &&
           (!memcmp(data.data + at, "II*\0", 4) || !memcmp(data.data + at, "MM\0*", 4));
}

/* ISO/IEC 23008-12 A.2: the offset of the TIFF header comes first. Some writers leave it out. */
bool tili_find_exif(tili_span item_data, tili_exif *exif)
{
    tili_cursor cursor = tili_cursor_on(item_data);
    const uint64_t start = is_tiff_at(item_data, 0) ? 0 : 4 + tili_get(&cursor, 4);
    if (!is_tiff_at(item_data, start))
        return false;
    const uint8_t *tiff = item_data.data + start;
    *exif = (tili_exif){{tiff, item_data.size - (size_t)start}, tiff[0] == 'I', 0};
    for (int i = 0; i < 4; i++)
        exif->first_directory =
            exif->first_directory << 8 | tiff[exif->is_little_endian ? 7 - i : 4 + i];
    return true;
}
