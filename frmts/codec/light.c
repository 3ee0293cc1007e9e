/* SPDX-License-Identifier: MIT */
#include "codec/light.h"

#include <math.h>

/* ITU-R BT.2408 */
#define SDR_WHITE_NITS 203.0

static double from_srgb(double signal)
{
    return signal <= 0.04045 ? signal / 12.92 : pow((signal + 0.055) / 1.055, 2.4);
}

static double from_bt709(double signal)
{
    const double alpha = 1.099296826809442, beta = 0.018053968510807;
    return signal < 4.5 * beta ? signal / 4.5 : pow((signal + alpha - 1) / alpha, 1 / 0.45);
}

static double from_pq(double signal)
{
    const double root = pow(signal, 4096.0 / (2523 * 128));
    const double share = fmax(root - 3424.0 / 4096, 0) / (2413.0 / 128 - 2392.0 / 128 * root);
    return pow(share, 16384.0 / 2610) * 10000 / SDR_WHITE_NITS;
}

/* On the reference display of 1000 cd/m2, whose system gamma of 1.2 is applied to each channel. */
static double from_hlg(double signal)
{
    const double scene = signal <= 0.5
                             ? signal * signal / 3
                             : (exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12;
    return pow(scene, 1.2) * 1000 / SDR_WHITE_NITS;
}

bool tili_make_light_table(tili_colour colour, unsigned bits, float *table, tili_error *err)
{
    static const struct
    {
        uint16_t code;
        double (*curve)(double);
        double gamma; /* if there is no curve */
    } TRANSFERS[] = {{1, from_bt709, 0}, {2, from_srgb, 0},   {4, NULL, 2.2},
                     {5, NULL, 2.8},     {6, from_bt709, 0},  {8, NULL, 1},
                     {13, from_srgb, 0}, {14, from_bt709, 0}, {15, from_bt709, 0},
                     {16, from_pq, 0},   {18, from_hlg, 0}};

    const unsigned transfer = colour.known ? colour.transfer : TILI_UNSPECIFIED,
                   maximum = (1U << bits) - 1;
    for (size_t i = 0; i < TILI_COUNT(TRANSFERS); i++)
    {
        if (TRANSFERS[i].code != transfer)
            continue;
        for (unsigned code = 0; code <= maximum; code++)
        {
            const double signal = (double)code / maximum;
            table[code] = (float)(TRANSFERS[i].curve ? TRANSFERS[i].curve(signal)
                                                     : pow(signal, TRANSFERS[i].gamma));
        }
        return true;
    }
    return tili_fail(err, TILI_UNSUPPORTED,
                     "transfer characteristic %u (ITU-T H.273) is not supported", transfer);
}

typedef struct square
{
    double at[3][3];
} square;

static square inverse(square m)
{
    square result;
    double determinant = 0;
    for (int i = 0; i < 9; i++)
    {
        const int row = i / 3, column = i % 3;
        const double *a = m.at[(row + 1) % 3], *b = m.at[(row + 2) % 3];
        result.at[column][row] =
            a[(column + 1) % 3] * b[(column + 2) % 3] - a[(column + 2) % 3] * b[(column + 1) % 3];
        determinant += row == 0 ? m.at[0][column] * result.at[column][0] : 0;
    }
    for (int i = 0; i < 9; i++)
        result.at[i / 3][i % 3] /= determinant;
    return result;
}

typedef struct chromaticities
{
    uint16_t code;
    double x[3], y[3]; /* of red, green and blue */
    double white[2];
} chromaticities;

#define D65 0.3127, 0.3290

/* H.273 table 2. NULL for a code that has none. */
static const chromaticities *chromaticities_of(unsigned primaries)
{
    static const chromaticities PRIMARIES[] = {
        {1, {0.640, 0.300, 0.150}, {0.330, 0.600, 0.060}, {D65}},
        {4, {0.670, 0.210, 0.140}, {0.330, 0.710, 0.080}, {0.310, 0.316}},
        {5, {0.640, 0.290, 0.150}, {0.330, 0.600, 0.060}, {D65}},
        {6, {0.630, 0.310, 0.155}, {0.340, 0.595, 0.070}, {D65}},
        {7, {0.630, 0.310, 0.155}, {0.340, 0.595, 0.070}, {D65}},
        {8, {0.681, 0.243, 0.145}, {0.319, 0.692, 0.049}, {0.310, 0.316}},
        {9, {0.708, 0.170, 0.131}, {0.292, 0.797, 0.046}, {D65}},
        {10, {1, 0, 0}, {0, 1, 0}, {1.0 / 3, 1.0 / 3}},
        {11, {0.680, 0.265, 0.150}, {0.320, 0.690, 0.060}, {0.314, 0.351}},
        {12, {0.680, 0.265, 0.150}, {0.320, 0.690, 0.060}, {D65}},
        {22, {0.630, 0.295, 0.155}, {0.340, 0.605, 0.077}, {D65}}};

    for (size_t i = 0; i < TILI_COUNT(PRIMARIES); i++)
        if (PRIMARIES[i].code == primaries)
            return &PRIMARIES[i];
    return NULL;
}

/* SMPTE RP 177. */
static square rgb_to_xyz(const chromaticities *primaries)
{
    const double *x = primaries->x, *y = primaries->y, *w = primaries->white;
    const double white[3] = {w[0] / w[1], 1, (1 - w[0] - w[1]) / w[1]};
    square matrix = {{{x[0], x[1], x[2]},
                      {y[0], y[1], y[2]},
                      {1 - x[0] - y[0], 1 - x[1] - y[1], 1 - x[2] - y[2]}}};
    const square back = inverse(matrix);
    for (int c = 0; c < 3; c++)
        for (int row = 0; row < 3; row++)
            matrix.at[row][c] *=
                back.at[c][0] * white[0] + back.at[c][1] * white[1] + back.at[c][2] * white[2];
    return matrix;
}

bool tili_derive_luma_weights(unsigned primaries, float *red, float *blue)
{
    const chromaticities *found = chromaticities_of(primaries);
    if (!found)
        return false;
    const square matrix = rgb_to_xyz(found);
    *red = (float)matrix.at[1][0];
    *blue = (float)matrix.at[1][2];
    return true;
}

/* Another white point would have to be adapted. */
static bool d65_to_xyz(unsigned primaries, square *matrix, tili_error *err)
{
    static const double WHITE[2] = {D65};
    const chromaticities *found = chromaticities_of(primaries);
    if (!found || found->white[0] != WHITE[0])
        return tili_fail(err, TILI_UNSUPPORTED,
                         "colour primaries %u (ITU-T H.273) are not supported", primaries);
    *matrix = rgb_to_xyz(found);
    return true;
}

bool tili_primaries_matrix(tili_colour from, tili_colour to, float matrix[3][3], tili_error *err)
{
    square source = {{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}}, target = source;
    const bool differ = from.known && to.known && from.primaries != to.primaries &&
                        from.primaries != TILI_UNSPECIFIED && to.primaries != TILI_UNSPECIFIED;
    if (differ &&
        (!d65_to_xyz(from.primaries, &source, err) || !d65_to_xyz(to.primaries, &target, err)))
        return false;
    const square back = inverse(target);
    for (int row = 0; row < 3; row++)
        for (int c = 0; c < 3; c++)
            matrix[row][c] =
                (float)(back.at[row][0] * source.at[0][c] + back.at[row][1] * source.at[1][c] +
                        back.at[row][2] * source.at[2][c]);
    return true;
}
