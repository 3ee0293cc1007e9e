/* SPDX-License-Identifier: MIT */
/* GeoHEIF (OGC 24-038) item properties: 'mcrs', 'mtxf' and 'tiep'. Coordinates are in the order of
 * the CRS's own axes, and pixel (0, 0) is the outer corner of the first pixel. */
#ifndef TILI_HEIF_GEO_H
#define TILI_HEIF_GEO_H

#include "heif/model.h"

typedef struct tili_tie_point
{
    uint32_t column, row;
    double position[3];
} tili_tie_point;

typedef struct tili_geo
{
    uint32_t crs_encoding; /* 'wkt2', 'crsu' or 'curi'; 0 for no CRS */
    const char *crs;
    double epoch; /* 0 for none */

    bool has_matrix;
    double matrix[6]; /* first axis = [0] column + [1] row + [2]; second axis likewise from [3] */

    tili_tie_point *points; /* for free() after reading */
    size_t point_count;
} tili_geo;

bool tili_has_geo(const tili_heif *heif, uint32_t item);
bool tili_read_geo(const tili_heif *heif, uint32_t item, tili_geo *geo, tili_error *err);

/* Replaces the item's georeferencing. */
bool tili_set_geo(tili_heif *heif, uint32_t item, const tili_geo *geo, tili_error *err);

#endif
