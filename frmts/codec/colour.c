/* SPDX-License-Identifier: MIT */
#include "codec/colour.h"

#include "base/simd.h"
#include "codec/light.h"

#include <string.h>

enum
{
    MATRIX_YCGCO = 8,
    MATRIX_FROM_PRIMARIES = 12
};

/* H.273 table 4. */
static bool luma_weights(tili_colour colour, float *red, float *blue)
{
    static const struct
    {
        uint16_t matrix;
        float red, blue;
    } WEIGHTS[] = {{1, 0.2126F, 0.0722F}, {2, 0.299F, 0.114F}, {4, 0.30F, 0.11F},
                   {5, 0.299F, 0.114F},   {6, 0.299F, 0.114F}, {7, 0.212F, 0.087F},
                   {9, 0.2627F, 0.0593F}};

    if (colour.matrix == MATRIX_FROM_PRIMARIES) /* as in libavif, BT.709's stand in for none */
        return tili_derive_luma_weights(colour.primaries == TILI_UNSPECIFIED ? 1 : colour.primaries,
                                        red, blue);
    for (size_t i = 0; i < TILI_COUNT(WEIGHTS); i++)
        if (WEIGHTS[i].matrix == colour.matrix)
        {
            *red = WEIGHTS[i].red;
            *blue = WEIGHTS[i].blue;
            return true;
        }
    return false;
}

static bool unit_matrix(tili_colour colour, float unit[3][3])
{
    static const float GBR[3][3] = {{0, 0, 1}, {1, 0, 0}, {0, 1, 0}};
    static const float YCGCO[3][3] = {{1, -1, 1}, {1, 1, 0}, {1, -1, -1}};
    float r, b;
    if (colour.matrix == TILI_MATRIX_GBR || colour.matrix == MATRIX_YCGCO)
    {
        memcpy(unit, colour.matrix == MATRIX_YCGCO ? YCGCO : GBR, sizeof GBR);
        return true;
    }
    if (!luma_weights(colour, &r, &b))
        return false;
    const float g = 1 - r - b;
    const float weighted[3][3] = {
        {1, 0, 2 - 2 * r}, {1, -b * (2 - 2 * b) / g, -r * (2 - 2 * r) / g}, {1, 2 - 2 * b, 0}};
    memcpy(unit, weighted, sizeof weighted);
    return true;
}

bool tili_to_rgb_init(tili_to_rgb *matrix, tili_colour colour, tili_format format, tili_error *err)
{
    float unit[3][3];
    if (format.number != TILI_UNSIGNED || format.bits > 16)
        return tili_fail(err, TILI_UNSUPPORTED,
                         "YCbCr is supported for unsigned samples of up to 16 bits only");
    if (!unit_matrix(colour, unit))
        return tili_fail(err, TILI_UNSUPPORTED, "colour matrix %u (ITU-T H.273) is not supported",
                         colour.matrix);
    const float level = (float)(1U << format.bits) / 256;
    matrix->maximum = (float)((1U << format.bits) - 1);
    for (int row = 0; row < 3; row++)
    {
        matrix->rows[row][3] = 0.5F; /* rounds */
        for (int column = 0; column < 3; column++)
        {
            const bool chroma = column > 0 && colour.matrix != TILI_MATRIX_GBR;
            const float span = chroma && colour.matrix != MATRIX_YCGCO ? 224.0F : 219.0F;
            const float zero = chroma ? 128 * level : colour.full_range ? 0 : 16 * level;
            matrix->rows[row][column] =
                unit[row][column] * (colour.full_range ? 1 : matrix->maximum / (span * level));
            matrix->rows[row][3] -= matrix->rows[row][column] * zero;
        }
    }
    return true;
}

TILI_SPECIALISED float load(const uint8_t *sample, unsigned bytes)
{
    uint16_t wide;
    if (bytes == 1)
        return *sample;
    memcpy(&wide, sample, 2);
    return wide;
}

TILI_SPECIALISED void store(uint8_t *samples, size_t i, float value, int maximum, unsigned bytes)
{
    const int whole = (int)value;
    const uint16_t wide = (uint16_t)TILI_CLAMP(whole, 0, maximum);
    if (bytes == 1)
        samples[i] = (uint8_t)wide;
    else
        memcpy(samples + 2 * i, &wide, 2);
}

