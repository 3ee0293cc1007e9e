/* SPDX-License-Identifier: MIT */
#include "region/trace.h"

#include "region/wkb.h"

#include <stdlib.h>

/* Inside pixels next to each other in a row. Every ring passes the left edge of some run, and the
 * left edge of a piece's first run lies on its shell. */
typedef struct run
{
    uint32_t left, right, y; /* `right` is exclusive */
    uint32_t piece;          /* an earlier run of the same piece; in the end, its first */
    uint32_t next;           /* of the same piece, or 0 */
    bool traced;
} run;

typedef struct tracer
{
    const tili_mask *mask;
    const tili_affine *map;
    run *runs; /* by row, then column */
    size_t count;
    tili_buffer *wkb;
} tracer;

static bool find_runs(tracer *t, const tili_limits *limits, tili_error *err)
{
    for (uint32_t y = 0; y < t->mask->height; y++)
        for (uint32_t x = 0; x < t->mask->width; x++)
        {
            if (!tili_mask_has(t->mask, x, y))
                continue;
            run *found = tili_within_limit(limits, TILI_MAX_REGION_POINTS, t->count + 1, err)
                             ? TILI_APPEND(t->runs, t->count, err)
                             : NULL;
            if (!found)
                return false;
            *found = (run){.left = x, .y = y, .piece = (uint32_t)t->count - 1};
            while (tili_mask_has(t->mask, x, y))
                x++;
            found->right = x;
        }
    return true;
}

static uint32_t first_of_piece(run *runs, uint32_t at)
{
    while (runs[at].piece != at)
        at = runs[at].piece = runs[runs[at].piece].piece;
    return at;
}

/* Returns the number of pieces. */
static uint32_t join_runs(run *runs, uint32_t count)
{
    for (uint32_t at = 0, above = 0; at < count; at++)
    {
        const run *here = &runs[at];
        while (runs[above].y + 1 < here->y ||
               (runs[above].y + 1 == here->y && runs[above].right <= here->left))
            above++;
        for (uint32_t i = above; runs[i].y + 1 == here->y && runs[i].left < here->right; i++)
        {
            const uint32_t a = first_of_piece(runs, i), b = first_of_piece(runs, at);
            runs[TILI_MAX(a, b)].piece = TILI_MIN(a, b);
        }
    }
    uint32_t pieces = 0;
    for (uint32_t at = count; at-- > 0;)
    {
        const uint32_t first = first_of_piece(runs, at);
        runs[at].piece = first;
        pieces += first == at;
        if (first == at)
            continue;
        runs[at].next = runs[first].next;
        runs[first].next = at;
    }
    return pieces;
}

typedef struct position
{
    int64_t x, y;
} position;

/* The run that holds an inside pixel. */
static run *run_at(const tracer *t, position pixel)
{
    size_t low = 0, high = t->count;
    while (high - low > 1)
    {
        const size_t middle = low + (high - low) / 2;
        const run *found = &t->runs[middle];
        if (found->y < pixel.y || (found->y == pixel.y && found->left <= pixel.x))
            low = middle;
        else
            high = middle;
    }
    return &t->runs[low];
}

/* One of the four pixels at a corner: `ahead` and `right` are 1 or -1. */
static position pixel_at(position corner, position heading, int ahead, int right)
{
    return (position){corner.x - (ahead * heading.x - right * heading.y < 0),
                      corner.y - (ahead * heading.y + right * heading.x < 0)};
}

/* The inside stays on the right. Where two pixels of one piece meet at a corner, the ring crosses
 * from one to the other: it would otherwise come back to that corner and touch itself. */
static position next_heading(const tracer *t, position corner, position heading, uint32_t piece)
{
    const position left = pixel_at(corner, heading, 1, -1), right = pixel_at(corner, heading, 1, 1);
    const bool has_right = tili_mask_has(t->mask, right.x, right.y);
    if (tili_mask_has(t->mask, left.x, left.y) && (has_right || run_at(t, left)->piece == piece))
        return (position){heading.y, -heading.x};
    return has_right ? heading : (position){-heading.y, heading.x};
}

static void trace_ring(const tracer *t, const run *start)
{
    const size_t mark = t->wkb->size;
    tili_wkb_put_count(t->wkb, 0);
    position corner = {start->left, start->y + 1}, heading = {0, -1};
    tili_point first = {0, 0};
    uint32_t count = 0;
    do
    {
        corner = (position){corner.x + heading.x, corner.y + heading.y};
        if (heading.y < 0)
            run_at(t, corner)->traced = true;
        const position next = next_heading(t, corner, heading, start->piece);
        if (next.x != heading.x)
        {
            const tili_point point = tili_map_point(t->map, (double)corner.x, (double)corner.y);
            tili_wkb_put_point(t->wkb, point);
            if (count++ == 0)
                first = point;
        }
        heading = next;
    } while (corner.x != start->left || corner.y != start->y + 1 || heading.y >= 0);
    tili_wkb_put_point(t->wkb, first);
    tili_wkb_set_count(t->wkb, mark, count + 1);
}

static void trace_piece(const tracer *t, uint32_t at)
{
    tili_wkb_begin(t->wkb, TILI_WKB_POLYGON);
    const size_t mark = t->wkb->size;
    tili_wkb_put_count(t->wkb, 0);
    uint32_t rings = 0;
    do
    {
        if (!t->runs[at].traced)
        {
            trace_ring(t, &t->runs[at]);
            rings++;
        }
        at = t->runs[at].next;
    } while (at);
    tili_wkb_set_count(t->wkb, mark, rings);
}

bool tili_trace_mask(const tili_mask *mask, const tili_affine *map, const tili_limits *limits,
                     tili_buffer *wkb, tili_error *err)
{
    tracer t = {.mask = mask, .map = map, .wkb = wkb};
    const bool ok = find_runs(&t, limits, err);
    const uint32_t pieces = ok ? join_runs(t.runs, (uint32_t)t.count) : 0;
    if (pieces != 1)
    {
        tili_wkb_begin(wkb, pieces ? TILI_WKB_MULTIPOLYGON : TILI_WKB_POLYGON);
        tili_wkb_put_count(wkb, pieces);
    }
    for (uint32_t at = 0; ok && at < t.count; at++)
        if (t.runs[at].piece == at)
            trace_piece(&t, at);
    free(t.runs);
    return ok && tili_buffer_check(wkb, err);
}
