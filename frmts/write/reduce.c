/* SPDX-License-Identifier: MIT */
#include "write/reduce.h"

#include "write/resample.h"

/* So many finer rows are worked on at once, which keeps them in the processor's cache. */
enum
{
    SLICE_ROWS = 16
};

static tili_axis axis_across(const tili_plan *plan, unsigned level)
{
    return (tili_axis){plan->levels[level - 1].width, plan->levels[level].width, plan->resampling};
}

static tili_axis axis_down(const tili_plan *plan, unsigned level)
{
    return (tili_axis){plan->levels[level - 1].height, plan->levels[level].height,
                       plan->resampling};
}

static tili_interval columns_of(tili_rect window)
{
    return (tili_interval){window.x, window.x + window.width};
}

static tili_interval rows_of(tili_rect window)
{
    return (tili_interval){window.y, window.y + window.height};
}

static tili_rect window_of(tili_interval columns, tili_interval rows)
{
    return (tili_rect){columns.first, rows.first, columns.end - columns.first,
                       rows.end - rows.first};
}

tili_rect tili_footprint_below(const tili_plan *plan, unsigned level, tili_rect window)
{
    return window_of(tili_footprint(axis_across(plan, level), columns_of(window)),
                     tili_footprint(axis_down(plan, level), rows_of(window)));
}

tili_rect tili_influence_above(const tili_plan *plan, unsigned level, tili_rect window)
{
    return window_of(tili_influence(axis_across(plan, level + 1), columns_of(window)),
                     tili_influence(axis_down(plan, level + 1), rows_of(window)));
}

void tili_reducer_free(tili_reducer *reducer)
{
    tili_buffer_free(&reducer->across.memory);
    tili_buffer_free(&reducer->down.memory);
    tili_buffer_free(&reducer->slice);
    tili_buffer_free(&reducer->valid);
    tili_buffer_free(&reducer->scratch);
}

static void gather(const tili_plan *plan, uint32_t plane, const tili_piece *pieces, size_t count,
                   tili_piece slice)
{
    for (const tili_piece *piece = pieces; piece < pieces + count; piece++)
    {
        const tili_rect own = piece->window,
                        shared = tili_intersect(slice.window, own.x, own.y, own.width, own.height);
        const uint32_t x = shared.x - slice.window.x, y = shared.y - slice.window.y;
        if (shared.width && piece->cell.data)
            tili_copy_cell(
                plan, piece->cell,
                (tili_rect){shared.x - own.x, shared.y - own.y, shared.width, shared.height},
                slice.cell, x, y);
        else if (shared.width)
            tili_clear_cell(plan, slice.cell, plane,
                            (tili_rect){x, y, shared.width, shared.height});
    }
}

/* Alpha keeps to NBITS only if its codec has no more. */
static unsigned bits_of(const tili_plan *plan, unsigned level, tili_part part)
{
    const tili_format format = tili_part_encoding(plan, level, part).format;
    return part == TILI_PART_IMAGE || format.bits < 8 * format.bytes ? plan->encoding.used_bits : 0;
}

static bool is_opacity(const tili_plan *plan, tili_part part, uint32_t plane, unsigned channel)
{
    const tili_alpha_use alpha = plan->alpha;
    if (part == TILI_PART_ALPHA)
        return alpha.role != TILI_ALPHA_IS_DATA;
    return alpha.role == TILI_ALPHA_REPEATS_COLOUR && plane == alpha.plane &&
           channel == alpha.channel;
}

static bool reduce_channel(tili_reducer *reducer, const tili_plan *plan, const tili_cell_job *job,
                           tili_cell slice, uint32_t row, tili_part part, unsigned channel,
                           tili_error *err)
{
    const tili_samples out = tili_cell_samples(plan, job->cell, part, channel);
    tili_reduction reduction = {.resampling = plan->resampling,
                                .across = &reducer->across,
                                .down = &reducer->down,
                                .in = tili_cell_samples(plan, slice, part, channel),
                                .bits = bits_of(plan, job->level, part),
                                .out_stride = (size_t)out.width * out.bytes};
    reduction.out = out.data + row * reduction.out_stride;
    if (part == TILI_PART_MASK)
    {
        tili_resample_mask(&reduction);
        return true;
    }
    const bool is_alpha = is_opacity(plan, part, job->plane, channel);
    if (!is_alpha && plan->resampling != TILI_NEAREST)
    {
        reduction.nodata = part == TILI_PART_ALPHA ? plan->alpha.nodata
                                                   : tili_nodata_of(plan, job->plane, channel);
        reduction.valid =
            tili_find_valid(plan, slice, reduction.in, reduction.nodata, true, reducer->valid.data);
    }
    /* Alpha is the share of a pixel that is covered. */
    if (is_alpha && (plan->resampling == TILI_MODE || plan->resampling == TILI_RMS))
        reduction.resampling = TILI_AVERAGE;
    return tili_resample(&reduction, &reducer->scratch, err);
}

bool tili_reduce_cell(tili_reducer *reducer, const tili_plan *plan, const tili_cell_job *job,
                      const tili_piece *pieces, size_t count, tili_error *err)
{
    const tili_rect tile = tili_tile_window(plan, job->level, job->column, job->row);
    const tili_axis down = axis_down(plan, job->level);
    const uint32_t step = (uint32_t)tili_ceil_div((uint64_t)SLICE_ROWS * down.to, down.from);
    if (!tili_make_taps(axis_across(plan, job->level), columns_of(tile), &reducer->across, err))
        return false;
    for (uint32_t row = 0; row < tile.height; row += step)
    {
        const tili_rect rows = {tile.x, tile.y + row, tile.width,
                                TILI_MIN(step, tile.height - row)},
                        window = tili_footprint_below(plan, job->level, rows);
        const uint64_t pixels = (uint64_t)window.width * window.height;
        const tili_cell slice = {
            tili_buffer_reset(&reducer->slice, pixels * tili_pixel_size(plan), err), window.width,
            window.height};
        if (!slice.data || !tili_buffer_reset(&reducer->valid, pixels, err) ||
            !tili_make_taps(down, rows_of(rows), &reducer->down, err))
            return false;
        gather(plan, job->plane, pieces, count, (tili_piece){window, slice});
        for (tili_part part = TILI_PART_IMAGE; part <= TILI_PART_MASK; part++)
            for (unsigned c = 0; c < tili_cell_format(plan, part).channels; c++)
                if (!reduce_channel(reducer, plan, job, slice, row, part, c, err))
                    return false;
    }
    return true;
}
