/* SPDX-License-Identifier: MIT */
#include "heif/edit.h"

#include <stdlib.h>
#include <string.h>

bool tili_heif_keep(tili_heif *heif, tili_span *span, tili_error *err)
{
    uint8_t *copy = tili_heif_alloc(heif, span->size, err);
    if (copy && span->size)
        memcpy(copy, span->data, span->size);
    span->data = copy;
    return copy != NULL;
}

static const char *keep_text(tili_heif *heif, const char *text, tili_error *err)
{
    tili_span span = {(const uint8_t *)text, strlen(text) + 1};
    if (!*text)
        return "";
    return tili_heif_keep(heif, &span, err) ? (const char *)span.data : NULL;
}

static bool has_free_id(const tili_heif *heif, tili_error *err)
{
    return heif->last_id < UINT32_MAX ||
           tili_fail(err, TILI_UNSUPPORTED, "the file has no free item ID");
}

tili_item *tili_add_item(tili_heif *heif, const char *type, const char *name, tili_error *err)
{
    if (!has_free_id(heif, err) ||
        !tili_within_limit(&heif->limits, TILI_MAX_ITEMS, heif->item_count + 1, err))
        return NULL;
    name = keep_text(heif, name, err);
    tili_item *item = name ? TILI_APPEND(heif->items, heif->item_count, err) : NULL;
    if (item)
        *item = (tili_item){.id = ++heif->last_id,
                            .type = TILI_4CC(type),
                            .name = name,
                            .content_type = "",
                            .content_encoding = ""};
    return item;
}

tili_item *tili_add_metadata_item(tili_heif *heif, const char *type, const char *content_type,
                                  tili_span data, uint32_t described, tili_error *err)
{
    if (!tili_within_limit(&heif->limits, TILI_MAX_BYTES, data.size, err))
        return NULL;
    content_type = keep_text(heif, content_type, err);
    tili_item *item = content_type ? tili_add_item(heif, type, "", err) : NULL;
    if (!item)
        return NULL;
    item->content_type = content_type;
    item->hidden = true;
    tili_put_bytes(&item->pending, data.data, data.size);
    return tili_buffer_check(&item->pending, err) &&
                   tili_add_reference(heif, "cdsc", item->id, described, err)
               ? item
               : NULL;
}

/* Keeps the elements, named `each` in the condition, for which it holds. */
#define KEEP_IF(type, array, count, condition)                                                     \
    do                                                                                             \
    {                                                                                              \
        size_t kept = 0;                                                                           \
        for (size_t at = 0; at < (count); at++)                                                    \
        {                                                                                          \
            const type each = (array)[at];                                                         \
            if (condition)                                                                         \
                (array)[kept++] = each;                                                            \
        }                                                                                          \
        (count) = kept;                                                                            \
    } while (0)

void tili_remove_item(tili_heif *heif, uint32_t id)
{
    tili_item *item = tili_find_item(heif, id);
    if (!item)
        return;
    free(item->extents);
    tili_buffer_free(&item->pending);
    memmove(item, item + 1, (size_t)(heif->items + --heif->item_count - item) * sizeof *item);
    KEEP_IF(tili_association, heif->associations, heif->association_count, each.owner != id);
    KEEP_IF(tili_reference, heif->references, heif->reference_count,
            each.from != id && each.to != id);
    for (tili_group *group = heif->groups; heif->groups && group < heif->groups + heif->group_count;
         group++)
        KEEP_IF(uint32_t, group->members, group->member_count, each != id);
}

void tili_remove_properties(tili_heif *heif, uint32_t owner, const char *type)
{
    KEEP_IF(tili_association, heif->associations, heif->association_count,
            each.owner != owner || heif->properties[each.property].type != TILI_4CC(type));
}

void tili_remove_matching_properties(tili_heif *heif, uint32_t owner, bool (*matches)(tili_box))
{
    KEEP_IF(tili_association, heif->associations, heif->association_count,
            each.owner != owner || !matches(heif->properties[each.property]));
}