TILI_SPECIALISED void blend(float *restrict out, const uint8_t *near, const uint8_t *far,
                            ptrdiff_t step, size_t count, unsigned bytes)
{
    if (near == far)
        for (ptrdiff_t i = 0; i < (ptrdiff_t)count; i++)
            out[i] = load(near + i * step, bytes);
    else
        for (ptrdiff_t i = 0; i < (ptrdiff_t)count; i++)
            out[i] = 0.75F * load(near + i * step, bytes) + 0.25F * load(far + i * step, bytes);
}

/* Loads samples of the plane's own columns, interpolated to the picture's row y. */
TILI_VECTORISED static void load_row(float *out, const tili_picture *picture,
                                     const tili_plane *plane, uint32_t column, uint32_t y,
                                     size_t count)
{
    const uint32_t row = y >> plane->shift_y, last = (picture->height - 1) >> plane->shift_y;
    const uint32_t other = !plane->shift_y ? row
                           : y & 1         ? TILI_MIN(row + 1, last)
                                           : row - (row > 0);
    const uint8_t *start = plane->data + (ptrdiff_t)column * plane->step;
    const uint8_t *near = start + (ptrdiff_t)row * plane->stride,
                  *far = start + (ptrdiff_t)other * plane->stride;
    if (plane->step == 1)
        blend(out, near, far, 1, count, 1);
    else if (plane->step == 2 && picture->format.bytes == 2)
        blend(out, near, far, 2, count, 2);
    else
        blend(out, near, far, plane->step, count, picture->format.bytes);
}

TILI_VECTORISED static void double_width(float *restrict out, const float *restrict in,
                                         size_t count)
{
    for (size_t i = 0; i < count; i++)
    {
        out[2 * i] = 0.25F * in[i] + 0.75F * in[i + 1];
        out[2 * i + 1] = 0.75F * in[i + 1] + 0.25F * in[i + 2];
    }
}

/* Returns the plane's values for `count` pixels from (x, y); they lie somewhere in `out`. */
static const float *load_run(float out[TILI_COLOUR_RUN + 4], const tili_picture *picture,
                             const tili_plane *plane, uint32_t x, uint32_t y, uint32_t count)
{
    if (!plane->shift_x)
    {
        load_row(out, picture, plane, x, y, count);
        return out;
    }
    float coarse[TILI_COLOUR_RUN / 2 + 4] = {0}; /* with one neighbour at each end */
    const uint32_t first = x >> plane->shift_x, last = (x + count - 1) >> plane->shift_x;
    const bool before = first > 0, after = last < (picture->width - 1) >> plane->shift_x;
    const uint32_t inner = last - first + 1;
    load_row(coarse + !before, picture, plane, first - before, y, inner + before + after);
    if (!before)
        coarse[0] = coarse[1];
    if (!after)
        coarse[inner + 1] = coarse[inner];
    if (plane->shift_x == 1)
    {
        double_width(out, coarse, inner);
        return out + (x & 1);
    }
    for (uint32_t i = 0; i < count; i++)
        out[i] = coarse[((x + i) >> plane->shift_x) - first + 1];
    return out;
}

TILI_SPECIALISED void mix(uint8_t *restrict out, const float row[4], const float *const in[3],
                          int maximum, size_t count, unsigned bytes)
{
    const float a = row[0], b = row[1], c = row[2], d = row[3];
    const float *restrict first = in[0], *restrict second = in[1], *restrict third = in[2];
    for (size_t i = 0; i < count; i++)
        store(out, i, a * first[i] + b * second[i] + c * third[i] + d, maximum, bytes);
}

TILI_VECTORISED static void mix_row(uint8_t *out, const float row[4], const float *const in[3],
                                    int maximum, size_t count, unsigned bytes)
{
    if (bytes == 1)
        mix(out, row, in, 255 & maximum, count, 1);
    else
        mix(out, row, in, maximum, count, 2);
}

void tili_convert_run(const tili_picture *picture, const tili_to_rgb *matrix, uint32_t x,
                      uint32_t y, uint32_t count, uint16_t rgb[3][TILI_COLOUR_RUN])
{
    float loaded[3][TILI_COLOUR_RUN + 4];
    const float *in[3];
    for (int c = 0; c < 3; c++)
        in[c] = load_run(loaded[c], picture, &picture->planes[c], x, y, count);
    for (int c = 0; c < 3; c++)
        mix_row((uint8_t *)rgb[c], matrix->rows[c], in, (int)matrix->maximum, count,
                picture->format.bytes);
}

void tili_expand_range(uint8_t *samples, ptrdiff_t step, size_t count, tili_format format)
{
    if (format.number != TILI_UNSIGNED || format.bits > 16)
        return;
    const int maximum = (1 << format.bits) - 1;
    const float level = (float)(maximum + 1) / 256, gain = (float)maximum / (219 * level);
    for (size_t i = 0; i < count; i++, samples += step)
        store(samples, 0, (load(samples, format.bytes) - 16 * level) * gain + 0.5F, maximum,
              format.bytes);
}

