// SPDX-License-Identifier: MIT
#include "create/target_grid.h"

#include "gdal_alg.h"
#include "gdal_vrt.h"

#include <algorithm>
#include <cmath>

namespace tili
{

// Web Mercator has no place for the poles. This stands in for a source that reaches them: a blank
// dataset of its other rows. Null for any other source.
static GDALDatasetUniquePtr WithoutPoles(GDALDataset &source, const std::string &targetCrs)
{
    constexpr double LAST_LATITUDE = 85.0511287798066;
    const auto target = ParseCrs(targetCrs);
    const char *code = target ? target->GetAuthorityCode(nullptr) : nullptr;
    const OGRSpatialReference *crs = source.GetSpatialRef();
    GeoTransform g{};
    if (!code || !EQUAL(code, "3857") || !crs || !crs->IsGeographic() ||
        crs->IsDerivedGeographic() || GDALGetGeoTransform(&source, g.data()) != CE_None ||
        g[2] != 0 || g[4] != 0 || g[5] >= 0)
        return nullptr;
    const double height = source.GetRasterYSize();
    const double first = std::max(0.0, (LAST_LATITUDE - g[3]) / g[5]),
                 end = std::min(height, (-LAST_LATITUDE - g[3]) / g[5]);
    // Whole rows, rounded as by gdal_translate -projwin.
    const int rows = static_cast<int>(std::lround(std::max(0.0, end - first)));
    if (rows == 0 || (first == 0 && end == height))
        return nullptr;
    GDALDatasetUniquePtr rest(GDALDataset::FromHandle(VRTCreate(source.GetRasterXSize(), rows)));
    g[3] += std::floor(first + 0.001) * g[5];
    GDALSetGeoTransform(rest.get(), g.data());
    rest->SetSpatialRef(crs);
    return rest;
}

// What gdalwarp would choose.
static bool SuggestGrid(GDALDataset &source, const std::string &crs, TargetGrid &grid)
{
    GeoTransform transform{};
    if (!source.GetSpatialRef() && !source.GetGCPSpatialRef() && !source.GetMetadata("RPC") &&
        !source.GetMetadata("GEOLOCATION"))
        return Refuse("the source has no CRS to reproject from; assign one with gdal_translate "
                      "-a_srs, or leave out TARGET_SRS and TILING_SCHEME");
    const GDALDatasetUniquePtr standIn = WithoutPoles(source, crs);
    GDALDataset *measured = standIn ? standIn.get() : &source;
    const Owned<void, GDALDestroyGenImgProjTransformer> transformer(
        GDALCreateGenImgProjTransformer2(
            measured, nullptr, CPLStringList().SetNameValue("DST_SRS", crs.c_str()).List()));
    std::array<double, 4> bounds{};
    if (!transformer || GDALSuggestedWarpOutput2(measured, GDALGenImgProjTransform,
                                                 transformer.get(), transform.data(), &grid.width,
                                                 &grid.height, bounds.data(), 0) != CE_None)
        return false;
    grid.extent = {bounds[0], bounds[1], bounds[2], bounds[3]};
    grid.resolution = transform[1];
    return true;
}

static bool IsClose(double a, double b, double tolerance)
{
    return std::abs(a - b) <= tolerance * std::abs(b);
}

// `wanted` is a resolution as the scheme states them. Nothing after an error.
static std::optional<int> ChooseZoom(const TilingScheme &scheme, ZoomStrategy strategy,
                                     double wanted)
{
    for (int zoom = 0; zoom < static_cast<int>(scheme.levels.size()); zoom++)
    {
        const double finer = scheme.levels[zoom].resolution;
        if (IsClose(wanted, finer, 1e-8))
            return zoom;
        if (finer > wanted)
            continue;
        if (zoom == 0 || strategy == ZoomStrategy::Upper)
            return zoom;
        const bool coarserIsNearer = scheme.levels[zoom - 1].resolution / wanted < wanted / finer;
        return strategy == ZoomStrategy::Lower || coarserIsNearer ? zoom - 1 : zoom;
    }
    Refuse("the source is finer than every level of TILING_SCHEME; choose one with ZOOM_LEVEL");
    return std::nullopt;
}

// The side, in tiles, of a tile of the coarsest aligned level. 0 after an error.
static int AlignmentOf(const TilingScheme &scheme, int zoom, int alignedLevels)
{
    int tiles = 1;
    for (int level = zoom; level > zoom - alignedLevels + 1; level--, tiles *= 2)
        if (!IsClose(scheme.levels[level - 1].resolution, 2 * scheme.levels[level].resolution,
                     1e-8))
        {
            Refuse("overviews halve, and zoom levels %d and %d of TILING_SCHEME do not; leave out "
                   "ALIGNED_LEVELS",
                   level, level - 1);
            return 0;
        }
    return tiles;
}

// Widens the extent to whole tiles of a zoom level, in groups of `alignment` a side.
static bool SnapToTiles(const TilingScheme &scheme, const ZoomLevel &level, int tileSize,
                        int alignment, TargetGrid &grid)
{
    // Less than half a pixel over the edge of a tile does not call for the next.
    const double slack = 0.499 * grid.resolution, tile = grid.resolution * tileSize,
                 group = tile * alignment;
    const auto before = [&](double at) { return std::floor((at + slack) / group) * alignment; };
    const auto after = [&](double at) { return std::ceil((at - slack) / group) * alignment; };
    const std::array<double, 4> wanted = {
        before(grid.extent.west - scheme.west), before(scheme.north - grid.extent.north),
        after(grid.extent.east - scheme.west), after(scheme.north - grid.extent.south)};
    const std::array<double, 4> kept = {std::max(wanted[0], 0.0), std::max(wanted[1], 0.0),
                                        std::min(wanted[2], static_cast<double>(level.columns)),
                                        std::min(wanted[3], static_cast<double>(level.rows))};
    const auto [left, top, right, bottom] = kept;
    if (!(left < right && top < bottom))
        return Refuse("the source lies outside the area of TILING_SCHEME; use TARGET_SRS instead");
    if (kept != wanted)
        CPLError(CE_Warning, CPLE_AppDefined,
                 "what lies outside the area of TILING_SCHEME is cut off");
    grid.extent = {scheme.west + left * tile, scheme.north - bottom * tile,
                   scheme.west + right * tile, scheme.north - top * tile};
    return true;
}

// A tile of the file covers a tile of the scheme, whatever its BLOCKSIZE.
static bool FitToScheme(const TilingScheme &scheme, const Options &options, TargetGrid &grid)
{
    constexpr int MAX_ALIGNED_LEVELS = 10;
    const int tileSize = options.tileWidth.value_or(scheme.tileSize);
    auto zoom = options.grid.zoomLevel;
    if (!zoom)
        zoom = ChooseZoom(scheme, options.grid.zoomStrategy.value_or(ZoomStrategy::Auto),
                          grid.resolution * tileSize / scheme.tileSize);
    if (!zoom)
        return false;
    const int alignedLevels =
        std::min({options.grid.alignedLevels.value_or(0), *zoom, MAX_ALIGNED_LEVELS});
    const int alignment = AlignmentOf(scheme, *zoom, alignedLevels);
    grid.resolution = scheme.levels[*zoom].resolution * scheme.tileSize / tileSize;
    grid.schemeMetadata.SetNameValue("NAME", scheme.name.c_str());
    grid.schemeMetadata.SetNameValue("ZOOM_LEVEL", std::to_string(*zoom).c_str());
    if (alignedLevels)
        grid.schemeMetadata.SetNameValue("ALIGNED_LEVELS", std::to_string(alignedLevels).c_str());
    return alignment && SnapToTiles(scheme, scheme.levels[*zoom], tileSize, alignment, grid);
}

std::optional<TargetGrid> ChooseGrid(GDALDataset &source, const Options &options)
{
    const GridOptions &asked = options.grid;
    TargetGrid grid;
    if (!SuggestGrid(source, asked.crs, grid) ||
        (asked.scheme && !FitToScheme(*asked.scheme, options, grid)))
        return std::nullopt;
    if (!asked.scheme)
    {
        grid.extent = asked.extent.value_or(grid.extent);
        grid.resolution = asked.resolution.value_or(grid.resolution);
    }
    const double width = std::round((grid.extent.east - grid.extent.west) / grid.resolution),
                 height = std::round((grid.extent.north - grid.extent.south) / grid.resolution);
    if (!(width >= 1 && width <= INT_MAX && height >= 1 && height <= INT_MAX))
    {
        Refuse("the reprojected image would have %g x %g pixels; change %s", width, height,
               asked.scheme ? "ZOOM_LEVEL" : "RES or EXTENT, which are in units of TARGET_SRS");
        return std::nullopt;
    }
    grid.width = static_cast<int>(width);
    grid.height = static_cast<int>(height);
    return grid;
}

bool LiesOnGrid(GDALDataset &source, const std::string &crs, const TargetGrid &grid)
{
    const auto target = ParseCrs(crs);
    GeoTransform g{};
    if (source.GetRasterXSize() != grid.width || source.GetRasterYSize() != grid.height ||
        !target || !source.GetSpatialRef() || !source.GetSpatialRef()->IsSame(&*target) ||
        GDALGetGeoTransform(&source, g.data()) != CE_None || g[2] != 0 || g[4] != 0)
        return false;
    const auto same = [&](double a, double b) { return std::abs(a - b) < 1e-4 * grid.resolution; };
    return same(g[0], grid.extent.west) && same(g[0] + grid.width * g[1], grid.extent.east) &&
           same(g[3], grid.extent.north) && same(g[3] + grid.height * g[5], grid.extent.south);
}

} // namespace tili
