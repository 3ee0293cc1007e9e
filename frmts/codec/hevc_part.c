/* SPDX-License-Identifier: MIT */
/* Nothing is predicted or filtered across the edge of an independent tile, just as at the edge of a
 * picture, so the slice data stays as it is. */
#include "codec/hevc_part.h"

#include "codec/headers.h"

static bool keep_parameter_set(void *context, tili_span nal, tili_error *err)
{
    tili_hevc_part *part = context;
    const unsigned type = tili_nal_type(nal);
    if (type < TILI_NAL_VPS || type > TILI_NAL_PPS)
        return true;
    tili_span *slot = &part->parameter_sets[type - TILI_NAL_VPS];
    if (slot->size || nal.size > TILI_HEVC_MAX_SET_SIZE)
        return tili_fail(
            err, TILI_UNSUPPORTED,
            "HEVC tiles with a huge parameter set, or several of a kind, are not supported");
    *slot = nal;
    return true;
}

/* Luma samples per chroma sample. */
static uint32_t crop_unit(const tili_hevc_sps *sps, int axis)
{
    return sps->chroma_format == 1 || (sps->chroma_format == 2 && axis == 0) ? 2 : 1;
}

/* ITU-T H.265 6.5.1 */
static bool find_edges(tili_hevc_part *part, int axis)
{
    const tili_hevc_sps *sps = &part->sps;
    const uint64_t blocks = tili_ceil_div(sps->size[axis], UINT64_C(1) << sps->block_log2),
                   count = part->pps.tile_count[axis],
                   margin = (uint64_t)sps->crop[axis][1] * crop_unit(sps, axis);
    uint32_t *edges = part->edges[axis];
    for (uint64_t i = 1; i <= count; i++)
    {
        const uint64_t edge = part->pps.uniform || i == count
                                  ? i * blocks / count
                                  : (uint64_t)edges[i - 1] + part->pps.tile_size[axis][i - 1];
        if (edge <= edges[i - 1] || edge > blocks)
            return false;
        edges[i] = (uint32_t)edge;
    }
    part->picture_size[axis] = sps->size[axis] - (uint32_t)margin;
    return margin < sps->size[axis] && sps->size[axis] <= UINT16_MAX;
}

bool tili_hevc_part_begin(tili_hevc_part *part, tili_span hvcC, tili_error *err)
{
    *part = (tili_hevc_part){.config = hvcC};
    if (!tili_walk_hevc_nals(hvcC, (tili_span){0}, keep_parameter_set, part, err))
        return false;
    if (!part->parameter_sets[0].size ||
        !tili_parse_hevc_sps(part->parameter_sets[1], &part->sps) ||
        !tili_parse_hevc_pps(part->parameter_sets[2], &part->pps) || !find_edges(part, 0) ||
        !find_edges(part, 1))
        return tili_fail(err, TILI_DAMAGED, "the parameter sets in 'hvcC' are missing or invalid");
    if (part->pps.filters_across_tiles)
        return tili_fail(err, TILI_UNSUPPORTED,
                         "the HEVC tiles are not independent: a filter crosses their edges");
    if (part->pps.has_unknown_extension || part->sps.crop[0][0] || part->sps.crop[1][0])
        return tili_fail(err, TILI_UNSUPPORTED,
                         "HEVC tiles with a PPS extension, or cropped at the top or left, are not "
                         "supported");
    return true;
}

static uint32_t edge_position(const tili_hevc_part *part, int axis, uint32_t edge)
{
    return TILI_MIN(part->edges[axis][edge] << part->sps.block_log2, part->sps.size[axis]);
}

static bool select_span(tili_hevc_part *part, int axis, uint32_t start, uint32_t size)
{
    const uint32_t count = part->pps.tile_count[axis];
    const uint64_t end = (uint64_t)start + size;
    uint32_t first = 0, last = 1;
    while (first < count && edge_position(part, axis, first) < start)
        first++;
    while (last < count && edge_position(part, axis, last) < end)
        last++;
    part->first_edge[axis] = first;
    part->last_edge[axis] = last;
    part->size[axis] = size;
    return size > 0 && first < last && edge_position(part, axis, first) == start &&
           (last < count ? edge_position(part, axis, last) == end : end <= part->sps.size[axis]);
}

