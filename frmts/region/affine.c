/* SPDX-License-Identifier: MIT */
#include "region/affine.h"

#include <math.h>

tili_affine tili_scaling(double x, double y)
{
    return tili_onto(0, 0, x, y);
}

tili_affine tili_onto(double left, double top, double width, double height)
{
    return (tili_affine){width, 0, left, 0, height, top};
}

tili_affine tili_chain(tili_affine first, tili_affine second)
{
    const tili_point origin = tili_map_point(&second, first.x0, first.y0);
    return (tili_affine){second.xx * first.xx + second.xy * first.yx,
                         second.xx * first.xy + second.xy * first.yy,
                         origin.x,
                         second.yx * first.xx + second.yy * first.yx,
                         second.yx * first.xy + second.yy * first.yy,
                         origin.y};
}

bool tili_invert(tili_affine map, tili_affine *inverse)
{
    const double det = map.xx * map.yy - map.xy * map.yx;
    if (!isnormal(det))
        return false;
    *inverse = (tili_affine){map.yy / det, -map.xy / det, 0, -map.yx / det, map.xx / det, 0};
    const tili_point origin = tili_map_point(inverse, -map.x0, -map.y0);
    inverse->x0 = origin.x;
    inverse->y0 = origin.y;
    return isfinite(origin.x) && isfinite(origin.y);
}

tili_bounds tili_no_bounds(void)
{
    return (tili_bounds){INFINITY, INFINITY, -INFINITY, -INFINITY};
}

void tili_add_point(tili_bounds *bounds, tili_point point)
{
    tili_add_bounds(bounds, (tili_bounds){point.x, point.y, point.x, point.y});
}

void tili_add_bounds(tili_bounds *bounds, tili_bounds more)
{
    bounds->left = TILI_MIN(bounds->left, more.left);
    bounds->top = TILI_MIN(bounds->top, more.top);
    bounds->right = TILI_MAX(bounds->right, more.right);
    bounds->bottom = TILI_MAX(bounds->bottom, more.bottom);
}

tili_bounds tili_map_bounds(const tili_affine *map, tili_bounds bounds)
{
    tili_bounds mapped = tili_no_bounds();
    for (int corner = 0; corner < 4 && bounds.left <= bounds.right; corner++)
        tili_add_point(&mapped, tili_map_point(map, corner & 1 ? bounds.right : bounds.left,
                                               corner & 2 ? bounds.bottom : bounds.top));
    return mapped;
}

bool tili_bounds_meet(tili_bounds a, tili_bounds b)
{
    return a.left <= a.right && b.left <= b.right && a.left <= b.right && b.left <= a.right &&
           a.top <= b.bottom && b.top <= a.bottom;
}

uint32_t tili_hilbert_key(tili_bounds bounds, uint32_t width, uint32_t height)
{
    if (bounds.left > bounds.right)
        return UINT32_MAX;
    const double cells = 0xFFFF / (2.0 * TILI_MAX(width, height));
    uint32_t x = (uint32_t)TILI_CLAMP((bounds.left + bounds.right) * cells, 0, 0xFFFF);
    uint32_t y = (uint32_t)TILI_CLAMP((bounds.top + bounds.bottom) * cells, 0, 0xFFFF);
    uint32_t key = 0;
    for (int bit = 15; bit >= 0; bit--)
    {
        const uint32_t right = x >> bit & 1, low = y >> bit & 1;
        key = key << 2 | ((3 * right) ^ low);
        if (low)
            continue;
        const uint32_t turned = right ? ~x : x;
        x = right ? ~y : y;
        y = turned;
    }
    return key;
}
