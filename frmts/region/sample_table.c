/* SPDX-License-Identifier: MIT */
#include "region/sample_table.h"

#include <stdlib.h>

tili_span tili_box_at(tili_span boxes, const char *path)
{
    boxes = tili_find_box(boxes, path).payload;
    return path[4] ? tili_box_at(boxes, path + 5) : boxes;
}

/* In 'mvhd', 'mdhd' and 'tkhd', the field behind the times of creation and modification. */
static uint32_t after_dates(tili_span header)
{
    tili_cursor cursor = tili_cursor_on(header);
    tili_get_span(&cursor, tili_get_full_box(&cursor).version ? 16 : 8);
    return tili_get32(&cursor);
}

uint32_t tili_track_id(tili_span track)
{
    return after_dates(tili_box_at(track, "tkhd"));
}

typedef struct table
{
    tili_cursor cursor;
    unsigned version;
    uint32_t left; /* entries */
    bool exists;
} table;

static table open_table(tili_span boxes, const char *path)
{
    table t = {.cursor = tili_cursor_on(tili_box_at(boxes, path))};
    t.exists = t.cursor.left > 0;
    t.version = tili_get_full_box(&t.cursor).version;
    t.left = tili_get32(&t.cursor);
    return t;
}

static bool next_entry(table *t)
{
    if (t->left == 0 || t->cursor.left == 0)
        return false;
    t->left--;
    return true;
}

/* In ticks of the track. */
static double edit_shift(tili_span movie, tili_span track, double timescale)
{
    const double movie_timescale = after_dates(tili_box_at(movie, "mvhd"));
    table edits = open_table(track, "edts/elst");
    double delay = 0;
    while (next_entry(&edits))
    {
        const double duration = (double)tili_get(&edits.cursor, edits.version ? 8 : 4);
        const int64_t origin = tili_get_signed(&edits.cursor, edits.version ? 8 : 4);
        tili_get32(&edits.cursor); /* media_rate */
        if (origin >= 0)
            return delay - (double)origin;
        delay += movie_timescale > 0 ? duration * timescale / movie_timescale : 0;
    }
    return delay;
}

static bool list_times(tili_span stbl, double shift, double timescale, const tili_limits *limits,
                       tili_sample_table *samples, tili_error *err)
{
    table times = open_table(stbl, "stts"), offsets = open_table(stbl, "ctts");
    double now = shift, offset = 0;
    uint32_t same_offset = 0;
    while (next_entry(&times))
    {
        const uint32_t count = tili_get32(&times.cursor), duration = tili_get32(&times.cursor);
        if (!tili_cursor_check(&times.cursor, "stts", err) ||
            !tili_within_limit(limits, TILI_MAX_ITEMS, (uint64_t)samples->count + count, err))
            return false;
        for (uint32_t i = 0; i < count; i++)
        {
            while (same_offset == 0 && next_entry(&offsets))
            {
                same_offset = tili_get32(&offsets.cursor);
                offset = (double)tili_get_signed(&offsets.cursor, 4);
            }
            same_offset -= same_offset > 0;
            tili_sample *sample = TILI_APPEND(samples->at, samples->count, err);
            if (!sample)
                return false;
            sample->start = (now + offset) / timescale;
            now += duration;
            sample->end = (now + offset) / timescale;
        }
    }
    return true;
}

static void mark_sync_samples(tili_span stbl, tili_sample_table *samples)
{
    table numbers = open_table(stbl, "stss");
    for (size_t i = 0; i < samples->count; i++)
        samples->at[i].is_sync = !numbers.exists;
    while (next_entry(&numbers))
    {
        const uint32_t number = tili_get32(&numbers.cursor);
        if (number >= 1 && number <= samples->count)
            samples->at[number - 1].is_sync = true;
    }
}

static bool list_sizes(tili_span stbl, tili_sample_table *samples, tili_error *err)
{
    const bool is_compact = !tili_find_box(stbl, "stsz").type;
    tili_cursor cursor = tili_cursor_on(tili_box_at(stbl, is_compact ? "stz2" : "stsz"));
    tili_get_full_box(&cursor);
    const uint32_t first = tili_get32(&cursor), fixed = is_compact ? 0 : first;
    const unsigned bits = is_compact ? first & 0xFF : 32;
    if (tili_get32(&cursor) != samples->count || (bits != 8 && bits != 16 && bits != 32))
        return tili_fail(err, TILI_DAMAGED, "the sizes of its samples do not fit their times");
    for (size_t i = 0; i < samples->count; i++)
        samples->at[i].range.size = fixed ? fixed : tili_get(&cursor, bits / 8);
    return tili_cursor_check(&cursor, "stsz", err);
}

static bool list_offsets(tili_span stbl, tili_sample_table *samples, tili_error *err)
{
    const bool is_wide = !tili_find_box(stbl, "stco").type;
    table chunks = open_table(stbl, is_wide ? "co64" : "stco"), runs = open_table(stbl, "stsc");
    uint32_t next_run = next_entry(&runs) ? tili_get32(&runs.cursor) : 0, per_chunk = 0;
    size_t at = 0;
    for (uint32_t chunk = 1; next_entry(&chunks); chunk++)
    {
        if (chunk == next_run)
        {
            per_chunk = tili_get32(&runs.cursor);
            tili_get32(&runs.cursor); /* sample_description_index */
            next_run = next_entry(&runs) ? tili_get32(&runs.cursor) : 0;
        }
        uint64_t offset = tili_get(&chunks.cursor, is_wide ? 8 : 4);
        for (uint32_t i = 0; i < per_chunk && at < samples->count; i++, at++)
        {
            samples->at[at].range.offset = offset;
            offset = tili_add(offset, samples->at[at].range.size);
        }
    }
    return (at == samples->count && (at == 0 || !chunks.cursor.overrun)) ||
           tili_fail(err, TILI_DAMAGED, "its chunks do not hold all its samples");
}

static int by_start(const void *left, const void *right)
{
    const tili_sample *a = left, *b = right;
    return (a->start > b->start) - (a->start < b->start);
}

bool tili_list_samples(tili_span movie, tili_span track, const tili_limits *limits,
                       tili_sample_table *samples, tili_error *err)
{
    *samples = (tili_sample_table){0};
    const tili_span stbl = tili_box_at(track, "mdia/minf/stbl");
    const double timescale = after_dates(tili_box_at(track, "mdia/mdhd"));
    if (timescale == 0)
        return tili_fail(err, TILI_DAMAGED, "'mdhd' is missing or has no timescale");
    if (!list_times(stbl, edit_shift(movie, track, timescale), timescale, limits, samples, err) ||
        !list_sizes(stbl, samples, err) || !list_offsets(stbl, samples, err))
        return false;
    mark_sync_samples(stbl, samples);
    if (samples->count)
        qsort(samples->at, samples->count, sizeof *samples->at, by_start);
    return true;
}