bool tili_hevc_part_select(tili_hevc_part *part, tili_rect rect, tili_error *err)
{
    return (select_span(part, 0, rect.x, rect.width) &&
            select_span(part, 1, rect.y, rect.height)) ||
           tili_fail(err, TILI_DAMAGED,
                     "%u x %u pixels at (%u, %u) are not whole tiles of the HEVC picture",
                     rect.width, rect.height, rect.x, rect.y);
}

static bool is_idr(unsigned type)
{
    return type == TILI_NAL_IDR_W_RADL || type == TILI_NAL_IDR_N_LP;
}

bool tili_hevc_part_accepts(const tili_hevc_part *part, tili_span start)
{
    tili_cursor cursor = tili_cursor_on(start);
    tili_get(&cursor, tili_hevc_length_size(part->config));
    const tili_span nal = tili_get_span(&cursor, 1);
    return !nal.size || is_idr(tili_nal_type(nal)) || tili_nal_type(nal) >= TILI_NAL_VPS;
}

/* One NAL unit being rewritten. */
typedef struct rewrite
{
    tili_bit_reader in;
    tili_bit_writer out;
} rewrite;

static rewrite begin_rewrite(tili_span nal, tili_buffer *out)
{
    return (rewrite){{.bytes = tili_cursor_on(nal)}, {.out = out}};
}

static uint32_t copy_bits(rewrite *unit, unsigned count)
{
    const uint32_t value = tili_get_bits(&unit->in, count);
    tili_put_bits(&unit->out, value, count);
    return value;
}

static uint32_t copy_golomb(rewrite *unit)
{
    const uint32_t value = tili_get_golomb(&unit->in);
    tili_put_golomb(&unit->out, value);
    return value;
}

/* Copies up to bit `start`, and passes over the bits from there to `end`. */
static void cut_out(rewrite *unit, uint64_t start, uint64_t end)
{
    while (unit->in.position < start)
        copy_bits(unit, 1);
    tili_get_bits(&unit->in, (unsigned)(end - start));
}

/* The stop bit is the last one that is set; the zeros behind it are made anew. */
static void copy_rest(rewrite *unit)
{
    uint64_t zeros = 0;
    while (!unit->in.bytes.overrun)
    {
        if (!tili_get_bits(&unit->in, 1))
        {
            zeros++;
            continue;
        }
        for (; zeros > 0; zeros--)
            tili_put_bits(&unit->out, 0, 1);
        tili_put_bits(&unit->out, 1, 1);
    }
    tili_put_bits(&unit->out, 0, (8 - unit->out.used) % 8);
}

static void put_sps(const tili_hevc_part *part, tili_buffer *out)
{
    rewrite unit = begin_rewrite(part->parameter_sets[1], out);
    cut_out(&unit, part->sps.size_start, part->sps.size_end);
    uint32_t coded[2];
    for (int axis = 0; axis < 2; axis++)
    {
        coded[axis] = edge_position(part, axis, part->last_edge[axis]) -
                      edge_position(part, axis, part->first_edge[axis]);
        tili_put_golomb(&unit.out, coded[axis]);
    }
    tili_put_bits(&unit.out, 1, 1); /* conformance_window_flag */
    for (int axis = 0; axis < 2; axis++)
    {
        tili_put_golomb(&unit.out, 0);
        tili_put_golomb(&unit.out, (coded[axis] - part->size[axis]) / crop_unit(&part->sps, axis));
    }
    copy_rest(&unit);
}

static uint32_t tiles_along(const tili_hevc_part *part, int axis)
{
    return part->last_edge[axis] - part->first_edge[axis];
}

