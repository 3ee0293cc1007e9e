// SPDX-License-Identifier: MIT
#include "encode/tiling_scheme.h"

#include "cpl_json.h"

#include <cmath>

namespace tili
{

namespace
{

// A scheme of 256-pixel tiles in which each level halves the one before.
struct Quadtree
{
    const char *name, *otherName, *crs;
    double west, north;
    int columns, rows; // at level 0, where they span twice `west`
};

constexpr double PI = 3.14159265358979323846, HALF_EQUATOR = 6378137 * PI;

constexpr std::array<Quadtree, 5> QUADTREES = {{
    {"GoogleMapsCompatible", "WebMercatorQuad", "EPSG:3857", -HALF_EQUATOR, HALF_EQUATOR, 1, 1},
    {"WorldMercatorWGS84Quad", "", "EPSG:3395", -HALF_EQUATOR, HALF_EQUATOR, 1, 1},
    {"PseudoTMS_GlobalMercator", "", "EPSG:3857", -HALF_EQUATOR, HALF_EQUATOR, 2, 2},
    {"WorldCRS84Quad", "InspireCRS84Quad", "EPSG:4326", -180, 90, 2, 1},
    {"GoogleCRS84Quad", "", "EPSG:4326", -180, 180, 1, 1},
}};

TilingScheme SchemeOf(const Quadtree &tree, const std::string &name)
{
    constexpr int TILE_SIZE = 256;
    TilingScheme scheme = {name, tree.crs, tree.west, tree.north, TILE_SIZE, {}};
    for (int64_t split = 1; split * tree.columns <= INT_MAX; split *= 2)
    {
        const int64_t columns = split * tree.columns;
        scheme.levels.push_back({-2 * tree.west / TILE_SIZE / static_cast<double>(columns), columns,
                                 split * tree.rows});
    }
    return scheme;
}

bool LoadDocument(const std::string &name, CPLJSONDocument &document)
{
    if (name.find('{') != std::string::npos)
        return document.LoadMemory(name);
    VSIStatBufL status;
    const char *path = VSIStatL(name.c_str(), &status) == 0
                           ? name.c_str()
                           : CPLFindFile("gdal", ("tms_" + name + ".json").c_str());
    return path ? document.Load(path)
                : Refuse("TILING_SCHEME=%s is not valid; use GoogleMapsCompatible, another name "
                         "that COG takes, or a JSON file of a tile matrix set",
                         name.c_str());
}

// Versions 1 and 2 of the standard name some members differently.
CPLJSONObject Member(const CPLJSONObject &object, const char *inVersion1, const char *inVersion2)
{
    return object.GetObj(object.GetObj(inVersion2).IsValid() ? inVersion2 : inVersion1);
}

// False unless the matrix continues the scheme: the same corner and tiles, and finer pixels.
bool AddLevel(const CPLJSONObject &matrix, const OGRSpatialReference &crs, TilingScheme &scheme)
{
    constexpr double METRES_OF_A_SCREEN_PIXEL = 0.28e-3;
    const double metresInUnit =
        crs.IsGeographic() ? crs.GetSemiMajor() * PI / 180 : crs.GetLinearUnits();
    const ZoomLevel level = {matrix.GetDouble("scaleDenominator") * METRES_OF_A_SCREEN_PIXEL /
                                 metresInUnit,
                             matrix.GetInteger("matrixWidth"), matrix.GetInteger("matrixHeight")};
    const CPLJSONArray corner = Member(matrix, "topLeftCorner", "pointOfOrigin").ToArray();
    if (!corner.IsValid() || corner.Size() != 2)
        return false;
    const int eastAxis = crs.EPSGTreatsAsLatLong() || crs.EPSGTreatsAsNorthingEasting();
    const double west = corner[eastAxis].ToDouble(NAN), north = corner[1 - eastAxis].ToDouble(NAN);
    if (scheme.levels.empty())
    {
        scheme.west = west;
        scheme.north = north;
        scheme.tileSize = matrix.GetInteger("tileWidth");
    }
    const bool isFiner =
        scheme.levels.empty() || level.resolution < scheme.levels.back().resolution;
    scheme.levels.push_back(level);
    return isFiner && level.resolution > 0 && level.columns > 0 && level.rows > 0 &&
           west == scheme.west && north == scheme.north && scheme.tileSize > 0 &&
           matrix.GetInteger("tileWidth") == scheme.tileSize &&
           matrix.GetInteger("tileHeight") == scheme.tileSize &&
           matrix.GetString("cornerOfOrigin", "topLeft") == "topLeft" &&
           !Member(matrix, "variableMatrixWidth", "variableMatrixWidths").IsValid();
}

} // namespace

std::optional<OGRSpatialReference> ParseCrs(const std::string &text)
{
    const MutedErrors muted;
    OGRSpatialReference crs;
    crs.SetAxisMappingStrategy(OAMS_TRADITIONAL_GIS_ORDER);
    if (crs.SetFromUserInput(text.c_str(),
                             OGRSpatialReference::SET_FROM_USER_INPUT_LIMITATIONS_get()) !=
        OGRERR_NONE)
        return std::nullopt;
    return crs;
}

std::vector<std::string> BuiltInTilingSchemes()
{
    std::vector<std::string> names;
    names.reserve(QUADTREES.size());
    for (const Quadtree &tree : QUADTREES)
        names.emplace_back(tree.name);
    return names;
}

std::optional<TilingScheme> LoadTilingScheme(const std::string &name)
{
    for (const Quadtree &tree : QUADTREES)
        if (EQUAL(name.c_str(), tree.name) ||
            (*tree.otherName && EQUAL(name.c_str(), tree.otherName)))
            return SchemeOf(tree, name);
    CPLJSONDocument document;
    if (!LoadDocument(name, document))
        return std::nullopt;
    const CPLJSONObject root = document.GetRoot();
    TilingScheme scheme;
    scheme.name = name;
    scheme.crs = Member(root, "supportedCRS", "crs").ToString();
    const auto crs = ParseCrs(scheme.crs);
    const CPLJSONArray matrices = Member(root, "tileMatrix", "tileMatrices").ToArray();
    bool ok = crs && matrices.IsValid() && matrices.Size() > 0;
    for (int i = 0; ok && i < matrices.Size(); i++)
        ok = AddLevel(matrices[i], *crs, scheme);
    if (ok)
        return scheme;
    Refuse("TILING_SCHEME needs a tile matrix set with a CRS, and with levels that share their top "
           "left corner and their square tiles");
    return std::nullopt;
}

} // namespace tili