/* Sums each cell of luma positions that one chroma sample covers. */
TILI_VECTORISED static void add_to_cells(float *restrict sums, const float *restrict row,
                                         size_t cells, unsigned shift_x)
{
    if (shift_x)
        for (size_t i = 0; i < cells; i++)
            sums[i] += row[2 * i] + row[2 * i + 1];
    else
        for (size_t i = 0; i < cells; i++)
            sums[i] += row[i];
}

static void encode_run(const tili_picture *rgb, tili_rect run, unsigned shift_x,
                       const tili_view planes[3])
{
    static const float LUMA[4] = {0.299F, 0.587F, 0.114F, 0.5F};
    const unsigned bytes = rgb->format.bytes;
    const int maximum = (1 << rgb->format.bits) - 1;
    float rows[3][TILI_COLOUR_RUN] = {{0}}, sums[3][TILI_COLOUR_RUN] = {{0}};
    for (uint32_t y = run.y; y < run.y + run.height; y++)
    {
        for (int c = 0; c < 3; c++)
        {
            load_row(rows[c], rgb, &rgb->planes[c], run.x, y, run.width);
            add_to_cells(sums[c], rows[c], run.width >> shift_x, shift_x);
        }
        mix_row(tili_view_row(tili_view_at(planes[0], run.x, y), 0, 0), LUMA,
                (const float *const[]){rows[0], rows[1], rows[2]}, maximum, run.width, bytes);
    }
    const float share = 1.0F / (float)(run.height << shift_x), middle = (float)(maximum + 2) / 2;
    const float chroma[2][4] = {{-0.168736F * share, -0.331264F * share, 0.5F * share, middle},
                                {0.5F * share, -0.418688F * share, -0.081312F * share, middle}};
    for (unsigned c = 1; c < 3; c++)
        mix_row(tili_view_row(tili_view_at(planes[c], run.x >> shift_x, run.y >> (run.height == 2)),
                              c, 0),
                chroma[c - 1], (const float *const[]){sums[0], sums[1], sums[2]}, maximum,
                run.width >> shift_x, bytes);
}

void tili_to_ycbcr(const tili_picture *rgb, unsigned shift_x, unsigned shift_y, uint8_t *memory,
                   tili_picture *ycbcr)
{
    uint8_t *pointers[3];
    tili_view planes[3];
    tili_picture_on_planes(ycbcr, memory, rgb->format, rgb->width, rgb->height);
    planes[0] = planes[1] = planes[2] =
        tili_planar_view(memory, rgb->format, rgb->width, rgb->height, pointers);
    for (int c = 1; c < 3; c++)
    {
        planes[c].stride >>= shift_x;
        ycbcr->planes[c] =
            (tili_plane){pointers[c], rgb->format.bytes, planes[c].stride, shift_x, shift_y};
    }
    for (uint32_t y = 0; y < rgb->height; y += 1U << shift_y)
        for (uint32_t x = 0; x < rgb->width; x += TILI_COLOUR_RUN)
            encode_run(rgb,
                       (tili_rect){x, y, TILI_MIN(TILI_COLOUR_RUN, rgb->width - x), 1U << shift_y},
                       shift_x, planes);
}

void tili_enlarge_chroma(tili_picture *picture, unsigned shift_x, uint8_t *memory)
{
    const unsigned bytes = picture->format.bytes;
    const int maximum = (1 << picture->format.bits) - 1;
    const uint32_t width = picture->width >> shift_x;
    const ptrdiff_t stride = (ptrdiff_t)width * bytes;
    for (int c = 1; c < 3; c++, memory += stride * picture->height)
    {
        tili_plane coarse = picture->planes[c];
        coarse.shift_x -= shift_x;
        for (uint32_t y = 0; y < picture->height; y++)
            for (uint32_t x = 0; x < width; x += TILI_COLOUR_RUN)
            {
                float run[TILI_COLOUR_RUN + 4] = {0};
                const uint32_t count = TILI_MIN(TILI_COLOUR_RUN, width - x);
                const float *values = load_run(run, picture, &coarse, x, y, count);
                for (uint32_t i = 0; i < count; i++)
                    store(memory + y * stride, x + i, values[i] + 0.5F, maximum, bytes);
            }
        picture->planes[c] = (tili_plane){memory, bytes, stride, shift_x, 0};
    }
}
