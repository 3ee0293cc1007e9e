/* SPDX-License-Identifier: MIT */
#include "region/track.h"

#include "region/sample_table.h"

#include <math.h>
#include <stdlib.h>

enum
{
    EMPTY_REGION = 7, /* in the draft, it ends a movement */
    MAX_TRACKS = 64
};

/* A region as one sample gives it. */
typedef struct statement
{
    tili_region region, speed;
    uint32_t id;
    size_t sample;
    bool is_empty, has_speed, is_interpolated;
    const struct statement *next; /* with the same ID */
} statement;

typedef struct track_reader
{
    const tili_heif *heif;
    const tili_track_settings *settings;
    tili_tracks *tracks;
    uint64_t bytes; /* held for all tracks so far */
    tili_span movie;

    uint32_t id;
    unsigned field_bytes;
    tili_point to_pixels;
    tili_sample_table samples, frames;
    statement *statements;
    size_t count;
} track_reader;

static bool charge(track_reader *r, uint64_t bytes, tili_error *err)
{
    r->bytes = tili_add(r->bytes, bytes);
    return tili_within_limit(&r->heif->limits, TILI_MAX_BYTES, r->bytes, err);
}

/* Frees the memory if it cannot be kept. */
static bool keep(tili_tracks *tracks, void *memory, tili_error *err)
{
    void **slot = TILI_APPEND(tracks->owned, tracks->owned_count, err);
    if (slot)
        *slot = memory;
    else
        free(memory);
    return slot != NULL;
}

static bool load(track_reader *r, tili_range range, tili_span *span, tili_error *err)
{
    const tili_io *io = r->heif->io;
    uint8_t *data = tili_io_check(io, range, err) && charge(r, range.size, err)
                        ? tili_alloc(range.size, 1, err)
                        : NULL;
    *span = (tili_span){data, (size_t)range.size};
    return data && keep(r->tracks, data, err) &&
           tili_io_read(io, range.offset, data, span->size, err);
}

/* A file that ends early has no tracks for us; reading its pixels names the damage. */
static bool load_movie(track_reader *r, tili_error *err)
{
    tili_error ignored = {0};
    tili_file_box moov;
    return !tili_find_file_box(r->heif->io, "moov", &moov, &ignored) || !moov.type ||
           load(r, moov.payload, &r->movie, err);
}

static tili_box sample_entry(tili_span track)
{
    tili_cursor cursor = tili_cursor_on(tili_box_at(track, "mdia/minf/stbl/stsd"));
    tili_get_span(&cursor, 8); /* version, flags and entry_count */
    tili_box entry;
    return tili_next_box(&cursor, &entry) ? entry : (tili_box){0};
}

static bool next_region_track(tili_cursor *movie, tili_box *track)
{
    while (tili_next_box(movie, track))
        if (track->type == TILI_4CC("trak") &&
            sample_entry(track->payload).type == TILI_4CC("rgan"))
            return true;
    return false;
}

bool tili_has_region_tracks(const tili_heif *heif)
{
    tili_tracks tracks = {0};
    tili_error ignored = {0};
    track_reader r = {.heif = heif, .tracks = &tracks};
    const bool is_loaded = tili_has_brand(heif, "msf1") && load_movie(&r, &ignored);
    tili_cursor cursor = tili_cursor_on(r.movie);
    tili_box track;
    const bool found = is_loaded && next_region_track(&cursor, &track);
    tili_tracks_free(&tracks);
    return found;
}

/* The track that a region track describes; empty if there is none. */
static tili_span find_video(tili_span movie, tili_span track)
{
    tili_cursor reference = tili_cursor_on(tili_box_at(track, "tref/cdsc"));
    const uint32_t id = tili_get32(&reference);
    tili_cursor cursor = tili_cursor_on(movie);
    for (tili_box box; id && tili_next_box(&cursor, &box);)
        if (box.type == TILI_4CC("trak") && tili_track_id(box.payload) == id)
            return box.payload;
    return (tili_span){0};
}

