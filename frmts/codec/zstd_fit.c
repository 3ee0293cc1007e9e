/* SPDX-License-Identifier: MIT */
/* Weighted least squares on a sample of the image. Only the encoder does this, and it stores the
 * weights, so decoding does not depend on how floats are rounded here. */
#include "codec/zstd_fit.h"

#include "base/simd.h"
#include "codec/half.h"

#include <math.h>
#include <string.h>

/* Each neighbour enters as its difference from the west neighbour in the same image, so adding a
 * constant to an image changes no residual. All are tried from the effort given. */
static const struct
{
    tili_tap tap;
    int effort;
} NEIGHBOURS[] = {{{0, 1, 0, 0}, 1},  {{0, 1, -1, 0}, 1}, {{0, 1, 1, 0}, 1},  {{0, 0, -2, 0}, 1},
                  {{0, 2, 0, 0}, 1},  {{0, 1, -2, 0}, 4}, {{0, 1, 2, 0}, 4},  {{0, 2, -1, 0}, 4},
                  {{0, 2, 1, 0}, 4},  {{0, 2, -2, 0}, 6}, {{0, 2, 2, 0}, 6},  {{1, 0, 0, 0}, 1},
                  {{1, 1, 0, 0}, 1},  {{1, 1, -1, 0}, 1}, {{1, 1, 1, 0}, 4},  {{1, 0, 1, 0}, 4},
                  {{1, 0, -2, 0}, 4}, {{1, 2, 0, 0}, 4},  {{1, 1, -2, 0}, 6}, {{1, 2, -1, 0}, 6},
                  {{1, 2, 1, 0}, 6},  {{2, 0, 0, 0}, 5},  {{2, 1, 0, 0}, 5},  {{2, 1, -1, 0}, 5},
                  {{2, 1, 1, 0}, 6},  {{2, 0, -2, 0}, 6}, {{2, 2, 0, 0}, 6}};

enum
{
    NORTH,
    NORTH_WEST,
    MAX_TERMS = TILI_COUNT(NEIGHBOURS)
};

typedef struct sample
{
    size_t terms, size; /* `size` is a multiple of TILI_LANES */
    tili_tap taps[MAX_TERMS];
    float *differences; /* `size` for each term, and then for the number to predict */
    float *activity, *errors, *importance, *weighted;
} sample;

static float *term_of(const sample *points, size_t term)
{
    return points->differences + term * points->size;
}

TILI_VECTORISED static void gather(const tili_strips *images, const sample *points)
{
    const size_t width = images->width, rows = images->height - 1,
                 count = points->size / TILI_LANES;
    for (size_t term = 0; term <= points->terms; term++)
    {
        const tili_tap tap = term < points->terms ? points->taps[term] : (tili_tap){0};
        float *restrict differences = term_of(points, term);
        for (size_t y = 1, point = 0; y <= rows; y++)
        {
            const uint32_t *neighbour = tili_tap_row(images, tap, y);
            const uint32_t *west = tili_tap_row(images, (tili_tap){tap.image, 0, -1, 0}, y);
            for (const size_t end = count * y / rows; point < end; point++)
            {
                const size_t at = tili_spread_point(point, width) * TILI_LANES;
                for (size_t lane = 0; lane < TILI_LANES; lane++)
                    differences[point * TILI_LANES + lane] =
                        (float)(int32_t)(neighbour[at + lane] - west[at + lane]);
            }
        }
    }
}

/* In a fixed order, so that every instruction set gives the same sum. */
TILI_VECTORISED static double dot(const float *restrict a, const float *restrict b, size_t size)
{
    enum
    {
        SUMS = 4 * TILI_LANES
    };

    float sums[SUMS] = {0};
    for (size_t i = 0; i < size; i += SUMS)
        for (size_t j = 0; j < SUMS; j++)
            sums[j] += a[i + j] * b[i + j];
    for (size_t j = 0; j < TILI_LANES; j++)
        sums[j] += sums[j + TILI_LANES] + sums[j + 2 * TILI_LANES] + sums[j + 3 * TILI_LANES];
    double total = 0;
    for (size_t j = 0; j < TILI_LANES; j++)
        total += sums[j];
    return total;
}

/* Sets `errors`, and returns about the mean number of bits that they take. */
TILI_VECTORISED static double measure(const sample *points, const double *weights)
{
    float *restrict errors = points->errors;
    memcpy(errors, term_of(points, points->terms), points->size * sizeof *errors);
    for (size_t term = 0; term < points->terms; term++)
    {
        const float *restrict differences = term_of(points, term), weight = (float)weights[term];
        for (size_t i = 0; weight != 0 && i < points->size; i++)
            errors[i] -= weight * differences[i];
    }
    uint64_t logarithms = 0;
    for (size_t i = 0; i < points->size; i++)
        logarithms += tili_float_bits(TILI_MAX(2 * fabsf(errors[i]), 1.0F)) - tili_float_bits(1);
    return (double)logarithms / (1 << 23) / (double)points->size;
}

TILI_VECTORISED static void find_activity(const sample *points)
{
    float *restrict activity = points->activity;
    memset(activity, 0, points->size * sizeof *activity);
    for (size_t term = 0; term < points->terms; term++)
    {
        const float *restrict differences = term_of(points, term),
                              share = 1.0F / (float)points->terms;
        for (size_t i = 0; i < points->size; i++)
            activity[i] += share * differences[i] * differences[i];
    }
}

typedef double products[MAX_TERMS][MAX_TERMS + 1];

/* Bits go with the logarithm of an error, so a point counts the less the busier it is. This also
 * keeps the edges of holes out of the fit. */
