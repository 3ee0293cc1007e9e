/* SPDX-License-Identifier: MIT */
#include "write/cell.h"

#include "image/read.h"
#include "write/samples.h"

#include <stdlib.h>
#include <string.h>

static const uint8_t ZERO[16];

static size_t tile_pixels(const tili_plan *plan)
{
    return (size_t)plan->encoding.width * plan->encoding.height;
}

static size_t offset_of(const tili_plan *plan, tili_part part)
{
    const unsigned planes =
        part == TILI_PART_IMAGE
            ? 0
            : tili_colour_count(plan) + (part == TILI_PART_MASK && plan->has_alpha);
    return tile_pixels(plan) * planes * plan->encoding.format.bytes;
}

size_t tili_cell_size(const tili_plan *plan)
{
    return offset_of(plan, TILI_PART_MASK) + (plan->has_mask ? tile_pixels(plan) : 0);
}

tili_format tili_cell_format(const tili_plan *plan, tili_part part)
{
    tili_format format = part == TILI_PART_MASK ? tili_integer_format(1, 8) : plan->encoding.format;
    format.channels = part == TILI_PART_IMAGE   ? tili_colour_count(plan)
                      : part == TILI_PART_ALPHA ? plan->has_alpha
                                                : plan->has_mask;
    return format;
}

tili_view tili_cell_view(const tili_plan *plan, uint8_t *cell, tili_part part, uint8_t **pointers)
{
    return tili_planar_view(cell + offset_of(plan, part), tili_cell_format(plan, part),
                            plan->encoding.width, plan->encoding.height, pointers);
}

static const uint8_t *fill_of(const tili_plan *plan, uint32_t plane, unsigned channel)
{
    const tili_format format = plan->encoding.format;
    return plan->fill + ((size_t)plane * format.channels + channel) * format.bytes;
}

static const uint8_t *nodata_of(const tili_plan *plan, uint32_t plane, unsigned channel)
{
    const bool has = plan->has_nodata &&
                     !plan->lacks_nodata[(size_t)plane * plan->encoding.format.channels + channel];
    return has ? fill_of(plan, plane, channel) : NULL;
}

void tili_clear_cell(const tili_plan *plan, uint8_t *cell, uint32_t plane, tili_rect part)
{
    uint8_t *pointers[TILI_MAX_CHANNELS];
    for (tili_part each = TILI_PART_IMAGE; each <= TILI_PART_MASK; each++)
        tili_fill_view(tili_view_at(tili_cell_view(plan, cell, each, pointers), part.x, part.y),
                       part.width, part.height, tili_cell_format(plan, each),
                       each == TILI_PART_IMAGE ? fill_of(plan, plane, 0) : NULL);
}

static tili_samples samples_of(const tili_plan *plan, uint8_t *cell, tili_part part,
                               unsigned channel)
{
    const tili_format format = tili_cell_format(plan, part);
    const bool pairs =
        part != TILI_PART_MASK && (plan->complex_integer || format.number == TILI_COMPLEX);
    const tili_number number = !pairs                  ? format.number
                               : plan->complex_integer ? TILI_SIGNED
                                                       : TILI_FLOAT;
    return (tili_samples){cell + offset_of(plan, part) + channel * tile_pixels(plan) * format.bytes,
                          plan->encoding.width,
                          plan->encoding.height,
                          format.bytes,
                          pairs ? 2 : 1,
                          number};
}

tili_encoder *tili_level_encoder(tili_cell_worker *worker, const tili_plan *plan, unsigned level,
                                 tili_part part, tili_error *err)
{
    tili_encoder **slot = &worker->encoders[tili_encoding_number(plan, level, part)];
    const tili_encoding encoding = tili_part_encoding(plan, level, part);
    if (!*slot)
        *slot = tili_encoder_create(&encoding, err);
    return *slot;
}

tili_encoder *tili_worker_encoder(tili_cell_worker *worker, const tili_plan *plan, tili_part part,
                                  bool as_grid, tili_error *err)
{
    unsigned level = 0;
    while (plan->levels[level].as_grid != as_grid)
        level++;
    return tili_level_encoder(worker, plan, level, part, err);
}

void tili_cell_worker_free(tili_cell_worker *worker)
{
    for (size_t i = 0; i < TILI_ENCODING_COUNT; i++)
        tili_encoder_destroy(worker->encoders[i]);
    tili_buffer_free(&worker->scratch);
    *worker = (tili_cell_worker){0};
}

/* Which samples of a colour count, or NULL if all do. */
static const uint8_t *find_valid(const tili_plan *plan, const tili_cell_job *job, unsigned channel,
                                 uint8_t *valid)
{
    const tili_samples colour = samples_of(plan, job->cell, TILI_PART_IMAGE, channel);
    const bool by_value = plan->has_nodata || colour.number == TILI_FLOAT;
    if (!by_value && !plan->has_alpha && !plan->has_mask)
        return NULL;
    if (plan->has_mask)
        memcpy(valid, job->cell + offset_of(plan, TILI_PART_MASK), tile_pixels(plan));
    else
        memset(valid, 255, tile_pixels(plan));
    if (plan->has_alpha)
        tili_exclude(samples_of(plan, job->cell, TILI_PART_ALPHA, 0), ZERO, valid);
    if (by_value)
        tili_exclude(colour, nodata_of(plan, job->plane, channel), valid);
    return memchr(valid, 0, tile_pixels(plan)) ? valid : NULL;
}