static bool has_several_tiles(const tili_hevc_part *part)
{
    return tiles_along(part, 0) * tiles_along(part, 1) > 1;
}

static void put_pps(const tili_hevc_part *part, tili_buffer *out)
{
    rewrite unit = begin_rewrite(part->parameter_sets[2], out);
    cut_out(&unit, part->pps.tiles_start, part->pps.tiles_end);
    tili_put_bits(&unit.out, has_several_tiles(part), 1);
    tili_put_bits(&unit.out, part->pps.has_wavefronts, 1);
    if (has_several_tiles(part))
    {
        for (int axis = 0; axis < 2; axis++)
            tili_put_golomb(&unit.out, tiles_along(part, axis) - 1);
        tili_put_bits(&unit.out, 0, 1); /* uniform_spacing_flag */
        for (int axis = 0; axis < 2; axis++)
            for (uint32_t i = part->first_edge[axis]; i + 1 < part->last_edge[axis]; i++)
                tili_put_golomb(&unit.out, part->edges[axis][i + 1] - part->edges[axis][i] - 1);
        tili_put_bits(&unit.out, 0, 1); /* loop_filter_across_tiles_enabled_flag */
    }
    copy_rest(&unit);
}

bool tili_put_part_config(const tili_hevc_part *part, tili_buffer *out, tili_error *err)
{
    tili_format format;
    tili_buffer sps = {0}, pps = {0};
    put_sps(part, &sps);
    put_pps(part, &pps);
    const bool ok = tili_buffer_check(&sps, err) && tili_buffer_check(&pps, err) &&
                    tili_hevc_format(part->config, &format, err);
    if (ok)
        tili_put_hevc_config((const tili_span[]){part->parameter_sets[0], tili_buffer_span(&sps),
                                                 tili_buffer_span(&pps)},
                             format, part->sps.chroma_format, out);
    tili_buffer_free(&sps);
    tili_buffer_free(&pps);
    return ok && tili_buffer_check(out, err);
}

static unsigned address_bits(uint32_t columns, uint32_t rows)
{
    unsigned bits = 0;
    while (UINT32_C(1) << bits < columns * rows)
        bits++;
    return bits;
}

/* 7.3.6.1, up to slice_segment_address. False if the slice starts outside the part. */
static bool move_slice(const tili_hevc_part *part, rewrite *unit, bool *dependent)
{
    uint32_t total[2], origin[2], size[2];
    for (int axis = 0; axis < 2; axis++)
    {
        total[axis] = part->edges[axis][part->pps.tile_count[axis]];
        origin[axis] = part->edges[axis][part->first_edge[axis]];
        size[axis] = part->edges[axis][part->last_edge[axis]] - origin[axis];
    }
    copy_bits(unit, 16); /* nal_unit_header */
    const bool first = tili_get_bits(&unit->in, 1);
    const uint32_t no_output = tili_get_bits(&unit->in, 1), pps = tili_get_golomb(&unit->in);
    *dependent = !first && part->pps.has_dependent_slices && tili_get_bits(&unit->in, 1);
    const uint32_t old = first ? 0 : tili_get_bits(&unit->in, address_bits(total[0], total[1]));
    const uint32_t x = old % total[0] - origin[0], y = old / total[0] - origin[1];
    const uint32_t address = y * size[0] + x;

    tili_put_bits(&unit->out, address == 0, 1);
    tili_put_bits(&unit->out, no_output, 1);
    tili_put_golomb(&unit->out, pps);
    if (address > 0)
    {
        tili_put_bits(&unit->out, *dependent, part->pps.has_dependent_slices);
        tili_put_bits(&unit->out, address, address_bits(size[0], size[1]));
    }
    return x < size[0] && y < size[1] && (address > 0 || !*dependent);
}

