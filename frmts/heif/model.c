/* SPDX-License-Identifier: MIT */
#include "heif/model.h"

#include <stdlib.h>
#include <string.h>

tili_heif *tili_heif_create(const tili_io *io, const tili_limits *limits, tili_error *err)
{
    tili_heif *heif = tili_alloc(1, sizeof *heif, err);
    if (heif)
        *heif = (tili_heif){.io = io, .limits = *limits};
    return heif;
}

void tili_heif_destroy(tili_heif *heif)
{
    if (!heif)
        return;
    for (size_t i = 0; i < heif->item_count; i++)
    {
        free(heif->items[i].extents);
        tili_buffer_free(&heif->items[i].pending);
    }
    for (size_t i = 0; i < heif->owned_count; i++)
        free(heif->owned[i]);
    free(heif->items);
    free(heif->properties);
    free(heif->associations);
    free(heif->references);
    free(heif->back_references);
    free(heif->groups);
    free(heif->data_references);
    free(heif->owned);
    tili_snapshot_destroy(heif->snapshot);
    free(heif);
}

void *tili_heif_alloc(tili_heif *heif, uint64_t size, tili_error *err)
{
    void **slot = TILI_APPEND(heif->owned, heif->owned_count, err);
    if (!slot)
        return NULL;
    *slot = tili_alloc(size, 1, err);
    return *slot;
}

static int compare(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

/* Each list is sorted by a 64-bit key and then by its original order. */
typedef uint64_t (*sort_key)(const void *element);

static uint64_t pair(uint32_t high, uint32_t low)
{
    return (uint64_t)high << 32 | low;
}

static uint64_t item_key(const void *item)
{
    return ((const tili_item *)item)->id;
}

static uint64_t owner_key(const void *link)
{
    return ((const tili_association *)link)->owner;
}

static uint64_t source_key(const void *element)
{
    const tili_reference *reference = element;
    return pair(reference->from, reference->type);
}

static uint64_t target_key(const void *element)
{
    const tili_reference *reference = element;
    return pair(reference->to, reference->type);
}

static int by_owner(const void *left, const void *right)
{
    const tili_association *a = left, *b = right;
    return compare(pair(a->owner, a->order), pair(b->owner, b->order));
}

static int by_key_and_order(sort_key key, const tili_reference *a, const tili_reference *b)
{
    return key(a) != key(b) ? compare(key(a), key(b)) : compare(a->order, b->order);
}

static int by_source(const void *a, const void *b)
{
    return by_key_and_order(source_key, a, b);
}

static int by_target(const void *a, const void *b)
{
    return by_key_and_order(target_key, a, b);
}

void tili_sort(void *array, size_t count, size_t size, int (*order)(const void *, const void *))
{
    for (size_t i = 1; i < count; i++)
        if (order((char *)array + (i - 1) * size, (char *)array + i * size) > 0)
        {
            qsort(array, count, size, order);
            return;
        }
}

bool tili_heif_index(tili_heif *heif, tili_error *err)
{
    tili_sort(heif->associations, heif->association_count, sizeof *heif->associations, by_owner);
    free(heif->back_references);
    heif->back_references = tili_alloc(heif->reference_count, sizeof *heif->references, err);
    if (heif->back_references && heif->reference_count)
    {
        tili_sort(heif->references, heif->reference_count, sizeof *heif->references, by_source);
        memcpy(heif->back_references, heif->references,
               heif->reference_count * sizeof *heif->references);
        tili_sort(heif->back_references, heif->reference_count, sizeof *heif->references,
                  by_target);
    }
    return heif->back_references != NULL;
}

/* The run of elements with a key, or NULL. */
static void *find_run(void *array, size_t count, size_t size, sort_key key, uint64_t wanted,
                      size_t *length)
{
    size_t bounds[2];
    for (int upper = 0; upper < 2; upper++)
    {
        size_t low = 0, high = count;
        while (low < high)
        {
            const size_t middle = low + (high - low) / 2;
            const uint64_t found = key((char *)array + middle * size);
            if (found < wanted || (upper && found == wanted))
                low = middle + 1;
            else
                high = middle;
        }
        bounds[upper] = low;
    }
    *length = bounds[1] - bounds[0];
    return *length ? (char *)array + bounds[0] * size : NULL;
}

bool tili_has_brand(const tili_heif *heif, const char *brand)
{
    for (size_t at = 0; at + 4 <= heif->brands.size; at += 4)
        if (!memcmp(heif->brands.data + at, brand, 4))
            return true;
    return false;
}

tili_item *tili_find_item(const tili_heif *heif, uint32_t id)
{
    size_t count = heif->item_count;
    if (count == 0 || id < heif->items[0].id)
        return NULL;
    /* IDs mostly come in long runs, so the distance to a neighbour in the same run is the answer.
     */
    const size_t near = TILI_MIN(id - heif->items[0].id, count - 1);
    const size_t guess = near - (heif->items[near].id - id);
    if (guess < count && heif->items[guess].id == id)
        return &heif->items[guess];
    return find_run(heif->items, heif->item_count, sizeof *heif->items, item_key, id, &count);
}

const tili_item *tili_require_item(const tili_heif *heif, uint32_t id, tili_error *err)
{
    const tili_item *item = tili_find_item(heif, id);
    if (!item)
        tili_error_set(err, TILI_DAMAGED, "the file has no item %u", id);
    return item;
}

tili_associations tili_associations_of(const tili_heif *heif, uint32_t owner)
{
    tili_associations run;
    run.at = find_run(heif->associations, heif->association_count, sizeof *run.at, owner_key, owner,
                      &run.count);
    return run;
}

tili_box tili_find_property(const tili_heif *heif, uint32_t owner, const char *type)
{
    const tili_associations links = tili_associations_of(heif, owner);
    for (size_t i = 0; i < links.count; i++)
        if (heif->properties[links.at[i].property].type == TILI_4CC(type))
            return heif->properties[links.at[i].property];
    return (tili_box){0};
}

tili_references tili_references_from(const tili_heif *heif, uint32_t from, const char *type)
{
    tili_references run;
    run.at = find_run(heif->references, heif->reference_count, sizeof *run.at, source_key,
                      pair(from, TILI_4CC(type)), &run.count);
    return run;
}

tili_references tili_references_to(const tili_heif *heif, uint32_t to, const char *type)
{
    tili_references run;
    run.at = find_run(heif->back_references, heif->reference_count, sizeof *run.at, target_key,
                      pair(to, TILI_4CC(type)), &run.count);
    return run;
}

uint32_t tili_rendition_base(const tili_heif *heif, uint32_t id)
{
    const tili_item *item = tili_find_item(heif, id);
    if (!item || (item->type != TILI_4CC("cfen") && item->type != TILI_4CC("tmap")))
        return 0;
    const tili_references inputs = tili_references_from(heif, id, "dimg");
    return inputs.count ? inputs.at[0].to : 0;
}

const tili_group *tili_find_group_with(const tili_heif *heif, const char *type, uint32_t member)
{
    for (size_t g = 0; g < heif->group_count; g++)
    {
        const tili_group *group = &heif->groups[g];
        for (size_t i = 0; group->type == TILI_4CC(type) && i < group->member_count; i++)
            if (group->members[i] == member)
                return group;
    }
    return NULL;
}
