/* SPDX-License-Identifier: MIT */
#include "codec/picture.h"

#include "base/simd.h"
#include "codec/colour.h"

#include <string.h>

tili_view tili_planar_view(uint8_t *memory, tili_format format, uint32_t width, uint32_t height,
                           uint8_t **pointers)
{
    const size_t stride = (size_t)width * format.bytes;
    for (unsigned c = 0; c < format.channels; c++)
        pointers[c] = memory + c * stride * height;
    return (tili_view){pointers, 0, format.bytes, (ptrdiff_t)stride};
}

void tili_picture_on_planes(tili_picture *picture, const uint8_t *memory, tili_format format,
                            uint32_t width, uint32_t height)
{
    const size_t stride = (size_t)width * format.bytes;
    picture->width = width;
    picture->height = height;
    picture->format = format;
    picture->colour = (tili_colour){0};
    for (unsigned c = 0; c < format.channels; c++)
        picture->planes[c] =
            (tili_plane){memory + c * stride * height, format.bytes, (ptrdiff_t)stride, 0, 0};
}

TILI_SPECIALISED void copy_strided(uint8_t *restrict to, ptrdiff_t to_step,
                                   const uint8_t *restrict from, ptrdiff_t from_step, size_t count,
                                   unsigned bytes)
{
    for (ptrdiff_t i = 0; i < (ptrdiff_t)count; i++)
        memcpy(to + i * to_step, from + i * from_step, bytes);
}

TILI_VECTORISED static void copy_bytes(uint8_t *restrict to, ptrdiff_t to_step,
                                       const uint8_t *restrict from, ptrdiff_t from_step,
                                       size_t count)
{
    if (to_step == 1 && from_step == 0)
        memset(to, *from, count);
    else if (to_step == 1 && from_step == 3)
        copy_strided(to, 1, from, 3, count, 1);
    else if (to_step == 1 && from_step == 4)
        copy_strided(to, 1, from, 4, count, 1);
    else
        copy_strided(to, to_step, from, from_step, count, 1);
}

void tili_copy_samples(uint8_t *to, ptrdiff_t to_step, const uint8_t *from, ptrdiff_t from_step,
                       size_t count, unsigned bytes)
{
    if (to_step == (ptrdiff_t)bytes && from_step == to_step)
        memcpy(to, from, count * bytes);
    else if (bytes == 1)
        copy_bytes(to, to_step, from, from_step, count);
    else if (bytes == 2)
        copy_strided(to, to_step, from, from_step, count, 2);
    else if (bytes == 4)
        copy_strided(to, to_step, from, from_step, count, 4);
    else
        copy_strided(to, to_step, from, from_step, count, bytes);
}

TILI_SPECIALISED void reverse_each(uint8_t *samples, size_t count, unsigned bytes)
{
    for (size_t i = 0; i < count; i++, samples += bytes)
        for (unsigned b = 0; b < bytes / 2; b++)
        {
            const uint8_t low = samples[b];
            samples[b] = samples[bytes - 1 - b];
            samples[bytes - 1 - b] = low;
        }
}

TILI_VECTORISED static void reverse_samples(uint8_t *samples, size_t count, unsigned bytes)
{
    if (bytes == 2)
        reverse_each(samples, count, 2);
    else if (bytes == 4)
        reverse_each(samples, count, 4);
    else if (bytes == 8)
        reverse_each(samples, count, 8);
}

void tili_swap_big_endian(uint8_t *samples, size_t count, unsigned bytes)
{
    if (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)
        reverse_samples(samples, count, bytes);
}

TILI_VECTORISED static void split_rgb(uint8_t *restrict r, uint8_t *restrict g, uint8_t *restrict b,
                                      const uint8_t *restrict rgb, size_t count)
{
    for (size_t i = 0; i < count; i++)
    {
        r[i] = rgb[3 * i];
        g[i] = rgb[3 * i + 1];
        b[i] = rgb[3 * i + 2];
    }
}

TILI_VECTORISED static void merge_rgb(uint8_t *restrict rgb, const uint8_t *restrict r,
                                      const uint8_t *restrict g, const uint8_t *restrict b,
                                      size_t count)
{
    for (size_t i = 0; i < count; i++)
    {
        rgb[3 * i] = r[i];
        rgb[3 * i + 1] = g[i];
        rgb[3 * i + 2] = b[i];
    }
}

/* Three 8-bit channels at once. False if the layouts have no such short cut. */
static bool copy_rgb_row(uint8_t *const to[3], ptrdiff_t to_step, const uint8_t *const from[3],
                         ptrdiff_t from_step, size_t count)
{
    if (!to[0] || !to[1] || !to[2])
        return false;
    const bool to_packed = to_step == 3 && to[1] == to[0] + 1 && to[2] == to[0] + 2;
    const bool from_packed = from_step == 3 && from[1] == from[0] + 1 && from[2] == from[0] + 2;
    if (to_packed && from_packed)
        memcpy(to[0], from[0], 3 * count);
    else if (to_packed && from_step == 1)
        merge_rgb(to[0], from[0], from[1], from[2], count);
    else if (from_packed && to_step == 1)
        split_rgb(to[0], to[1], to[2], from[0], count);
    else
        return false;
    return true;
}