TILI_VECTORISED static void multiply(const sample *points, products sums)
{
    const float ROUNDING_NOISE = 1.0F, ACTIVITY_SHARE = 0.1F;
    float *restrict importance = points->importance, *restrict weighted = points->weighted;
    for (size_t i = 0; i < points->size; i++)
        importance[i] = 1 / (ROUNDING_NOISE + ACTIVITY_SHARE * points->activity[i] +
                             points->errors[i] * points->errors[i]);
    for (size_t a = 0; a < points->terms; a++)
    {
        const float *restrict differences = term_of(points, a);
        for (size_t i = 0; i < points->size; i++)
            weighted[i] = importance[i] * differences[i];
        for (size_t b = a; b < points->terms; b++)
            sums[a][b] = sums[b][a] = dot(weighted, term_of(points, b), points->size);
        sums[a][points->terms] = dot(weighted, term_of(points, points->terms), points->size);
    }
}

/* Gaussian elimination. A term that adds nothing to those before it gets no weight. */
static void solve(const sample *points, products sums, bool top_row, double *weights)
{
    const size_t terms = points->terms;
    products rows;
    memcpy(rows, sums, sizeof rows);
    bool used[MAX_TERMS] = {false};
    for (size_t a = 0; a < terms; a++)
    {
        used[a] = !(top_row && points->taps[a].up) && rows[a][a] > 1e-5 * sums[a][a] + 1e-3;
        for (size_t b = a + 1; used[a] && b < terms; b++)
        {
            const double factor = rows[a][b] / rows[a][a];
            for (size_t c = b; c <= terms; c++)
                rows[b][c] -= factor * rows[a][c];
        }
    }
    for (size_t a = terms; a-- > 0;)
    {
        double rest = rows[a][terms];
        for (size_t b = a + 1; b < terms; b++)
            rest -= rows[a][b] * weights[b];
        weights[a] = used[a] ? rest / rows[a][a] : 0;
    }
}

static void round_weights(const sample *points, const double *weights, unsigned shift,
                          tili_taps *taps)
{
    const double LARGEST = INT16_MAX / 12; /* so that the sum for one image fits too */
    int west[TILI_TAP_IMAGES] = {0};
    taps->count = 0;
    for (size_t term = 0; term < points->terms; term++)
    {
        tili_tap tap = points->taps[term];
        tap.weight =
            (int16_t)lround(fmax(fmin(ldexp(weights[term], (int)shift), LARGEST), -LARGEST));
        west[tap.image] -= tap.weight;
        if (tap.weight)
            taps->at[taps->count++] = tap;
    }
    for (uint8_t image = 0; image < TILI_TAP_IMAGES; image++)
        if (west[image])
            taps->at[taps->count++] = (tili_tap){image, 0, -1, (int16_t)west[image]};
}

/* Sums wrap at 32 bits, so large differences leave fewer bits for the weights. */
static unsigned choose_shift(const sample *points)
{
    enum
    {
        FINEST = 9,
        COARSEST = 4
    };

    const float *differences = term_of(points, points->terms);
    unsigned shift = FINEST;
    for (; shift > COARSEST; shift--)
    {
        const float most = (float)(1U << (30 - shift));
        unsigned beyond = 0;
        for (size_t i = 0; i < points->size; i++)
            beyond += fabsf(differences[i]) > most;
        if (beyond <= points->size / 32)
            break;
    }
    return shift;
}

static bool take_sample(const tili_strips *images, unsigned earlier, int effort,
                        tili_buffer *scratch, sample *points)
{
    static const size_t POINTS[] = {512, 1024, 2048, 4096, 4096, 8192, 8192, 16384, 16384};
    const size_t pixels = images->width * images->height * TILI_LANES;
    *points = (sample){
        .size = (size_t)tili_align(TILI_MIN(POINTS[effort - 1], pixels / 4), 4 * TILI_LANES)};
    for (size_t i = 0; i < MAX_TERMS; i++)
        if (NEIGHBOURS[i].tap.image <= earlier && NEIGHBOURS[i].effort <= effort)
            points->taps[points->terms++] = NEIGHBOURS[i].tap;
    tili_error ignored = {0};
    points->differences = (float *)tili_buffer_reset(
        scratch, (points->terms + 5) * points->size * sizeof(float), &ignored);
    if (!points->differences)
        return false;
    points->activity = term_of(points, points->terms + 1);
    points->errors = term_of(points, points->terms + 2);
    points->importance = term_of(points, points->terms + 3);
    points->weighted = term_of(points, points->terms + 4);
    gather(images, points);
    find_activity(points);
    return true;
}

bool tili_fit_predictor(const tili_strips *images, unsigned earlier, int effort,
                        tili_buffer *scratch, tili_predictor *predictor)
{
    /* West + north - north-west is exact where pixels were enlarged, and no fit finds that. */
    static const double GRADIENT[MAX_TERMS] = {[NORTH] = 1, [NORTH_WEST] = -1};
    static const int ROUNDS[] = {1, 1, 2, 2, 3, 3, 4, 4, 5};
    sample points;
    if (!take_sample(images, earlier, effort, scratch, &points))
        return false;
    const double gradient_bits = measure(&points, GRADIENT);
    double weights[MAX_TERMS] = {[NORTH] = 0.5}, bits = measure(&points, weights);
    products sums = {{0}};
    for (int round = 0; round < ROUNDS[effort - 1]; round++)
    {
        multiply(&points, sums);
        solve(&points, sums, false, weights);
        bits = measure(&points, weights);
    }
    const bool fits = bits < gradient_bits;
    predictor->shift = choose_shift(&points);
    round_weights(&points, fits ? weights : GRADIENT, predictor->shift, &predictor->rest);
    solve(&points, sums, true, weights);
    round_weights(&points, weights, predictor->shift, &predictor->top);
    if (!fits)
        predictor->top.count = 0;
    return true;
}
