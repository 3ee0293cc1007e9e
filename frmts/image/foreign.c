/* SPDX-License-Identifier: MIT */
#include "image/foreign.h"

#include "heif/edit.h"
#include "heif/gimi.h"
#include "image/pyramid.h"
#include "image/transform.h"

#include <string.h>

static bool is_understood(const tili_heif *heif, const tili_item *item)
{
    static const char OWN_PREFIX[] = "application/vnd.gdal.";
    static const char TYPES[][5] = {"Exif", "rgan", "cbrg", "iden"};
    for (size_t i = 0; i < TILI_COUNT(TYPES); i++)
        if (item->type == TILI_4CC(TYPES[i]))
            return true;
    return tili_find_property(heif, item->id, "ispe").type ||
           !strcmp(item->content_type, "application/rdf+xml") ||
           !strncmp(item->content_type, OWN_PREFIX, sizeof OWN_PREFIX - 1);
}

static bool is_same_picture(const tili_heif *heif, uint32_t id, uint32_t image)
{
    return id == image || id == tili_rendition_base(heif, image) ||
           (id == heif->primary && id == tili_metadata_holder(heif, image));
}

bool tili_is_foreign_item(const tili_heif *heif, const tili_item *item, uint32_t image)
{
    if (item->size == 0 && item->pending.size == 0)
        return false;
    const tili_references described = tili_references_from(heif, item->id, "cdsc");
    const bool is_document = item->type == TILI_4CC("mime") || item->type == TILI_4CC("uri ");
    if ((described.count == 0 && !is_document) || is_understood(heif, item))
        return false;
    for (size_t i = 0; i < described.count; i++)
        if (is_same_picture(heif, described.at[i].to, image))
            return true;
    return described.count == 0;
}

const tili_item *tili_find_turtle(const tili_heif *heif, uint32_t image)
{
    for (size_t i = 0; i < heif->item_count; i++)
        if (!strcmp(heif->items[i].content_type, TILI_TURTLE_CONTENT_TYPE) &&
            tili_is_foreign_item(heif, &heif->items[i], image))
            return &heif->items[i];
    return NULL;
}

static bool keep_text(tili_heif *heif, const char *text, const char **copy, tili_error *err)
{
    tili_span span = {(const uint8_t *)text, strlen(text) + 1};
    if (!tili_heif_keep(heif, &span, err))
        return false;
    *copy = (const char *)span.data;
    return true;
}

static bool copy_properties(const tili_heif *from, uint32_t owner, tili_heif *to,
                            uint32_t new_owner, bool (*is_wanted)(tili_box), tili_error *err)
{
    const tili_associations links = tili_associations_of(from, owner);
    for (size_t i = 0; i < links.count; i++)
    {
        const tili_box box = from->properties[links.at[i].property];
        if ((!is_wanted || is_wanted(box)) &&
            !tili_add_property(to, new_owner, box, links.at[i].essential, err))
            return false;
    }
    return true;
}

bool tili_copy_foreign_item(const tili_heif *from, const tili_item *item, tili_heif *to,
                            uint32_t described, tili_error *err)
{
    tili_buffer data = {0};
    tili_item *copy = tili_item_check(from, item, err) && tili_item_load(from, item, &data, err)
                          ? tili_add_item(to, "mime", item->name, err)
                          : NULL;
    if (!copy)
    {
        tili_buffer_free(&data);
        return false;
    }
    copy->type = item->type;
    copy->pending = data;
    copy->parameters = item->parameters;
    copy->hidden = true;
    copy->deferred = strcmp(item->content_type, TILI_TURTLE_CONTENT_TYPE) != 0;
    const bool describes = tili_references_from(from, item->id, "cdsc").count != 0;
    return tili_heif_keep(to, &copy->parameters, err) &&
           keep_text(to, item->content_type, &copy->content_type, err) &&
           keep_text(to, item->content_encoding, &copy->content_encoding, err) &&
           copy_properties(from, item->id, to, copy->id, NULL, err) &&
           (!describes || tili_add_reference(to, "cdsc", copy->id, described, err));
}

static tili_references tiles_of(const tili_heif *heif, uint32_t id)
{
    const tili_item *item = tili_find_item(heif, id);
    return item && item->type == TILI_4CC("grid") ? tili_references_from(heif, id, "dimg")
                                                  : (tili_references){0};
}

static size_t count_gimi_tiles(const tili_heif *heif, uint32_t id)
{
    const tili_references tiles = tiles_of(heif, id);
    size_t count = 0;
    for (size_t i = 0; i < tiles.count; i++)
        count += tili_has_gimi_properties(heif, tiles.at[i].to);
    return count;
}

size_t tili_count_gimi_parts(const tili_heif *heif, uint32_t image)
{
    size_t count = count_gimi_tiles(heif, image);
    const tili_group *pyramid = tili_find_group_with(heif, "pymd", image);
    for (size_t i = 0; pyramid && i < TILI_MIN(pyramid->member_count, TILI_MAX_LEVELS); i++)
        if (pyramid->members[i] != image)
            count += tili_has_gimi_properties(heif, pyramid->members[i]) +
                     count_gimi_tiles(heif, pyramid->members[i]);
    return count;
}

static bool are_cut_alike(const tili_heif *from, uint32_t image, tili_references old,
                          const tili_heif *to, tili_references fresh)
{
    enum
    {
        MAX_TILES = 8192 /* with three properties each, within what a file can hold */
    };

    return old.count && old.count == fresh.count && old.count <= MAX_TILES &&
           !tili_has_transforms(from, image) &&
           tili_span_equal(tili_find_property(from, old.at[0].to, "ispe").payload,
                           tili_find_property(to, fresh.at[0].to, "ispe").payload);
}

bool tili_copy_gimi_properties(const tili_heif *from, uint32_t image, tili_heif *to,
                               uint32_t target, tili_error *err)
{
    const tili_references old = tiles_of(from, image), fresh = tiles_of(to, target);
    const size_t count = are_cut_alike(from, image, old, to, fresh) ? old.count : 0;
    for (size_t i = 0; i < count; i++)
        if (!copy_properties(from, old.at[i].to, to, fresh.at[i].to, tili_is_gimi_property, err))
            return false;
    return copy_properties(from, image, to, target, tili_is_gimi_property, err) &&
           tili_heif_index(to, err);
}
