/* SPDX-License-Identifier: MIT */
#include "write/encode.h"

#include "codec/padding.h"

#include <stdlib.h>
#include <string.h>

static const uint8_t ZERO[16];

tili_encoder *tili_level_encoder(tili_cell_worker *worker, const tili_plan *plan, unsigned level,
                                 tili_part part, tili_error *err)
{
    tili_encoder **slot = &worker->encoders[tili_encoding_number(plan, level, part)];
    const tili_encoding encoding = tili_part_encoding(plan, level, part);
    if (!*slot)
        *slot = tili_encoder_create(&encoding, err);
    return *slot;
}

void tili_cell_worker_free(tili_cell_worker *worker)
{
    for (size_t i = 0; i < TILI_COUNT(worker->encoders); i++)
        tili_encoder_destroy(worker->encoders[i]);
    tili_buffer_free(&worker->scratch);
    tili_buffer_free(&worker->copy);
    *worker = (tili_cell_worker){0};
}

static tili_samples samples_of(const tili_plan *plan, const tili_cell_job *job, tili_part part,
                               unsigned channel)
{
    return tili_cell_samples(plan, job->cell, part, channel);
}

static void pad_cell(const tili_plan *plan, const tili_cell_job *job)
{
    const tili_rect window = tili_tile_window(plan, job->level, job->column, job->row);
    for (tili_part part = TILI_PART_IMAGE; part <= TILI_PART_MASK; part++)
        for (unsigned c = 0; c < tili_cell_format(plan, part).channels; c++)
            tili_pad(samples_of(plan, job, part, c), window.width, window.height);
}

/* The value on which a sample's validity turns, and that a bounded error must spare; or NULL. */
static const uint8_t *spared_value(const tili_plan *plan, uint32_t plane, unsigned channel)
{
    return plan->joint_nodata
               ? plan->joint_nodata + (tili_fill_of(plan, plane, channel) - plan->fill)
               : tili_nodata_of(plan, plane, channel);
}

static bool encode_part(tili_cell_worker *worker, const tili_plan *plan, tili_cell_job *job,
                        tili_part part, const uint8_t *planes, tili_error *err)
{
    tili_encoder *encoder = tili_level_encoder(worker, plan, job->level, part, err);
    for (unsigned c = 0; encoder && part == TILI_PART_IMAGE && c < tili_colour_count(plan); c++)
        tili_encoder_set_nodata(encoder, c, spared_value(plan, job->plane, c));
    return encoder && tili_encode(encoder, planes, &job->tiles[part], err);
}

static bool check_range(const tili_plan *plan, const tili_cell_job *job, tili_samples samples,
                        const uint8_t *valid, tili_error *err)
{
    const ptrdiff_t at = plan->encoding.used_bits
                             ? tili_find_overflow(samples, valid, plan->encoding.used_bits)
                             : -1;
    if (at < 0)
        return true;
    return tili_fail(err, TILI_NEEDS_MORE_BITS,
                     "the value at pixel %td, line %td%s needs more than NBITS=%u",
                     (ptrdiff_t)job->column * samples.width + at % samples.width,
                     (ptrdiff_t)job->row * samples.height + at / samples.width,
                     job->level ? " of an overview" : "", plan->encoding.used_bits);
}

static bool encode_validity(tili_cell_worker *worker, const tili_plan *plan, tili_cell_job *job,
                            tili_error *err)
{
    const size_t count = (size_t)job->cell.width * job->cell.height;
    const unsigned colours = tili_colour_count(plan);
    uint8_t *restrict valid = worker->scratch.data, *restrict codes = valid + count;
    memset(codes, 0, count);
    for (unsigned c = 0; c < colours; c++)
    {
        memset(valid, 255, count);
        tili_exclude(samples_of(plan, job, TILI_PART_IMAGE, c), tili_nodata_of(plan, job->plane, c),
                     valid);
        for (size_t i = 0; i < count; i++)
            codes[i] |= (uint8_t)(~valid[i] & 1U << c);
    }
    for (size_t i = 0; i < count; i++)
        codes[i] = tili_validity_code(codes[i], colours);
    const tili_samples all = {codes, plan->encoding.width, plan->encoding.height, 1,
                              1,     TILI_UNSIGNED};
    return tili_all_equal(all, ZERO) ||
           encode_part(worker, plan, job, TILI_PART_VALIDITY, codes, err);
}

/* Nodata does not count, since the validity part brings it back. */
static bool has_replaced_colour(tili_samples before, const uint8_t *after, const uint8_t *nodata)
{
    const size_t size = tili_sample_count(before) * before.bytes;
    if (!nodata)
        return memcmp(before.data, after, size) != 0;
    for (size_t at = 0; at < size; at += before.bytes)
    {
        const unsigned old = tili_load_small(before.data + at, before.bytes);
        if (old != tili_load_small(after + at, before.bytes) &&
            old != tili_load_small(nodata, before.bytes))
            return true;
    }
    return false;
}

/* Replaces a colour's invalid samples in the worker's copy of the cell, which it makes if need be.
 */