static const uint8_t *sample_at(const tili_plane *plane, uint32_t x, uint32_t y)
{
    return plane->data + (ptrdiff_t)y * plane->stride + (ptrdiff_t)x * plane->step;
}

/* A tile's rows lie far apart in a large window, where the processor does not foresee them. */
static void prefetch_row_below(const uint8_t *row, tili_view view, size_t count)
{
    enum
    {
        ROWS_AHEAD = 2,
        CACHE_LINE = 64
    };

    const uintptr_t below = (uintptr_t)row + (uintptr_t)(ROWS_AHEAD * view.stride);
    const size_t size = view.step > 0 && view.step <= 8 ? count * (size_t)view.step : 0;
    for (size_t at = 0; row && at < size; at += CACHE_LINE)
        TILI_PREFETCH_TO_WRITE((const void *)(below + at)); // NOLINT(performance-no-int-to-ptr)
}

static void copy_triple(const uint8_t *const from[3], ptrdiff_t from_step, size_t count,
                        unsigned bytes, tili_view view)
{
    uint8_t *to[3];
    for (unsigned c = 0; c < 3; c++)
    {
        to[c] = view.channels[c] ? tili_view_row(view, c, 0) : NULL;
        prefetch_row_below(to[c], view, count);
    }
    if (bytes == 1 && copy_rgb_row(to, view.step, from, from_step, count))
        return;
    for (unsigned c = 0; c < 3; c++)
        if (to[c])
            tili_copy_samples(to[c], view.step, from[c], from_step, count, bytes);
}

static void convert_rows(const tili_picture *picture, const tili_to_rgb *matrix, tili_rect part,
                         tili_view view)
{
    uint16_t rgb[3][TILI_COLOUR_RUN];
    const uint8_t *const from[3] = {(uint8_t *)rgb[0], (uint8_t *)rgb[1], (uint8_t *)rgb[2]};
    for (uint32_t y = 0; y < part.height; y++)
        for (uint32_t x = 0; x < part.width; x += TILI_COLOUR_RUN)
        {
            const uint32_t count = TILI_MIN(TILI_COLOUR_RUN, part.width - x);
            tili_convert_run(picture, matrix, part.x + x, part.y + y, count, rgb);
            copy_triple(from, picture->format.bytes, count, picture->format.bytes,
                        tili_view_at(view, x, y));
        }
}

static void copy_rows(const tili_plane *const planes[3], tili_rect part, unsigned bytes,
                      tili_view view)
{
    for (uint32_t y = 0; y < part.height; y++)
    {
        const uint8_t *from[3];
        for (unsigned c = 0; c < 3; c++)
            from[c] = sample_at(planes[c], part.x, part.y + y);
        copy_triple(from, planes[0]->step, part.width, bytes, tili_view_at(view, 0, y));
    }
}

bool tili_picture_copy(const tili_picture *picture, tili_rect part, tili_view view, tili_error *err)
{
    const tili_plane *planes = picture->planes;
    const tili_colour colour = picture->colour;
    const unsigned channels = picture->format.channels, bytes = picture->format.bytes;
    const bool alike =
        channels >= 3 && planes[1].step == planes[0].step && planes[2].step == planes[0].step &&
        !(planes[1].shift_x | planes[1].shift_y | planes[2].shift_x | planes[2].shift_y);
    unsigned done = 3;
    if (alike && !colour.known)
        copy_rows((const tili_plane *const[]){planes, planes + 1, planes + 2}, part, bytes, view);
    else if (alike && colour.matrix == TILI_MATRIX_GBR && colour.full_range)
        copy_rows((const tili_plane *const[]){planes + 2, planes, planes + 1}, part, bytes, view);
    else if (channels >= 3 && colour.known)
    {
        tili_to_rgb matrix;
        if (!tili_to_rgb_init(&matrix, colour, picture->format, err))
            return false;
        convert_rows(picture, &matrix, part, view);
    }
    else
        done = 0;

    for (unsigned c = done; c < channels; c++)
        for (uint32_t y = 0; view.channels[c] && y < part.height; y++)
        {
            uint8_t *to = tili_view_row(view, c, y);
            prefetch_row_below(to, view, part.width);
            tili_copy_samples(to, view.step, sample_at(&planes[c], part.x, part.y + y),
                              planes[c].step, part.width, bytes);
            if (c == 0 && colour.known && !colour.full_range)
                tili_expand_range(to, view.step, part.width, picture->format);
        }
    return true;
}
