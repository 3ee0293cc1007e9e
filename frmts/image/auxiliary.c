/* SPDX-License-Identifier: MIT */
#include "image/auxiliary.h"

#include "heif/edit.h"

#include <string.h>

static const char ALPHA_URN[] = "urn:mpeg:mpegB:cicp:systems:auxiliary:alpha";
static const char HEVC_ALPHA_URN[] = "urn:mpeg:hevc:2015:auxid:1";
static const char OWN_URN[] = "urn:gdal:tili:validity";

/* Far above any real file's; they keep a search for a part short. */
enum
{
    MAX_AUXILIARIES = 256,
    MAX_URN_SIZE = 256
};

const char *tili_part_name(tili_part part)
{
    return part == TILI_PART_MASK       ? "GDAL mask 1"
           : part == TILI_PART_VALIDITY ? "GDAL nodata 1"
                                        : "";
}

const char *tili_auxiliary_type(const tili_heif *heif, uint32_t id)
{
    tili_cursor cursor = tili_cursor_on(tili_find_property(heif, id, "auxC").payload);
    tili_get_full_box(&cursor);
    cursor.left = TILI_MIN(cursor.left, MAX_URN_SIZE);
    return tili_get_string(&cursor);
}

tili_part tili_part_of(const tili_heif *heif, const tili_item *item)
{
    for (tili_part part = TILI_PART_MASK; part < TILI_PART_COUNT; part++)
        if (!strcmp(item->name, tili_part_name(part)))
            return part;
    const char *urn = tili_auxiliary_type(heif, item->id);
    return !strcmp(urn, ALPHA_URN) || !strcmp(urn, HEVC_ALPHA_URN) ? TILI_PART_ALPHA
                                                                   : TILI_PART_IMAGE;
}

bool tili_check_auxiliaries(const tili_heif *heif, uint32_t image, tili_error *err)
{
    return tili_references_to(heif, image, "auxl").count <= MAX_AUXILIARIES ||
           tili_fail(err, TILI_UNSUPPORTED, "more than %d auxiliary images are not supported",
                     MAX_AUXILIARIES);
}

uint32_t tili_find_part(const tili_heif *heif, uint32_t image, tili_part part)
{
    if (part == TILI_PART_IMAGE)
        return image;
    const tili_references links = tili_references_to(heif, image, "auxl");
    for (size_t i = 0; i < TILI_MIN(links.count, MAX_AUXILIARIES); i++)
    {
        const tili_item *item = tili_find_item(heif, links.at[i].from);
        if (item && tili_part_of(heif, item) == part)
            return item->id;
    }
    return 0;
}

bool tili_attach_part(tili_heif *heif, uint32_t id, uint32_t image, bool as_alpha, bool is_hevc,
                      tili_error *err)
{
    tili_buffer box = {0};
    const size_t auxC = tili_begin_full_box(&box, "auxC", 0, 0);
    tili_put_string(&box, !as_alpha ? OWN_URN : is_hevc ? HEVC_ALPHA_URN : ALPHA_URN);
    tili_end_box(&box, auxC);
    const bool ok = tili_add_properties(heif, id, &box, err) &&
                    tili_add_reference(heif, "auxl", id, image, err);
    tili_buffer_free(&box);
    return ok;
}