static bool smooth_invalid(tili_cell_worker *worker, const tili_plan *plan,
                           const tili_cell_job *job, unsigned channel, const uint8_t *valid,
                           tili_error *err)
{
    if (worker->copy.size == 0)
        tili_put_bytes(&worker->copy, job->cell.data, tili_cell_size(plan));
    if (!tili_buffer_check(&worker->copy, err))
        return false;
    const tili_samples copy =
        tili_cell_samples(plan, tili_whole_cell(plan, worker->copy.data), TILI_PART_IMAGE, channel);
    if (!tili_fill_invalid(copy, valid, err))
        return false;
    if (job->level == 0 && !worker->replaced_colours && (plan->has_alpha || plan->has_mask))
        worker->replaced_colours =
            has_replaced_colour(samples_of(plan, job, TILI_PART_IMAGE, channel), copy.data,
                                tili_nodata_of(plan, job->plane, channel));
    return true;
}

/* Which samples lossy coding has to keep; NULL for all. Nodata is among them unless a validity part
 * brings it back. */
static const uint8_t *find_kept(tili_cell_worker *worker, const tili_plan *plan,
                                const tili_cell_job *job, unsigned channel)
{
    const bool visible_only = !plan->keeps_hidden_colours && (plan->has_alpha || plan->has_mask);
    if (plan->levels[job->level].stored[TILI_PART_VALIDITY] || !plan->has_nodata)
        return tili_find_valid(plan, job->cell, samples_of(plan, job, TILI_PART_IMAGE, channel),
                               tili_nodata_of(plan, job->plane, channel), visible_only,
                               worker->scratch.data);
    if (!visible_only)
        return NULL;
    tili_find_visible(plan, job->cell, worker->scratch.data);
    return worker->scratch.data;
}

static bool encode_image(tili_cell_worker *worker, const tili_plan *plan, tili_cell_job *job,
                         tili_error *err)
{
    const tili_encoding *encoding = tili_level_encoding(plan, job->level);
    bool empty = true;
    for (unsigned c = 0; c < encoding->format.channels; c++)
        empty = empty && tili_all_equal(samples_of(plan, job, TILI_PART_IMAGE, c),
                                        tili_fill_of(plan, job->plane, c));
    worker->copy.size = 0;
    for (unsigned c = 0; c < encoding->format.channels; c++)
    {
        const uint8_t *valid = encoding->lossless ? NULL : find_kept(worker, plan, job, c);
        const bool smooths =
            valid && !empty && memchr(valid, 0, (size_t)job->cell.width * job->cell.height);
        if (!check_range(plan, job, samples_of(plan, job, TILI_PART_IMAGE, c), valid, err) ||
            (smooths && !smooth_invalid(worker, plan, job, c, valid, err)))
            return false;
    }
    uint8_t *planes = worker->copy.size ? worker->copy.data : job->cell.data;
    const tili_rect window = tili_tile_window(plan, job->level, job->column, job->row);
    if (empty)
        return true;
    tili_flatten_padding(encoding, planes, window.width, window.height);
    return encode_part(worker, plan, job, TILI_PART_IMAGE, planes, err);
}

bool tili_encode_cell(tili_cell_worker *worker, const tili_plan *plan, tili_cell_job *job,
                      tili_error *err)
{
    if (!tili_buffer_reset(&worker->scratch, 2 * (uint64_t)job->cell.width * job->cell.height, err))
        return false;
    pad_cell(plan, job);
    for (tili_part part = TILI_PART_ALPHA; part <= TILI_PART_MASK; part++)
    {
        const tili_samples samples = samples_of(plan, job, part, 0);
        if (!job->encodes[part] || tili_all_equal(samples, ZERO))
            continue;
        const bool narrow =
            tili_part_encoding(plan, job->level, part).format.bits < 8 * samples.bytes;
        if ((narrow && !check_range(plan, job, samples, NULL, err)) ||
            !encode_part(worker, plan, job, part, samples.data, err))
            return false;
    }
    return (!job->encodes[TILI_PART_VALIDITY] || encode_validity(worker, plan, job, err)) &&
           (!job->encodes[TILI_PART_IMAGE] || encode_image(worker, plan, job, err));
}

static bool fill_empty_image(const tili_plan *plan, const tili_cell_job *job, tili_error *err)
{
    tili_clear_cell(plan, job->cell, job->plane,
                    (tili_rect){0, 0, job->cell.width, job->cell.height});
    for (unsigned c = 0; plan->encoding.used_bits && c < tili_colour_count(plan); c++)
    {
        const tili_samples samples = samples_of(plan, job, TILI_PART_IMAGE, c);
        /* Lossy coding restores nodata from the validity part, so any value will do there. */
        if (!tili_level_encoding(plan, job->level)->lossless &&
            tili_find_overflow(samples, NULL, plan->encoding.used_bits) >= 0)
            memset(samples.data, 0, tili_sample_count(samples) * samples.bytes);
        if (!check_range(plan, job, samples, NULL, err))
            return false;
    }
    return true;
}

bool tili_encode_empty(tili_cell_worker *worker, const tili_plan *plan, unsigned level,
                       tili_part part, uint32_t plane, tili_buffer *out, tili_error *err)
{
    tili_cell_job job = {.level = level,
                         .plane = plane,
                         .cell = tili_whole_cell(plan, tili_alloc(tili_cell_size(plan), 1, err))};
    const bool ok = job.cell.data &&
                    (part != TILI_PART_IMAGE || fill_empty_image(plan, &job, err)) &&
                    encode_part(worker, plan, &job, part, job.cell.data, err);
    *out = job.tiles[part];
    free(job.cell.data);
    return ok;
}
