/* SPDX-License-Identifier: MIT */
#include "write/feed.h"

/* A wider row of tiles is read in pieces. */
#define MAX_SWATH_BYTES (UINT64_C(1) << 30)

/* Rows read for every plane and part before the next, so that they meet in the source's cache. */
enum
{
    SLICE_ROWS = 16
};

void tili_feed_begin_pass(tili_feed *feed, uint32_t first_plane, uint32_t plane_count)
{
    feed->first_plane = first_plane;
    feed->plane_count = plane_count;
    feed->held = (tili_rect){0};
}

void tili_feed_free(tili_feed *feed)
{
    tili_buffer_free(&feed->swath);
}

static bool is_needed(const tili_plan *plan, const tili_cell_job *job, tili_part part)
{
    const bool is_reduced =
        job->level + 1 < plan->level_count && plan->levels[job->level + 1].reduced;
    const bool all =
        is_reduced || job->encodes[TILI_PART_IMAGE] || job->encodes[TILI_PART_VALIDITY];
    return tili_cell_format(plan, part).channels && (all || job->encodes[part]);
}

/* The swath holds each plane's colours, and then one alpha and one mask for all planes. */
static uint64_t bytes_before(const tili_feed *feed, tili_part part, uint32_t plane)
{
    uint64_t bytes = 0;
    for (tili_part each = TILI_PART_IMAGE; each <= TILI_MIN(part, TILI_PART_MASK); each++)
    {
        const tili_format format = tili_cell_format(feed->plan, each);
        const uint32_t copies = each == TILI_PART_IMAGE
                                    ? (each == part ? plane - feed->first_plane : feed->plane_count)
                                    : each < part;
        bytes += (uint64_t)copies * format.channels * format.bytes;
    }
    return bytes;
}

static uint8_t *swath_part(const tili_feed *feed, tili_part part, uint32_t plane)
{
    return feed->swath.data +
           bytes_before(feed, part, plane) * feed->held.width * feed->held.height;
}

static bool read_swath(tili_feed *feed, const tili_cell_job *job, tili_rect window, tili_error *err)
{
    const tili_plan *plan = feed->plan;
    const uint64_t pixel_bytes = bytes_before(feed, TILI_PART_COUNT, 0);
    const uint64_t tiles =
        TILI_MAX(1, MAX_SWATH_BYTES / pixel_bytes / plan->encoding.width / plan->encoding.height);
    window.width =
        (uint32_t)TILI_MIN(tiles * plan->encoding.width, plan->levels[job->level].width - window.x);
    feed->held = window;
    if (!tili_buffer_reset(&feed->swath, pixel_bytes * window.width * window.height, err))
        return false;
    uint8_t *pointers[TILI_MAX_CHANNELS];
    for (uint32_t y = 0; y < window.height; y += SLICE_ROWS)
        for (tili_part part = TILI_PART_IMAGE; part <= TILI_PART_MASK; part++)
            for (uint32_t i = 0; is_needed(plan, job, part) &&
                                 i < (part == TILI_PART_IMAGE ? feed->plane_count : 1);
                 i++)
            {
                const uint32_t plane = feed->first_plane + i;
                const tili_view view =
                    tili_planar_view(swath_part(feed, part, plane), tili_cell_format(plan, part),
                                     window.width, window.height, pointers);
                const tili_rect slice = {window.x, window.y + y, window.width,
                                         TILI_MIN(SLICE_ROWS, window.height - y)};
                if (!feed->source->read(feed->source->context, job->level, part, plane, slice,
                                        tili_view_at(view, 0, y), err))
                    return false;
            }
    return true;
}

static bool copy_from_swath(const tili_feed *feed, tili_part part, uint32_t plane, tili_rect window,
                            tili_view view, tili_error *err)
{
    tili_picture picture;
    tili_picture_on_planes(&picture, swath_part(feed, part, plane),
                           tili_cell_format(feed->plan, part), feed->held.width, feed->held.height);
    return tili_picture_copy(
        &picture, (tili_rect){window.x - feed->held.x, 0, window.width, window.height}, view, err);
}

bool tili_feed_cell(tili_feed *feed, const tili_cell_job *job, tili_error *err)
{
    const tili_plan *plan = feed->plan;
    const tili_rect window = tili_tile_window(plan, job->level, job->column, job->row);
    const bool is_held = tili_intersect(feed->held, window.x, window.y, 1, 1).width != 0;
    if (plan->by_rows && !is_held && !read_swath(feed, job, window, err))
        return false;
    uint8_t *pointers[TILI_MAX_CHANNELS];
    for (tili_part part = TILI_PART_IMAGE; part <= TILI_PART_MASK; part++)
    {
        if (!is_needed(plan, job, part))
            continue;
        const tili_view view = tili_cell_view(plan, job->cell, part, pointers);
        if (!(plan->by_rows ? copy_from_swath(feed, part, job->plane, window, view, err)
                            : feed->source->read(feed->source->context, job->level, part,
                                                 job->plane, window, view, err)))
            return false;
    }
    return true;
}

bool tili_feed_piece(const tili_feed *feed, unsigned level, uint32_t plane, tili_rect window,
                     tili_cell cell, tili_error *err)
{
    uint8_t *pointers[TILI_MAX_CHANNELS];
    for (tili_part part = TILI_PART_IMAGE; part <= TILI_PART_MASK; part++)
        if (tili_cell_format(feed->plan, part).channels &&
            !feed->source->read(feed->source->context, level, part, plane, window,
                                tili_cell_view(feed->plan, cell, part, pointers), err))
            return false;
    return true;
}