void tili_remove_group(tili_heif *heif, const tili_group *group)
{
    const size_t index = (size_t)(group - heif->groups);
    memmove(&heif->groups[index], group + 1, (--heif->group_count - index) * sizeof *group);
}

bool tili_add_extent(tili_item *item, tili_range range, tili_error *err)
{
    tili_extent *extent = TILI_APPEND(item->extents, item->extent_count, err);
    if (!extent)
        return false;
    *extent = (tili_extent){.offset = range.offset, .size = range.size, .start = item->size};
    item->size = tili_add(item->size, range.size);
    return true;
}

bool tili_intern_property(tili_heif *heif, tili_box box, uint32_t *index, tili_error *err)
{
    for (*index = 0; *index < heif->property_count; ++*index)
        if (heif->properties[*index].type == box.type &&
            tili_span_equal(heif->properties[*index].payload, box.payload))
            return true;
    if (*index >= 0x7FFF)
        return tili_fail(err, TILI_UNSUPPORTED,
                         "a HEIF file holds at most 32767 different properties");
    tili_box *slot = tili_heif_keep(heif, &box.payload, err)
                         ? TILI_APPEND(heif->properties, heif->property_count, err)
                         : NULL;
    if (slot)
        *slot = box;
    return slot != NULL;
}

bool tili_add_property(tili_heif *heif, uint32_t owner, tili_box box, bool essential,
                       tili_error *err)
{
    uint32_t index;
    tili_association *link = tili_intern_property(heif, box, &index, err)
                                 ? TILI_APPEND(heif->associations, heif->association_count, err)
                                 : NULL;
    if (link)
        *link = (tili_association){owner, index, heif->last_order++, essential};
    return link != NULL;
}

bool tili_is_decoding_property(uint32_t type)
{
    return strstr("tilC hvcC av1C jpgC j2kH uncC cmpd cmpC icef auxC", tili_4cc_text(type).text) !=
           NULL;
}

bool tili_add_properties(tili_heif *heif, uint32_t owner, const tili_buffer *boxes, tili_error *err)
{
    if (!tili_buffer_check(boxes, err))
        return false;
    tili_cursor cursor = tili_cursor_on(tili_buffer_span(boxes));
    tili_box box;
    while (tili_next_box(&cursor, &box))
        if (!tili_add_property(heif, owner, box, tili_is_decoding_property(box.type), err))
            return false;
    return tili_cursor_check(&cursor, "ipco", err);
}

bool tili_add_reference(tili_heif *heif, const char *type, uint32_t from, uint32_t to,
                        tili_error *err)
{
    tili_reference *reference = TILI_APPEND(heif->references, heif->reference_count, err);
    if (reference)
        *reference = (tili_reference){TILI_4CC(type), from, to, heif->last_order++};
    return reference != NULL;
}

tili_group *tili_add_group(tili_heif *heif, const char *type, uint32_t flags,
                           const uint32_t *members, size_t count, tili_span tail, tili_error *err)
{
    uint32_t *copy =
        has_free_id(heif, err) ? tili_heif_alloc(heif, tili_mul(count, sizeof *copy), err) : NULL;
    tili_group *group = copy && tili_heif_keep(heif, &tail, err)
                            ? TILI_APPEND(heif->groups, heif->group_count, err)
                            : NULL;
    if (!group)
        return NULL;
    for (size_t i = 0; i < count; i++)
        copy[i] = members[i];
    *group = (tili_group){TILI_4CC(type), ++heif->last_id, {0, flags}, copy, count, tail};
    return group;
}

uint16_t tili_add_data_reference(tili_heif *heif, tili_box entry, tili_error *err)
{
    if (heif->data_reference_count >= UINT16_MAX)
        return tili_fail(err, TILI_UNSUPPORTED, "the file has too many data references");
    tili_box *slot = tili_heif_keep(heif, &entry.payload, err)
                         ? TILI_APPEND(heif->data_references, heif->data_reference_count, err)
                         : NULL;
    if (!slot)
        return 0;
    *slot = entry;
    return (uint16_t)heif->data_reference_count;
}
