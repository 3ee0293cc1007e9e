// SPDX-License-Identifier: MIT
#include "vector/input.h"

#include "common/option_names.h"
#include "vector/csv.h"

#include <algorithm>
#include <stdexcept>

namespace tili
{

RegionInput::~RegionInput()
{
    m_dataset.reset();
    if (!m_folder.empty())
        VSIRmdirRecursive(m_folder.c_str());
}

std::string RegionInput::Keep(const std::string &name, const std::string &content)
{
    m_folder = CPLSPrintf("/vsimem/tili_regions_%p", static_cast<void *>(this));
    VSIMkdir(m_folder.c_str(), 0700);
    const std::string path = m_folder + "/" + name;
    if (VSILFILE *file = VSIFOpenL(path.c_str(), "wb"))
    {
        const bool isWhole = VSIFWriteL(content.data(), 1, content.size(), file) == content.size();
        if (VSIFCloseL(file) == 0 && isWhole)
            return path;
    }
    throw std::bad_alloc();
}

// At most `limit` bytes; nothing if the file cannot be opened.
static std::optional<std::string> ReadFile(const std::string &path, size_t limit = SIZE_MAX)
{
    const Owned<VSILFILE, VSIFCloseL> file(VSIFOpenL(path.c_str(), "rb"));
    if (!file)
        return std::nullopt;
    std::string content, piece(std::min<size_t>(limit, 1 << 16), 0);
    for (size_t size = 1; size > 0 && content.size() < limit; content.append(piece, 0, size))
        size = VSIFReadL(piece.data(), 1, piece.size(), file.get());
    // A failed read looks like the end of the file.
    VSIStatBufL status;
    if (content.size() < limit && VSIStatL(path.c_str(), &status) == 0 &&
        VSI_ISREG(status.st_mode) && content.size() < static_cast<uint64_t>(status.st_size))
        throw std::runtime_error(path + " could not be read to its end");
    return content;
}

// The position of the low byte in each pair, if the text starts like UTF-16.
static std::optional<size_t> Utf16Order(const std::string &text)
{
    if (text.size() < 2 || (!text[0] && !text[1]))
        return std::nullopt;
    if (text.compare(0, 2, "\xFF\xFE") == 0 || !text[1])
        return 0;
    if (text.compare(0, 2, "\xFE\xFF") == 0 || !text[0])
        return 1;
    return std::nullopt;
}

// CPLRecode stops at the first zero byte, and CPLRecodeFromWChar varies with the size of wchar_t.
static std::string FromUtf16(const std::string &text, size_t low)
{
    const auto unit = [&](size_t at) -> uint32_t {
        return static_cast<uint8_t>(text[at + low]) | static_cast<uint8_t>(text[at + 1 - low]) << 8;
    };
    std::string result;
    for (size_t at = 0; at + 2 <= text.size(); at += 2)
    {
        uint32_t code = unit(at);
        if (code >> 10 == 0x36 && at + 4 <= text.size())
        {
            at += 2;
            code = 0x10000 + ((code & 0x3FF) << 10 | (unit(at) & 0x3FF));
        }
        const int more = (code > 0x7F) + (code > 0x7FF) + (code > 0xFFFF);
        result += static_cast<char>((more ? 0xFF80U >> more : 0) | code >> 6 * more);
        for (int i = more - 1; i >= 0; i--)
            result += static_cast<char>(0x80 | (code >> 6 * i & 0x3F));
    }
    return result;
}

static std::string WithoutMarks(std::string text)
{
    if (const auto low = Utf16Order(text))
        text = FromUtf16(text, *low);
    while (text.compare(0, 3, "\xEF\xBB\xBF") == 0)
        text.erase(0, 3);
    return text;
}

// Points `path` at a copy of a text file that GDAL would not read well as it is.
bool RegionInput::TidyUp(std::string &path, const char *encoding)
{
    static constexpr Names<3> TABLES = {"csv", "tsv", "psv"};
    static constexpr Names<4> JSON = {"geojson", "json", "geojsonl", "geojsons"};
    const std::string extension = CPLGetExtension(path.c_str()),
                      base = CPLGetBasename(path.c_str());
    const bool isTable = FindName(TABLES, extension.c_str()).has_value();
    if (!isTable &&
        !(FindName(JSON, extension.c_str()) && Utf16Order(ReadFile(path, 2).value_or(""))))
        return true;
    auto content = ReadFile(path);
    if (!content)
        return true;
    if (!isTable)
    {
        path = Keep(base + "." + extension, WithoutMarks(std::move(*content)));
        return true;
    }
    const auto table = TidyTable(WithoutMarks(std::move(*content)), path, encoding);
    if (!table || table->type == wkbNone)
        return table.has_value();
    for (const char *sidecar : {"csvt", "prj"})
        if (const auto text = ReadFile(CPLResetExtension(path.c_str(), sidecar)))
            Keep(base + "." + sidecar, *text);
    path = Keep(base + ".csv", table->text);
    m_csvType = table->type;
    return true;
}

bool RegionInput::Choose(const RegionCreationOptions &options)
{
    std::string names;
    for (OGRLayer *layer : m_dataset->GetLayers())
    {
        names += std::string(names.empty() ? "" : ", ") + layer->GetName();
        if (options.layers.empty())
            m_chosen.push_back(layer);
    }
    for (int i = 0; i < options.layers.size(); i++)
    {
        OGRLayer *layer = m_dataset->GetLayerByName(options.layers[i]);
        if (!layer)
            return Refuse("REGIONS_LAYERS: %s has no layer %s; it has %s", options.dataset,
                          options.layers[i], names.c_str());
        if (std::find(m_chosen.begin(), m_chosen.end(), layer) == m_chosen.end())
            m_chosen.push_back(layer);
    }
    return std::any_of(m_chosen.begin(), m_chosen.end(),
                       [](OGRLayer *layer) { return layer->GetGeomType() != wkbNone; }) ||
           Refuse("REGIONS: %s has no geometries. A CSV file needs a header with the column WKT, "
                  "or x and y, or xmin, ymin, xmax and ymax",
                  options.dataset);
}

// Opened as vector alone, a file of ours without regions would be an error.
bool RegionInput::OpenOwnFile(const std::string &path)
{
    GDALDriverH driver = GDALIdentifyDriverEx(path.c_str(), GDAL_OF_VECTOR, nullptr, nullptr);
    if (driver && EQUAL(GDALGetDescription(driver), DRIVER_NAME))
        m_dataset.reset(GDALDataset::Open(path.c_str(), GDAL_OF_RASTER | GDAL_OF_VECTOR));
    return m_dataset != nullptr;
}

bool RegionInput::Open(const RegionCreationOptions &options)
{
    std::string path = options.dataset;
    if (!TidyUp(path, options.encoding))
        return false;
    if (OpenOwnFile(path))
        return m_dataset->GetLayerCount() == 0 || Choose(options);
    const std::array<const char *, 2> csvOptions = {"KEEP_GEOM_COLUMNS=NO", nullptr};
    m_dataset.reset(GDALDataset::Open(path.c_str(), GDAL_OF_VECTOR | GDAL_OF_VERBOSE_ERROR, nullptr,
                                      m_csvType == wkbNone ? nullptr : csvOptions.data()));
    if (m_dataset)
        return Choose(options);
    const std::string cause = CPLGetLastErrorMsg();
    return Refuse("REGIONS: cannot open %s as a vector dataset: %s", options.dataset,
                  cause.c_str());
}

OGRwkbGeometryType RegionInput::TypeOf(OGRLayer &layer) const
{
    return m_csvType == wkbNone ? layer.GetGeomType() : m_csvType;
}

// GeoJSON cannot say that it has no CRS. GDAL gives it WGS 84, which numbers beyond the range of
// degrees disprove.
static const OGRSpatialReference *DeclaredCrs(const RegionInput &input, OGRLayer &layer)
{
    const OGRSpatialReference *crs = RealCrs(layer.GetSpatialRef());
    OGREnvelope extent;
    const bool isDisproved =
        crs && STARTS_WITH(input.Data().GetDriverName(), "GeoJSON") && crs->IsGeographic() &&
        layer.GetExtent(&extent, TRUE) == OGRERR_NONE &&
        (extent.MinX < -360 || extent.MaxX > 360 || extent.MinY < -90.001 || extent.MaxY > 90.001);
    return isDisproved ? nullptr : crs;
}

std::optional<Placement> PlaceLayer(const RegionInput &input, OGRLayer &layer, GDALDataset &image,
                                    const RegionCreationOptions &options)
{
    if (layer.GetGeomType() == wkbNone)
        return Placement();
    const char *name = layer.GetName(), *asked = options.crs;
    const auto frame = MapFrameOf(image);
    const OGRSpatialReference *own = asked ? nullptr : DeclaredCrs(input, layer);
    OGRSpatialReference given;
    if (asked ? EQUAL(asked, "PIXEL") : !own && !(frame && frame->crs))
        return PlaceFromFrame(View{true, options.flipsY}.PixelFrame().fromPixels);
    if (options.flipsY)
        Refuse("REGIONS_FLIP_Y is for pixel coordinates; add -co REGIONS_CRS=PIXEL");
    else if (own)
        return PlaceFromCrs(name, *own, image, "-co");
    else if (!asked)
        RefuseLayerWithoutCrs(name, "-co");
    else if (EQUAL(asked, "IMAGE"))
        return PlaceFromFrame(frame.value_or(Frame()).fromPixels);
    else if (ParseCrsOption(asked, given))
        return PlaceFromCrs(name, given, image, "-co");
    return std::nullopt;
}

} // namespace tili
