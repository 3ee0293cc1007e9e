/* SPDX-License-Identifier: MIT */
#include "region/labels.h"

#include "region/page.h"

#include <stdlib.h>
#include <string.h>

enum
{
    /* Labels are in 'meta', which every opening reads. */
    MAX_LABEL_BYTES = 4096,
    FIRST_BUCKET_COUNT = 64
};

void tili_label_table_free(tili_label_table *labels)
{
    free(labels->at);
    free(labels->buckets);
    tili_buffer_free(&labels->text);
    tili_buffer_free(&labels->shared_tags);
    *labels = (tili_label_table){0};
}

static tili_span text_of(const tili_label_table *labels, const tili_label_entry *entry)
{
    return (tili_span){labels->text.data + entry->text, entry->size};
}

/* The bucket that has the text, else the empty one where it belongs. */
static uint32_t *find_bucket(const tili_label_table *labels, tili_span text)
{
    for (size_t i = tili_page_crc(text);; i++)
    {
        uint32_t *bucket = &labels->buckets[i & (labels->bucket_count - 1)];
        if (*bucket == 0 || tili_span_equal(text, text_of(labels, &labels->at[*bucket - 1])))
            return bucket;
    }
}

static bool make_room(tili_label_table *labels, tili_error *err)
{
    if (labels->count == 0 && !TILI_APPEND(labels->at, labels->count, err)) /* the shared label */
        return false;
    if (labels->count * 2 <= labels->bucket_count)
        return true;
    const size_t count = TILI_MAX(labels->bucket_count * 2, FIRST_BUCKET_COUNT);
    uint32_t *buckets = tili_alloc(count, sizeof *buckets, err);
    if (!buckets)
        return false;
    free(labels->buckets);
    labels->buckets = buckets;
    labels->bucket_count = count;
    for (size_t i = TILI_SHARED_LABEL + 1; i < labels->count; i++)
        *find_bucket(labels, text_of(labels, &labels->at[i])) = (uint32_t)i + 1;
    return true;
}

bool tili_number_label(tili_label_table *labels, const char *name, const char *tags,
                       uint32_t *number, tili_error *err)
{
    *number = TILI_SHARED_LABEL;
    if (!make_room(labels, err))
        return false;
    if (!*name)
        return true;
    tili_label_entry wanted = {.text = labels->text.size, .number = (uint32_t)labels->count};
    tili_put_string(&labels->text, name);
    tili_put_string(&labels->text, tags);
    if (!tili_buffer_check(&labels->text, err))
        return false;
    wanted.size = labels->text.size - wanted.text;
    uint32_t *bucket = find_bucket(labels, text_of(labels, &wanted));
    if (*bucket)
    {
        labels->text.size = wanted.text;
        *number = *bucket - 1;
        return true;
    }
    tili_label_entry *entry = TILI_APPEND(labels->at, labels->count, err);
    if (!entry)
        return false;
    *entry = wanted;
    *number = wanted.number;
    *bucket = wanted.number + 1;
    return true;
}

static int by_claim(const void *left, const void *right)
{
    const tili_label_entry *a = left, *b = right;
    if (a->is_own != b->is_own)
        return a->is_own ? -1 : 1;
    if (a->regions != b->regions)
        return a->regions > b->regions ? -1 : 1;
    return (a->number > b->number) - (a->number < b->number);
}

/* Whether the name is now among the shared tags. */
static bool list_as_tag(tili_buffer *tags, const char *name)
{
    const size_t size = strlen(name);
    for (size_t at = 0; at + size <= tags->size; at++)
        if ((at == 0 || tags->data[at - 1] == ',') && memcmp(tags->data + at, name, size) == 0 &&
            (at + size == tags->size || tags->data[at + size] == ','))
            return true;
    if (tags->size + size >= MAX_LABEL_BYTES)
        return false;
    tili_put_bytes(tags, ",", tags->size > 0);
    tili_put_bytes(tags, name, size);
    return true;
}

bool tili_choose_labels(tili_label_table *labels, uint64_t room, tili_label_report *report,
                        tili_error *err)
{
    tili_label_entry *ranked =
        make_room(labels, err) ? tili_alloc(labels->count, sizeof *ranked, err) : NULL;
    if (!ranked)
        return false;
    *report = (tili_label_report){0};
    for (size_t i = TILI_SHARED_LABEL + 1; i < labels->count; i++)
        if (labels->at[i].regions)
            ranked[report->labels++] = labels->at[i];
    tili_sort(ranked, (size_t)report->labels, sizeof *ranked, by_claim);
    const bool has_shared = labels->at[TILI_SHARED_LABEL].regions > 0;
    if (!has_shared)
        labels->shared_tags.size = 0;
    room -= has_shared || report->labels > room;
    size_t own_bytes = 0;
    for (size_t i = 0; i < report->labels; i++)
    {
        const char *name = (const char *)labels->text.data + ranked[i].text;
        const size_t size = strlen(name);
        if (ranked[i].is_own || (report->own < room && own_bytes + size <= MAX_LABEL_BYTES))
        {
            labels->at[ranked[i].number].is_own = true;
            own_bytes += size;
            report->own++;
        }
        else if (i < MAX_LABEL_BYTES) /* no more can fit, and searching costs time */
            report->listed += list_as_tag(&labels->shared_tags, name);
    }
    free(ranked);
    tili_put(&labels->shared_tags, 0, 1);
    return tili_buffer_check(&labels->shared_tags, err);
}

tili_label tili_label_at(const tili_label_table *labels, uint32_t number)
{
    if (number == TILI_SHARED_LABEL)
        return (tili_label){"", "", "", (const char *)labels->shared_tags.data};
    const char *name = (const char *)labels->text.data + labels->at[number].text;
    return (tili_label){"", name, "", name + strlen(name) + 1};
}