static void pad_cell(const tili_plan *plan, const tili_cell_job *job)
{
    const tili_planned_level *level = &plan->levels[job->level];
    const uint32_t width =
        TILI_MIN(plan->encoding.width, level->width - job->column * plan->encoding.width);
    const uint32_t height =
        TILI_MIN(plan->encoding.height, level->height - job->row * plan->encoding.height);
    for (tili_part part = TILI_PART_IMAGE; part <= TILI_PART_MASK; part++)
        for (unsigned c = 0; c < tili_cell_format(plan, part).channels; c++)
            tili_pad(samples_of(plan, job->cell, part, c), width, height);
}

bool tili_reduce_cell(tili_cell_worker *worker, const tili_plan *plan, const tili_cell_job *job,
                      tili_error *err)
{
    uint8_t *scratch = tili_buffer_reset(&worker->scratch, 2 * (uint64_t)tile_pixels(plan), err);
    if (!scratch)
        return false;
    pad_cell(plan, job);
    const size_t quarter =
        job->row % 2 * tile_pixels(plan) / 2 + job->column % 2 * plan->encoding.width / 2;
    for (tili_part part = TILI_PART_IMAGE; job->parent && part <= TILI_PART_MASK; part++)
        for (unsigned c = 0; c < tili_cell_format(plan, part).channels; c++)
        {
            const tili_samples samples = samples_of(plan, job->cell, part, c);
            uint8_t *out = samples_of(plan, job->parent, part, c).data + quarter * samples.bytes;
            if (part == TILI_PART_IMAGE)
                tili_reduce(samples, find_valid(plan, job, c, scratch),
                            nodata_of(plan, job->plane, c), plan->resampling, out);
            /* A reduced pixel is valid if any of its four is. Alpha is a true mean. */
            else if (part == TILI_PART_MASK)
                tili_reduce(samples, samples.data, NULL,
                            plan->resampling == TILI_NEAREST ? TILI_NEAREST : TILI_AVERAGE, out);
            else
                tili_reduce(samples, NULL, NULL,
                            plan->resampling == TILI_NEAREST ? TILI_NEAREST : TILI_AVERAGE, out);
        }
    return true;
}

static bool encode_part(tili_cell_worker *worker, const tili_plan *plan, tili_cell_job *job,
                        tili_part part, const uint8_t *planes, tili_error *err)
{
    tili_encoder *encoder = tili_level_encoder(worker, plan, job->level, part, err);
    for (unsigned c = 0; encoder && part == TILI_PART_IMAGE && c < tili_colour_count(plan); c++)
        tili_encoder_set_nodata(encoder, c, nodata_of(plan, job->plane, c));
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
    const size_t count = tile_pixels(plan);
    const unsigned colours = tili_colour_count(plan);
    uint8_t *restrict valid = worker->scratch.data, *restrict codes = valid + count;
    memset(codes, 0, count);
    for (unsigned c = 0; c < colours; c++)
    {
        memset(valid, 255, count);
        tili_exclude(samples_of(plan, job->cell, TILI_PART_IMAGE, c),
                     nodata_of(plan, job->plane, c), valid);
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

static bool encode_image(tili_cell_worker *worker, const tili_plan *plan, tili_cell_job *job,
                         tili_error *err)
{
    bool empty = true;
    for (unsigned c = 0; c < plan->encoding.format.channels; c++)
        empty = empty && tili_all_equal(samples_of(plan, job->cell, TILI_PART_IMAGE, c),
                                        fill_of(plan, job->plane, c));
    for (unsigned c = 0; c < plan->encoding.format.channels; c++)
    {
        const tili_samples samples = samples_of(plan, job->cell, TILI_PART_IMAGE, c);
        const uint8_t *valid =
            plan->encoding.lossless ? NULL : find_valid(plan, job, c, worker->scratch.data);
        if (!check_range(plan, job, samples, valid, err) ||
            (valid && !empty && !tili_fill_invalid(samples, valid, err)))
            return false;
    }
    return empty || encode_part(worker, plan, job, TILI_PART_IMAGE, job->cell, err);
}

bool tili_encode_cell(tili_cell_worker *worker, const tili_plan *plan, tili_cell_job *job,
                      tili_error *err)
{
    for (tili_part part = TILI_PART_ALPHA; part <= TILI_PART_MASK; part++)
    {
        const tili_samples samples = samples_of(plan, job->cell, part, 0);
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

bool tili_encode_empty(tili_encoder *encoder, const tili_plan *plan, tili_part part, uint32_t plane,
                       tili_buffer *out, tili_error *err)
{
    uint8_t *cell = tili_alloc(tili_cell_size(plan), 1, err);
    bool ok = cell != NULL;
    if (ok && part == TILI_PART_IMAGE)
    {
        const tili_cell_job job = {0};
        tili_clear_cell(plan, cell, plane,
                        (tili_rect){0, 0, plan->encoding.width, plan->encoding.height});
        /* Lossy coding restores nodata from the validity part, so any value will do there. */
        for (unsigned c = 0; ok && plan->encoding.used_bits && c < tili_colour_count(plan); c++)
        {
            const tili_samples samples = samples_of(plan, cell, part, c);
            if (plan->encoding.lossless)
                ok = check_range(plan, &job, samples, NULL, err);
            else if (tili_find_overflow(samples, NULL, plan->encoding.used_bits) >= 0)
                memset(samples.data, 0, tile_pixels(plan) * samples.bytes);
        }
    }
    for (unsigned c = 0; part == TILI_PART_IMAGE && c < tili_colour_count(plan); c++)
        tili_encoder_set_nodata(encoder, c, nodata_of(plan, plane, c));
    ok = ok && tili_encode(encoder, cell, out, err);
    free(cell);
    return ok;
}
