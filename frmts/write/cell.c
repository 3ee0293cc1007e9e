/* SPDX-License-Identifier: MIT */
#include "write/cell.h"

#include "base/simd.h"
#include "image/read.h"

#include <string.h>

static size_t bytes_before(const tili_plan *plan, tili_part part)
{
    const unsigned planes =
        part == TILI_PART_IMAGE
            ? 0
            : tili_colour_count(plan) + (part == TILI_PART_MASK && plan->has_alpha);
    return (size_t)planes * plan->encoding.format.bytes;
}

size_t tili_pixel_size(const tili_plan *plan)
{
    return bytes_before(plan, TILI_PART_MASK) + plan->has_mask;
}

size_t tili_cell_size(const tili_plan *plan)
{
    return tili_pixel_size(plan) * plan->encoding.width * plan->encoding.height;
}

static uint8_t *start_of(const tili_plan *plan, tili_cell cell, tili_part part)
{
    return cell.data + bytes_before(plan, part) * cell.width * cell.height;
}

tili_format tili_cell_format(const tili_plan *plan, tili_part part)
{
    tili_format format = part == TILI_PART_MASK ? tili_integer_format(1, 8) : plan->encoding.format;
    format.channels = part == TILI_PART_IMAGE   ? tili_colour_count(plan)
                      : part == TILI_PART_ALPHA ? plan->has_alpha
                                                : plan->has_mask;
    return format;
}

tili_view tili_cell_view(const tili_plan *plan, tili_cell cell, tili_part part, uint8_t **pointers)
{
    return tili_planar_view(start_of(plan, cell, part), tili_cell_format(plan, part), cell.width,
                            cell.height, pointers);
}

tili_samples tili_cell_samples(const tili_plan *plan, tili_cell cell, tili_part part,
                               unsigned channel)
{
    const tili_format format = tili_cell_format(plan, part);
    const bool pairs =
        part != TILI_PART_MASK && (plan->complex_integer || format.number == TILI_COMPLEX);
    const tili_number number = !pairs                  ? format.number
                               : plan->complex_integer ? TILI_SIGNED
                                                       : TILI_FLOAT;
    const size_t plane_size = (size_t)cell.width * cell.height * format.bytes;
    return (tili_samples){start_of(plan, cell, part) + channel * plane_size,
                          cell.width,
                          cell.height,
                          format.bytes,
                          pairs ? 2 : 1,
                          number};
}

const uint8_t *tili_fill_of(const tili_plan *plan, uint32_t plane, unsigned channel)
{
    const tili_format format = plan->encoding.format;
    return plan->fill + ((size_t)plane * format.channels + channel) * format.bytes;
}

const uint8_t *tili_nodata_of(const tili_plan *plan, uint32_t plane, unsigned channel)
{
    const size_t at = (size_t)plane * plan->encoding.format.channels + channel;
    return plan->has_nodata && !plan->lacks_nodata[at]
               ? (plan->nodata ? plan->nodata : plan->fill) + at * plan->encoding.format.bytes
               : NULL;
}

void tili_clear_cell(const tili_plan *plan, tili_cell cell, uint32_t plane, tili_rect part)
{
    uint8_t *pointers[TILI_MAX_CHANNELS];
    for (tili_part each = TILI_PART_IMAGE; each <= TILI_PART_MASK; each++)
        tili_fill_view(tili_view_at(tili_cell_view(plan, cell, each, pointers), part.x, part.y),
                       part.width, part.height, tili_cell_format(plan, each),
                       each == TILI_PART_IMAGE ? tili_fill_of(plan, plane, 0) : NULL);
}

void tili_copy_cell(const tili_plan *plan, tili_cell from, tili_rect part, tili_cell to, uint32_t x,
                    uint32_t y)
{
    for (tili_part each = TILI_PART_IMAGE; each <= TILI_PART_MASK; each++)
        for (unsigned c = 0; c < tili_cell_format(plan, each).channels; c++)
        {
            const tili_samples in = tili_cell_samples(plan, from, each, c),
                               out = tili_cell_samples(plan, to, each, c);
            for (size_t row = 0; row < part.height; row++)
                memcpy(out.data + ((y + row) * to.width + x) * in.bytes,
                       in.data + ((part.y + row) * from.width + part.x) * in.bytes,
                       (size_t)part.width * in.bytes);
        }
}

TILI_VECTORISED static void apply_opacity(uint8_t *restrict valid, const uint8_t *restrict alpha,
                                          size_t count)
{
    for (size_t i = 0; i < count; i++)
        valid[i] = TILI_MIN(valid[i], alpha[i]);
}

void tili_find_visible(const tili_plan *plan, tili_cell cell, uint8_t *valid)
{
    static const uint8_t ZERO[16];
    const size_t count = (size_t)cell.width * cell.height;
    const tili_samples alpha = tili_cell_samples(plan, cell, TILI_PART_ALPHA, 0);
    memset(valid, 255, count);
    if (plan->has_mask)
        tili_exclude(tili_cell_samples(plan, cell, TILI_PART_MASK, 0), ZERO, valid);
    if (!plan->has_alpha || plan->alpha.role == TILI_ALPHA_IS_DATA)
        return;
    if (alpha.bytes == 1)
        apply_opacity(valid, alpha.data, count);
    else
        tili_exclude(alpha, ZERO, valid);
}

const uint8_t *tili_find_valid(const tili_plan *plan, tili_cell cell, tili_samples colour,
                               const uint8_t *nodata, bool visible_only, uint8_t *valid)
{
    const bool by_value = nodata || colour.number == TILI_FLOAT,
               by_sight = visible_only && (plan->has_alpha || plan->has_mask);
    const size_t count = tili_sample_count(colour);
    if (!by_value && !by_sight)
        return NULL;
    if (by_sight)
        tili_find_visible(plan, cell, valid);
    else
        memset(valid, 255, count);
    if (by_value)
        tili_exclude(colour, nodata, valid);
    return valid[0] == 255 && !memcmp(valid, valid + 1, count - 1) ? NULL : valid;
}
