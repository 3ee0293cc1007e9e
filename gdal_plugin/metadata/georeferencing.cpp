// SPDX-License-Identifier: MIT
#include "metadata/georeferencing.h"

#include "common/redact.h"
#include "common/xml.h"

#include "ogr_spatialref.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <deque>
#include <string_view>

namespace tili
{

// Whether GDAL's x is the second axis of the CRS, as longitude is in EPSG:4326.
static bool SwapsAxes(const OGRSpatialReference *crs)
{
    if (!crs || crs->IsEmpty())
        return false;
    const std::vector<int> &mapping = crs->GetDataAxisToSRSAxisMapping();
    return !mapping.empty() && std::abs(mapping[0]) == 2;
}

// Slashes as in "WGS 84 / UTM" and "1/3" separate no folders.
static bool HasFolder(std::string_view text)
{
    const auto isDigit = [&](size_t at) { return at < text.size() && isdigit(text[at] & 0xFF); };
    for (size_t at = 0; at < text.size(); at++)
        if (text[at] == '\\' || (text[at] == '/' && text.substr(at + 1, 1) != " " &&
                                 !(isDigit(at - 1) && isDigit(at + 1))))
            return true;
    return false;
}

// PROJ opens what PARAMETERFILE, EXTENSION and GEOIDMODEL name, and the files of a PROJ string
// within any text. Only the first field of a node, which is a name, a remark or a URI, is harmless.
static bool NamesPath(std::string_view wkt)
{
    const bool hasCurlyQuotes = wkt.find("\xE2\x80\x9C") != wkt.npos; // which PROJ also takes
    bool isQuoted = false, isFirst = false;
    for (size_t start = 0, end = 0; end <= wkt.size(); end++)
    {
        const char letter = end < wkt.size() ? wkt[end] : '\0';
        isQuoted = isQuoted != (letter == '"');
        if (letter && (isQuoted || !strchr("[](),", letter)))
            continue;
        const std::string_view field = wkt.substr(start, end - start);
        const bool isName = isFirst && !hasCurlyQuotes &&
                            CPLString(std::string(field)).ifind("\"PROJ ") == std::string::npos;
        if (HasFolder(isName ? field.substr(std::min(field.find('='), field.size())) : field))
            return true;
        isFirst = letter == '[' || letter == '(';
        start = end + 1;
    }
    return false;
}

// SetFromUserInput is out of the question: it opens paths and URLs.
static bool ImportCrs(uint32_t encoding, const std::string &text, OGRSpatialReference &crs)
{
    if (encoding == TILI_4CC("wkt2"))
        return crs.importFromWkt(text.c_str()) == OGRERR_NONE;
    CPLStringList parts;
    if (encoding == TILI_4CC("curi"))
        parts.Assign(CSLTokenizeString2(text.c_str(), "[:]", 0));
    const size_t path = text.find("://www.opengis.net/def/crs/");
    if (encoding == TILI_4CC("crsu") && path != std::string::npos)
        parts.Assign(CSLTokenizeString2(text.c_str() + text.find("/crs/", path) + 5, "/", 0));
    // PROJ takes any text with "+proj=" in it for a PROJ string, which may name a path.
    const auto isWord = [](std::string_view word)
    {
        return std::all_of(word.begin(), word.end(),
                           [](unsigned char c) { return isalnum(c) || strchr("_.-", c); });
    };
    return parts.size() >= 2 && isWord(parts[0]) && isWord(parts[parts.size() - 1]) &&
           crs.importFromURN(CPLSPrintf("urn:ogc:def:crs:%.32s::%.32s", parts[0],
                                        parts[parts.size() - 1])) == OGRERR_NONE;
}

static void ApplyCrsAttributes(const CPLXMLNode *element, OGRSpatialReference &crs)
{
    if (!element)
        return;
    if (const char *epoch = CPLGetXMLValue(element, "coordinateEpoch", nullptr))
        crs.SetCoordinateEpoch(CPLAtof(epoch));
    const CPLStringList axes(
        CSLTokenizeString2(CPLGetXMLValue(element, "dataAxisToSRSAxisMapping", ""), ",", 0));
    const int count = crs.GetAxesCount();
    std::vector<int> mapping;
    for (int i = 0; i < axes.size(); i++)
    {
        const int64_t axis = ParseInteger(axes[i]).value_or(0);
        if (axis != 0 && axis >= -count && axis <= count)
            mapping.push_back(static_cast<int>(axis));
    }
    if (count >= 2 && mapping.size() == static_cast<size_t>(count))
        crs.SetDataAxisToSRSAxisMapping(mapping);
}

static OGRSpatialReference ReadCrs(uint32_t encoding, const char *text, double epoch,
                                   const CPLXMLNode *attributes, const std::string &path)
{
    OGRSpatialReference crs;
    crs.SetAxisMappingStrategy(OAMS_TRADITIONAL_GIS_ORDER);
    if (!encoding)
        return crs;
    if (encoding == TILI_4CC("wkt2") && NamesPath(text))
    {
        CPLError(CE_Warning, CPLE_AppDefined,
                 "%s: its CRS is ignored, since it names a path or URL; assign one with -a_srs",
                 Redacted(path).c_str());
        return crs;
    }
    bool known;
    {
        const MutedErrors muted;
        known = ImportCrs(encoding, text, crs);
    }
    if (!known)
    {
        CPLError(CE_Warning, CPLE_AppDefined,
                 "%s: its CRS ('%s') is not understood; assign one with -a_srs",
                 Redacted(path).c_str(), tili_4cc_text(encoding).text);
        crs.Clear();
        return crs;
    }
    if (epoch > 0)
        crs.SetCoordinateEpoch(epoch);
    ApplyCrsAttributes(attributes, crs);
    return crs;
}

static void LoadExactGcps(const CPLXMLNode *list, const std::string &path, GDALDataset &dataset)
{
    const char *wkt = CPLGetXMLValue(list, "Projection", nullptr);
    const OGRSpatialReference crs = ReadCrs(wkt ? TILI_4CC("wkt2") : 0, wkt, 0, list, path);
    std::vector<GDAL_GCP> gcps;
    for (const CPLXMLNode *element : Children(list, "GCP"))
    {
        const auto text = [&](const char *name)
        { return const_cast<char *>(CPLGetXMLValue(element, name, "")); };
        gcps.push_back({text("Id"), text("Info"), CPLAtof(text("Pixel")), CPLAtof(text("Line")),
                        CPLAtof(text("X")), CPLAtof(text("Y")), CPLAtof(text("Z"))});
    }
    dataset.SetGCPs(static_cast<int>(gcps.size()), gcps.data(), crs.IsEmpty() ? nullptr : &crs);
}

static void LoadTiePoints(const tili_geo &geo, const OGRSpatialReference &crs, GDALDataset &dataset)
{
    const bool swaps = SwapsAxes(&crs);
    std::deque<std::string> ids;
    std::string noInfo;
    std::vector<GDAL_GCP> gcps;
    for (const tili_tie_point *point = geo.points; point < geo.points + geo.point_count; point++)
    {
        ids.push_back(std::to_string(ids.size() + 1));
        gcps.push_back({ids.back().data(), noInfo.data(), static_cast<double>(point->column),
                        static_cast<double>(point->row), point->position[swaps],
                        point->position[!swaps], point->position[2]});
    }
    dataset.SetGCPs(static_cast<int>(gcps.size()), gcps.data(), crs.IsEmpty() ? nullptr : &crs);
}

static GeoTransform TransformOf(const tili_geo &geo, bool swaps)
{
    const double *x = geo.matrix + (swaps ? 3 : 0), *y = geo.matrix + (swaps ? 0 : 3);
    return {x[2], x[0], x[1], y[2], y[0], y[1]};
}

// The properties may hang on any level of the pyramid; the finest is the most exact.
static const tili_image *GeoreferencedLevel(const Container &container)
{
    for (unsigned level = 0; level < container.Pyramid().count; level++)
        if (tili_has_geo(&container.Heif(), container.Image(level)->item->id))
            return container.Image(level);
    return container.Image();
}

bool LoadGeoreferencing(const Container &container, GDALDataset &dataset)
{
    const tili_image *level = GeoreferencedLevel(container);
    tili_geo geo{};
    tili_error err{};
    const bool ok = tili_read_geo(&container.Heif(), level->item->id, &geo, &err);
    const Owned<tili_tie_point, free> points(geo.points);
    if (err.status == TILI_NO_MEMORY)
        throw std::bad_alloc();
    if (!ok)
    {
        CPLError(CE_Warning, CPLE_AppDefined, "%s: its georeferencing is ignored: %s",
                 Redacted(container.Path()).c_str(), err.message);
        return false;
    }

    const auto own = [&](const char *name)
    { return container.Metadata() ? CPLGetXMLNode(container.Metadata(), name) : nullptr; };
    const OGRSpatialReference crs =
        ReadCrs(geo.crs_encoding, geo.crs, geo.epoch, own("SRS"), container.Path());
    GeoTransform transform{};
    if (geo.has_matrix && GDALGetGeoTransform(&dataset, transform.data()) != CE_None)
    {
        transform = TransformOf(geo, SwapsAxes(&crs));
        const double scaleX = static_cast<double>(level->width) / container.Image()->width,
                     scaleY = static_cast<double>(level->height) / container.Image()->height;
        transform = {transform[0], transform[1] * scaleX, transform[2] * scaleY,
                     transform[3], transform[4] * scaleX, transform[5] * scaleY};
        GDALSetGeoTransform(&dataset, transform.data());
    }
    const bool ofGcps =
        container.Metadata() ? own("GCPList") && !own("SRS") : geo.point_count && !geo.has_matrix;
    if (!crs.IsEmpty() && !ofGcps && !dataset.GetSpatialRef())
        dataset.SetSpatialRef(&crs);
    if (!dataset.GetGCPCount() && own("GCPList"))
        LoadExactGcps(own("GCPList"), container.Path(), dataset);
    else if (!dataset.GetGCPCount() && geo.point_count && level == container.Image())
        LoadTiePoints(geo, crs, dataset);
    return !geo.crs_encoding || dataset.GetSpatialRef() || dataset.GetGCPSpatialRef();
}

static const OGRSpatialReference *UnlessEmpty(const OGRSpatialReference *crs)
{
    return crs && !crs->IsEmpty() ? crs : nullptr;
}

static std::string Wkt2(const OGRSpatialReference &crs)
{
    char *text = nullptr;
    const std::array<const char *, 2> options = {"FORMAT=WKT2_2019", nullptr};
    crs.exportToWkt(&text, options.data());
    const Owned<char, VSIFree> owner(text);
    return text ? text : "";
}

static void AddCrsAttributes(const OGRSpatialReference &crs, CPLXMLNode *element)
{
    std::string mapping;
    for (const int axis : crs.GetDataAxisToSRSAxisMapping())
        mapping += (mapping.empty() ? "" : ",") + std::to_string(axis);
    AddAttribute(element, "dataAxisToSRSAxisMapping", mapping);
    if (crs.GetCoordinateEpoch() > 0)
        AddAttribute(element, "coordinateEpoch", ExactNumber(crs.GetCoordinateEpoch()));
}

void DescribeGeoreferencing(GDALDataset &source, CPLXMLNode *root)
{
    if (const OGRSpatialReference *crs = UnlessEmpty(source.GetSpatialRef()))
        AddCrsAttributes(*crs, AddElement(root, "SRS"));
    if (source.GetGCPCount() == 0)
        return;
    CPLXMLNode *list = AddElement(root, "GCPList");
    if (const OGRSpatialReference *crs = UnlessEmpty(source.GetGCPSpatialRef()))
    {
        AddAttribute(list, "Projection", Wkt2(*crs));
        AddCrsAttributes(*crs, list);
    }
    ElementList elements(list);
    for (int i = 0; i < source.GetGCPCount(); i++)
    {
        const GDAL_GCP &gcp = source.GetGCPs()[i];
        CPLXMLNode *element = elements.Add("GCP");
        AddAttribute(element, "Id", gcp.pszId ? gcp.pszId : "");
        if (gcp.pszInfo && *gcp.pszInfo)
            AddAttribute(element, "Info", gcp.pszInfo);
        for (const auto &[name, value] : {std::pair{"Pixel", gcp.dfGCPPixel},
                                          {"Line", gcp.dfGCPLine},
                                          {"X", gcp.dfGCPX},
                                          {"Y", gcp.dfGCPY},
                                          {"Z", gcp.dfGCPZ}})
            AddAttribute(element, name, ExactNumber(value));
    }
}

// "[EPSG:n]" if that says all there is to say. With an epoch, GDAL's HEIF driver reads only WKT.
static std::optional<std::string> CompactUri(const OGRSpatialReference &crs)
{
    const char *authority = crs.GetAuthorityName(nullptr), *code = crs.GetAuthorityCode(nullptr);
    if (!authority || !code || !EQUAL(authority, "EPSG") || crs.GetCoordinateEpoch() > 0)
        return std::nullopt;
    std::string uri = std::string("[EPSG:") + code + "]";
    const MutedErrors muted;
    const std::array<const char *, 3> options = {"IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES",
                                                 "CRITERION=EQUIVALENT", nullptr};
    OGRSpatialReference listed;
    if (!ImportCrs(TILI_4CC("curi"), uri, listed) || !listed.IsSame(&crs, options.data()) ||
        !EQUAL(listed.GetName(), crs.GetName()))
        return std::nullopt;
    return uri;
}

// 'tiep' holds whole pixels from 0. Rounding a GCP would move it, so the others are left out.
static std::vector<tili_tie_point> TiePoints(GDALDataset &source, bool swaps)
{
    const auto isWhole = [](double value)
    { return value >= 0 && value <= UINT32_MAX && value == std::floor(value); };
    std::vector<tili_tie_point> points;
    for (int i = 0; i < source.GetGCPCount() && points.size() < UINT16_MAX; i++)
    {
        const GDAL_GCP &gcp = source.GetGCPs()[i];
        if (isWhole(gcp.dfGCPPixel) && isWhole(gcp.dfGCPLine))
            points.push_back(
                {static_cast<uint32_t>(gcp.dfGCPPixel),
                 static_cast<uint32_t>(gcp.dfGCPLine),
                 {swaps ? gcp.dfGCPY : gcp.dfGCPX, swaps ? gcp.dfGCPX : gcp.dfGCPY, gcp.dfGCPZ}});
    }
    return points;
}

bool SetGeoreferencing(GDALDataset &source, tili_heif &heif, uint32_t image, tili_error *err)
{
    uint32_t width = 0, height = 0;
    if (!tili_heif_index(&heif, err) || !tili_item_size(&heif, image, &width, &height, err))
        return false;
    const double scaleX = static_cast<double>(source.GetRasterXSize()) / width,
                 scaleY = static_cast<double>(source.GetRasterYSize()) / height;
    tili_geo geo{};
    GeoTransform transform{};
    const OGRSpatialReference *crs = UnlessEmpty(source.GetSpatialRef()),
                              *gcpCrs = source.GetGCPCount()
                                            ? UnlessEmpty(source.GetGCPSpatialRef())
                                            : nullptr;
    // GDAL's programs unset a geotransform with the identity, or with zeros.
    geo.has_matrix = GDALGetGeoTransform(&source, transform.data()) == CE_None &&
                     transform != GeoTransform{0, 1, 0, 0, 0, 1} && transform != GeoTransform{};
    if (!crs && !geo.has_matrix)
        crs = gcpCrs;

    const bool swaps = SwapsAxes(crs);
    for (size_t axis = 0; axis < 2; axis++)
    {
        const double *from = transform.data() + (axis == swaps ? 0 : 3);
        std::copy_n(std::array{from[1] * scaleX, from[2] * scaleY, from[0]}.data(), 3,
                    geo.matrix + 3 * axis);
    }
    std::string text;
    if (crs)
    {
        const auto uri = CompactUri(*crs);
        text = uri ? *uri : Wkt2(*crs);
        if (!uri && NamesPath(text))
            CPLError(CE_Warning, CPLE_NotSupported,
                     "the CRS names a path or URL, so this driver will ignore it on reading; put "
                     "the grid in PROJ's data folder and assign the CRS with its bare name");
        geo.crs_encoding = uri ? TILI_4CC("curi") : TILI_4CC("wkt2");
        geo.crs = text.c_str();
        geo.epoch = crs->GetCoordinateEpoch();
    }
    std::vector<tili_tie_point> points;
    if (scaleX == 1 && scaleY == 1 && (crs == gcpCrs || (crs && gcpCrs && crs->IsSame(gcpCrs))))
        points = TiePoints(source, swaps);
    geo.points = points.data();
    geo.point_count = points.size();
    return tili_set_geo(&heif, image, &geo, err) && tili_heif_index(&heif, err);
}

} // namespace tili
