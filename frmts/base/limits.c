/* SPDX-License-Identifier: MIT */
#include "base/limits.h"

#include <inttypes.h>

static const struct
{
    const char *option, *unit;
    uint64_t value;
} LIMITS[TILI_LIMIT_COUNT] = {
    [TILI_MAX_NESTING] = {"TILI_MAX_NESTING", "levels of nested items", 16},
    [TILI_MAX_ITEMS] = {"TILI_MAX_ITEMS", "items", 1 << 20},
    [TILI_MAX_EXTENTS] = {"TILI_MAX_EXTENTS", "extents", 1 << 22},
    [TILI_MAX_TILE_PIXELS] = {"TILI_MAX_TILE_PIXELS", "pixels in one tile", 1 << 26},
    [TILI_MAX_DIMENSIONS] = {"TILI_MAX_DIMENSIONS", "extra dimensions", 8},
    [TILI_MAX_BANDS] = {"TILI_MAX_BANDS", "bands", 1 << 16},
    [TILI_MAX_REGION_POINTS] = {"TILI_MAX_REGION_POINTS", "points in one region", 1 << 22},
    [TILI_MAX_BYTES] = {"TILI_MAX_BYTES", "bytes in one tile, box or item", 1 << 28},
};

tili_limits tili_default_limits(void)
{
    tili_limits limits = {0};
    for (int i = 0; i < TILI_LIMIT_COUNT; i++)
        limits.value[i] = LIMITS[i].value;
    return limits;
}

const char *tili_limit_option(tili_limit limit)
{
    return LIMITS[limit].option;
}

static bool within(uint64_t most, tili_limit limit, uint64_t value, const char *unit,
                   tili_error *err)
{
    return value <= most || tili_fail(err, TILI_OVER_LIMIT,
                                      "%" PRIu64 " %s exceed the limit of %" PRIu64
                                      "; if you trust the file, raise the configuration option %s",
                                      value, unit, most, LIMITS[limit].option);
}

bool tili_within_limit(const tili_limits *limits, tili_limit limit, uint64_t value, tili_error *err)
{
    return within(limits->value[limit], limit, value, LIMITS[limit].unit, err);
}

bool tili_within_share(const tili_limits *limits, tili_limit limit, double weight, uint64_t value,
                       const char *unit, tili_error *err)
{
    const double most = (double)limits->value[limit] / weight;
    return within((uint64_t)TILI_MIN(most, 0x1p63), limit, value, unit, err);
}