static bool read_configuration(track_reader *r, tili_span track, tili_span video, tili_error *err)
{
    tili_cursor entry = tili_cursor_on(sample_entry(track).payload);
    tili_get_span(&entry, 6); /* reserved */
    const unsigned source = tili_get16(&entry);
    tili_cursor sources = tili_cursor_on(tili_box_at(track, "mdia/minf/dinf/dref"));
    tili_get_span(&sources, 8); /* version, flags and entry_count */
    tili_box url;
    for (unsigned number = 1; tili_next_box(&sources, &url); number++)
        if (number == source && (url.payload.size < 4 || !(url.payload.data[3] & 1)))
            return tili_fail(err, TILI_UNSUPPORTED,
                             "its samples are in another file, which is never opened");
    tili_cursor config = tili_cursor_on(tili_box_at(tili_get_span(&entry, entry.left), "rgaC"));
    r->field_bytes = tili_get_full_box(&config).flags & 1 ? 4 : 2;
    const double width = (double)tili_get(&config, r->field_bytes);
    const double height = (double)tili_get(&config, r->field_bytes);
    if (width == 0 || height == 0)
        return tili_fail(err, TILI_DAMAGED, "'rgaC' is missing or its reference space has no size");
    tili_cursor visual = tili_cursor_on(sample_entry(video).payload);
    tili_get_span(&visual, 24); /* up to the size in a VisualSampleEntry */
    const double frame_width = tili_get16(&visual), frame_height = tili_get16(&visual);
    r->to_pixels = frame_width > 0 && frame_height > 0
                       ? (tili_point){frame_width / width, frame_height / height}
                       : (tili_point){1, 1};
    return true;
}

static void get_speed(tili_cursor *cursor, const tili_region *region, tili_region *speed)
{
    const unsigned bytes = region->field_bytes;
    *speed = (tili_region){
        .shape = region->shape, .field_bytes = bytes, .point_count = region->point_count};
    if (tili_has_points(region))
    {
        speed->data = tili_get_span(cursor, region->data.size);
        return;
    }
    speed->x = tili_get_signed(cursor, bytes);
    speed->y = tili_get_signed(cursor, bytes);
    if (region->shape != TILI_RECTANGLE && region->shape != TILI_ELLIPSE)
        return;
    speed->width = tili_get_signed(cursor, bytes);
    speed->height = tili_get_signed(cursor, bytes);
}

static bool get_statement(const track_reader *r, tili_cursor *cursor, statement *s, tili_error *err)
{
    const bool may_move = r->settings->form == TILI_TRACK_EXTRAPOLATE;
    s->id = tili_get32(cursor);
    const unsigned type = tili_get8(cursor);
    s->has_speed = may_move && tili_get8(cursor) & 0x80;
    s->is_empty = may_move && type == EMPTY_REGION;
    if (s->is_empty)
        return true;
    if (!tili_get_region(cursor, type, r->field_bytes, &r->heif->limits, &s->region, err))
        return false;
    if (type == TILI_REFERENCED_MASK)
        tili_get(cursor, r->field_bytes); /* track_mask_idx */
    if (s->has_speed)
        get_speed(cursor, &s->region, &s->speed);
    return true;
}

static bool read_sample(track_reader *r, size_t index, tili_error *err)
{
    tili_span data;
    if (!load(r, r->samples.at[index].range, &data, err))
        return false;
    tili_cursor cursor = tili_cursor_on(data);
    const bool has_flag = r->settings->form == TILI_TRACK_INTERPOLATE;
    const bool is_interpolated = has_flag && tili_get8(&cursor) & 1;
    bool ok = true;
    for (uint64_t count = tili_get(&cursor, has_flag ? 2 : 4); ok && count > 0; count--)
    {
        statement s = {.sample = index, .is_interpolated = is_interpolated};
        ok = get_statement(r, &cursor, &s, err) && !cursor.overrun;
        statement *slot =
            ok && charge(r, sizeof s, err) ? TILI_APPEND(r->statements, r->count, err) : NULL;
        if (ok && !slot)
            return false;
        if (slot)
            *slot = s;
    }
    if (ok && cursor.left == 0 && (!cursor.overrun || data.size == 0))
        return true;
    tili_error_set(err, TILI_DAMAGED, "its regions do not fit its length");
    return tili_fail_in(err, "sample %zu (the open option REGION_TRACKS selects a draft form)",
                        index + 1);
}

static int by_id(const void *left, const void *right)
{
    const statement *a = *(statement *const *)left, *b = *(statement *const *)right;
    return a->id != b->id ? (a->id > b->id) - (a->id < b->id) : (a > b) - (a < b);
}

static bool link_statements(track_reader *r, tili_error *err)
{
    statement **sorted = tili_alloc(r->count, sizeof(statement *), err);
    if (!sorted)
        return false;
    for (size_t i = 0; i < r->count; i++)
        sorted[i] = &r->statements[i];
    qsort(sorted, r->count, sizeof(statement *), by_id);
    for (size_t i = 1; i < r->count; i++)
        if (sorted[i - 1]->id == sorted[i]->id)
            sorted[i - 1]->next = sorted[i];
    free(sorted);
    return true;
}

static bool add_moment(track_reader *r, const statement *s, double start, double end,
                       tili_pose pose, tili_error *err)
{
    tili_tracks *tracks = r->tracks;
    tili_moment *moment = charge(r, sizeof *moment, err)
                              ? TILI_APPEND(tracks->moments, tracks->moment_count, err)
                              : NULL;
    if (moment)
        *moment = (tili_moment){r->id, s->id, start, end, pose, r->to_pixels};
    return moment != NULL;
}

