/* SPDX-License-Identifier: MIT */
/* Linear light, from the transfer characteristics and primaries of ITU-T H.273. */
#ifndef TILI_CODEC_LIGHT_H
#define TILI_CODEC_LIGHT_H

#include "codec/picture.h"

/* Fills 2^bits entries with the light of each code; 1.0 is SDR white, 203 cd/m2 for PQ and HLG.
 * An unspecified transfer is taken as sRGB. */
bool tili_make_light_table(tili_colour colour, unsigned bits, float *table, tili_error *err);

/* The shares of red and blue in luminance. False for primaries that are unspecified or reserved. */
bool tili_derive_luma_weights(unsigned primaries, float *red, float *blue);

/* Linear RGB in the primaries of `from` -> those of `to`. The identity if either is unspecified. */
bool tili_primaries_matrix(tili_colour from, tili_colour to, float matrix[3][3], tili_error *err);

#endif