/* The fields of an independent slice of an IDR picture, which has no reference lists. */
static void copy_slice_fields(const tili_hevc_sps *sps, const tili_hevc_pps *pps, rewrite *unit)
{
    copy_bits(unit, pps->extra_header_bits);
    copy_golomb(unit); /* slice_type */
    copy_bits(unit, pps->has_output_flag + 2U * sps->separate_planes);
    const bool has_chroma = sps->chroma_format && !sps->separate_planes;
    const bool has_sao = copy_bits(unit, sps->has_sao ? 1U + has_chroma : 0);
    for (int i = 0; i < (pps->has_slice_chroma_offsets ? 3 : 1); i++)
        copy_golomb(unit); /* QP offsets */
    copy_bits(unit, pps->has_chroma_offset_list);
    bool deblocks = pps->deblocks;
    if (copy_bits(unit, pps->may_override_deblocking))
    {
        deblocks = !copy_bits(unit, 1);
        for (int i = 0; deblocks && i < 2; i++)
            copy_golomb(unit);
    }
    copy_bits(unit, pps->filters_across_slices && (has_sao || deblocks));
}

static bool copy_entry_points(const tili_hevc_part *part, rewrite *unit)
{
    const tili_hevc_pps *pps = &part->pps;
    if (!pps->has_wavefronts && !has_several_tiles(part))
        return !pps->has_tiles || tili_get_golomb(&unit->in) == 0;
    uint32_t count = copy_golomb(unit);
    const uint32_t bits = count ? copy_golomb(unit) + 1 : 0;
    for (; count > 0 && bits <= 32 && !unit->in.bytes.overrun; count--)
        copy_bits(unit, bits);
    return count == 0;
}

static bool put_slice(const tili_hevc_part *part, tili_span nal, tili_buffer *out, tili_error *err)
{
    rewrite unit = begin_rewrite(nal, out);
    bool dependent;
    if (!move_slice(part, &unit, &dependent))
        return tili_fail(err, TILI_DAMAGED, "its HEVC slices belong elsewhere in the picture");
    if (!dependent)
        copy_slice_fields(&part->sps, &part->pps, &unit);
    const bool stays_within = copy_entry_points(part, &unit);
    for (uint32_t bytes = part->pps.has_header_extension ? copy_golomb(&unit) : 0;
         bytes > 0 && !unit.in.bytes.overrun; bytes--)
        copy_bits(&unit, 8);
    if (!stays_within || !tili_get_bits(&unit.in, 1))
        return tili_fail(err, TILI_DAMAGED,
                         "an HEVC slice header is damaged, or its slice leaves the tile");
    tili_put_stop_bit(&unit.out);
    tili_put_bytes(out, unit.in.bytes.data, unit.in.bytes.left);
    return true;
}

typedef struct slice_target
{
    const tili_hevc_part *part;
    tili_buffer *out;
} slice_target;

/* Other units than slices are dropped: they describe the whole picture. */
static bool put_unit(void *context, tili_span nal, tili_error *err)
{
    const slice_target *target = context;
    const unsigned type = tili_nal_type(nal);
    if (type == TILI_NAL_SPS || type == TILI_NAL_PPS)
        return tili_span_equal(nal, target->part->parameter_sets[type - TILI_NAL_VPS]) ||
               tili_fail(err, TILI_UNSUPPORTED, "it has HEVC parameter sets of its own");
    if (type >= TILI_NAL_VPS)
        return true;
    if (!is_idr(type))
        return tili_fail(err, TILI_UNSUPPORTED, "it is not part of an HEVC IDR picture");
    const size_t mark = target->out->size;
    tili_put(target->out, 0, 4);
    if (!put_slice(target->part, nal, target->out, err) || !tili_buffer_check(target->out, err))
        return false;
    tili_store(target->out->data + mark, target->out->size - mark - 4, 4);
    return true;
}

bool tili_put_part_slices(const tili_hevc_part *part, tili_span slices, tili_buffer *out,
                          tili_error *err)
{
    return tili_walk_hevc_nals(part->config, slices, put_unit, &(slice_target){part, out}, err);
}