static size_t first_frame_after(const tili_sample_table *frames, double time)
{
    size_t low = 0, high = frames->count;
    while (low < high)
    {
        const size_t middle = low + (high - low) / 2;
        if (frames->at[middle].start <= time)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool glides(const statement *s)
{
    const statement *next = s->next;
    return next && next->is_interpolated && next->sample == s->sample + 1 &&
           next->region.shape == s->region.shape &&
           next->region.point_count == s->region.point_count;
}

/* A speed is the change over the duration of its sample. It lasts until the region is given anew,
 * or until a sync sample of the video. */
static bool add_movement(track_reader *r, const statement *s, tili_error *err)
{
    const tili_sample *sample = &r->samples.at[s->sample];
    const tili_sample_table *frames = r->frames.count ? &r->frames : &r->samples;
    const double scale = r->settings->evolution_scale > 0 ? r->settings->evolution_scale
                                                          : ldexp(1, 4 * (int)r->field_bytes);
    const double last = s->next ? r->samples.at[s->next->sample].start
                                : TILI_MAX(frames->at[frames->count - 1].end, sample->end);
    double start = sample->start;
    for (size_t next = first_frame_after(frames, start);; next++)
    {
        const double end = next < frames->count ? TILI_MIN(frames->at[next].start, last) : last;
        const double part = (start - sample->start) / (sample->end - sample->start);
        const tili_pose pose = s->has_speed
                                   ? (tili_pose){&s->region, &s->speed, 1, part / scale}
                                   : (tili_pose){&s->region, &s->next->region, 1 - part, part};
        if (!add_moment(r, s, start, end, pose, err))
            return false;
        if (end >= last || (s->has_speed && r->frames.count && frames->at[next].is_sync))
            return true;
        start = end;
    }
}

static bool add_moments(track_reader *r, tili_error *err)
{
    for (size_t i = 0; i < r->count; i++)
    {
        const statement *s = &r->statements[i];
        const tili_sample *sample = &r->samples.at[s->sample];
        const bool moves = (s->has_speed || glides(s)) && sample->end > sample->start;
        if (!s->is_empty &&
            !(moves ? add_movement(r, s, err)
                    : add_moment(r, s, sample->start, sample->end, tili_at_rest(&s->region), err)))
            return false;
    }
    return true;
}

static bool list_samples(track_reader *r, tili_span track, tili_sample_table *samples,
                         tili_error *err)
{
    return tili_list_samples(r->movie, track, &r->heif->limits, samples, err) &&
           charge(r, samples->count * sizeof *samples->at, err);
}

static bool read_track(track_reader *r, tili_span track, tili_error *err)
{
    const tili_span video = find_video(r->movie, track);
    const bool needs_frames = video.size && r->settings->form != TILI_TRACK_PUBLISHED;
    r->id = tili_track_id(track);
    r->samples = r->frames = (tili_sample_table){0};
    r->statements = NULL;
    r->count = 0;
    bool ok = (!tili_find_box(r->movie, "mvex").type ||
               tili_fail(err, TILI_UNSUPPORTED, "movie fragments are not supported")) &&
              read_configuration(r, track, video, err) &&
              list_samples(r, track, &r->samples, err) &&
              (!needs_frames || list_samples(r, video, &r->frames, err));
    for (size_t i = 0; ok && i < r->samples.count; i++)
        ok = read_sample(r, i, err);
    ok =
        keep(r->tracks, r->statements, err) && ok && link_statements(r, err) && add_moments(r, err);
    free(r->samples.at);
    free(r->frames.at);
    return ok || tili_fail_in(err, "region track %u", r->id);
}

bool tili_read_tracks(const tili_heif *heif, const tili_track_settings *settings,
                      tili_tracks *tracks, tili_error *err)
{
    track_reader r = {.heif = heif, .settings = settings, .tracks = tracks};
    if (!load_movie(&r, err))
        return false;
    tili_cursor cursor = tili_cursor_on(r.movie);
    tili_box track;
    for (unsigned count = 0; next_region_track(&cursor, &track); count++)
    {
        if (count == MAX_TRACKS)
            return tili_fail(err, TILI_UNSUPPORTED, "only the first %d region tracks are read",
                             MAX_TRACKS);
        tili_error cause = {0};
        if (!read_track(&r, track.payload, &cause))
            tili_error_set(err, cause.status, "%s", cause.message);
    }
    return err->status == TILI_OK;
}

void tili_tracks_free(tili_tracks *tracks)
{
    for (size_t i = 0; i < tracks->owned_count; i++)
        free(tracks->owned[i]);
    free(tracks->owned);
    free(tracks->moments);
    *tracks = (tili_tracks){0};
}
