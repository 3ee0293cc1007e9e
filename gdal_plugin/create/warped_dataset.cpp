// SPDX-License-Identifier: MIT
#include "create/warped_dataset.h"

#include "common/xml.h"
#include "encode/plan_levels.h"
#include "metadata/pam_xml.h"

#include "gdal_utils.h"

#include <algorithm>
#include <cmath>

namespace tili
{

namespace
{

class WarpedBand final : public GDALPamRasterBand
{
  public:
    WarpedBand(WarpedDataset &dataset, int number, GDALDataType type) : m_dataset(dataset)
    {
        poDS = &dataset;
        nBand = number;
        eDataType = type;
        nBlockXSize = nBlockYSize = DEFAULT_TILE_SIZE;
    }

  private:
    CPLErr IRasterIO(GDALRWFlag direction, int x, int y, int width, int height, void *data,
                     int bufferWidth, int bufferHeight, GDALDataType type, GSpacing pixelSpace,
                     GSpacing lineSpace, GDALRasterIOExtraArg *extra) override
    {
        if (direction == GF_Write || width != bufferWidth || height != bufferHeight)
            return GDALPamRasterBand::IRasterIO(direction, x, y, width, height, data, bufferWidth,
                                                bufferHeight, type, pixelSpace, lineSpace, extra);
        return ErrorUnless(m_dataset.Read(nBand, WindowOf(x, y, width, height),
                                          static_cast<uint8_t *>(data), type, pixelSpace,
                                          lineSpace));
    }

    CPLErr IReadBlock(int column, int row, void *data) override
    {
        int width = 0, height = 0;
        GetActualBlockSize(column, row, &width, &height);
        const GSpacing bytes = GDALGetDataTypeSizeBytes(eDataType);
        return IRasterIO(GF_Read, column * nBlockXSize, row * nBlockYSize, width, height, data,
                         width, height, eDataType, bytes, bytes * nBlockXSize, nullptr);
    }

    WarpedDataset &m_dataset;
};

void AddArguments(CPLStringList &list, std::initializer_list<std::string> arguments)
{
    for (const std::string &argument : arguments)
        list.AddString(argument.c_str());
}

std::string ResamplingFor(GDALDataset &source, const GridOptions &options)
{
    const bool hasMeans =
        !HasPalette(source) && !GDALDataTypeIsComplex(source.GetRasterBand(1)->GetRasterDataType());
    return !options.resampling.empty() ? options.resampling : hasMeans ? "CUBIC" : "NEAREST";
}

// The overview of the source that a warped VRT draws on, as a value of -ovr.
std::string OverviewBehind(GDALDataset &vrt, GDALDataset &source)
{
    CSLConstList xml = vrt.GetMetadata("xml:VRT");
    const CPLXMLTreeCloser root = ParseXml(xml && *xml ? *xml : "");
    // A source that is itself an overview shows its own number there.
    const char *own = CSLFetchNameValue(source.GetOpenOptions(), "OVERVIEW_LEVEL");
    for (const CPLXMLNode *option :
         Children(root ? CPLSearchXMLNode(root.get(), "OpenOptions") : nullptr, "OOI"))
        if (EQUAL(CPLGetXMLValue(option, "key", ""), "OVERVIEW_LEVEL"))
            return own ? "AUTO" : std::to_string(strtol(TextOf(option).c_str(), nullptr, 10));
    return "NONE";
}

// Before GDAL 3.7 the warper takes signed bytes for unsigned ones.
bool CheckKeepsSign(GDALDataset &source)
{
    return INT8_TYPE != GDT_Byte || !IsSignedByte(*source.GetRasterBand(1)) ||
           Refuse("this GDAL cannot reproject signed bytes; use GDAL 3.7 or later");
}

} // namespace

WarpedDataset::WarpedDataset(GDALDataset &source, const TargetGrid &grid, const Options &options)
    : m_source(source), m_grid(grid)
{
    nRasterXSize = grid.width;
    nRasterYSize = grid.height;
    KeepStateInPam();
    nPamFlags |= GPF_NOSAVE;
    AddArguments(m_arguments,
                 {"-t_srs", options.grid.crs, "-r", ResamplingFor(source, options.grid)});
    AddArguments(m_arguments, {"-wo", "SAMPLE_GRID=YES", "-wo",
                               "NUM_THREADS=" + std::to_string(options.threads)});
    // Some chunks lie wholly outside the source.
    AddArguments(m_arguments, {"-wo", "ERROR_OUT_IF_EMPTY_SOURCE_WINDOW=FALSE"});
    int hasNodata = FALSE;
    source.GetRasterBand(1)->GetNoDataValue(&hasNodata);
    if (!hasNodata && options.grid.addsAlpha.value_or(true))
        AddArguments(m_arguments, {"-dstalpha"});
    // A dataset from Create is warped as it closes. The warper must not drop its last reference.
    source.Reference();
}

std::unique_ptr<WarpedDataset> WarpedDataset::Open(GDALDataset &source, const TargetGrid &grid,
                                                   const Options &options)
{
    if (!CheckKeepsSign(source))
        return nullptr;
    std::unique_ptr<WarpedDataset> dataset(new WarpedDataset(source, grid, options));
    // As a VRT the result costs nothing, and shows what gdalwarp decides for the whole image.
    const GDALDatasetUniquePtr model =
        dataset->Warp("VRT", WindowOf(0, 0, grid.width, grid.height));
    if (!model)
        return nullptr;
    dataset->DescribeAs(*model);
    AddArguments(dataset->m_arguments, {"-ovr", OverviewBehind(*model, source), "-nomd"});
    return dataset;
}

void WarpedDataset::DescribeAs(GDALDataset &model)
{
    for (GDALRasterBand *band : model.GetBands())
        SetBand(band->GetBand(), new WarpedBand(*this, band->GetBand(), band->GetRasterDataType()));
    const CPLXMLTreeCloser description(CPLCreateXMLNode(nullptr, CXT_Element, "PAMDataset"));
    DescribeInPam(model, description.get());
    ApplyPam(description.get(), *this);
    GeoTransform transform{};
    GDALGetGeoTransform(&model, transform.data());
    GDALSetGeoTransform(this, transform.data());
    SetSpatialRef(model.GetSpatialRef());
}

GDALDatasetUniquePtr WarpedDataset::Warp(const char *format, tili_rect window) const
{
    const Extent &all = m_grid.extent;
    const double across = (all.east - all.west) / m_grid.width,
                 down = (all.north - all.south) / m_grid.height;
    const uint32_t toRight = m_grid.width - window.x - window.width,
                   toBottom = m_grid.height - window.y - window.height;
    CPLStringList arguments(m_arguments);
    AddArguments(arguments, {"-of", format, "-te", ExactNumber(all.west + window.x * across),
                             ExactNumber(all.south + toBottom * down),
                             ExactNumber(all.east - toRight * across),
                             ExactNumber(all.north - window.y * down)});
    // Dividing the extent by the size would leave pixels not quite square.
    const double drift = std::max(std::abs(across - m_grid.resolution) * m_grid.width,
                                  std::abs(down - m_grid.resolution) * m_grid.height);
    if (drift <= 1e-8 * m_grid.resolution)
        AddArguments(arguments,
                     {"-tr", ExactNumber(m_grid.resolution), ExactNumber(m_grid.resolution)});
    else
        AddArguments(arguments,
                     {"-ts", std::to_string(window.width), std::to_string(window.height)});
    const Owned<GDALWarpAppOptions, GDALWarpAppOptionsFree> parsed(
        GDALWarpAppOptionsNew(arguments.List(), nullptr));
    GDALDatasetH source = &m_source;
    return GDALDatasetUniquePtr(GDALDataset::FromHandle(
        parsed ? GDALWarp("", nullptr, 1, &source, parsed.get(), nullptr) : nullptr));
}

void WarpedDataset::Follow(tili_plan &plan)
{
    constexpr uint64_t CHUNK_BYTES = 64 << 20; // gdalwarp's own default
    const uint64_t affordable =
        CHUNK_BYTES / nBands / GDALGetDataTypeSizeBytes(GetRasterBand(1)->GetRasterDataType());
    const auto pixels = [&](uint64_t width, uint64_t height)
    { return std::min<uint64_t>(width, nRasterXSize) * std::min<uint64_t>(height, nRasterYSize); };
    uint64_t width = plan.by_rows ? nRasterXSize : plan.encoding.width,
             height = plan.encoding.height;
    while (pixels(width, height) < pixels(2 * width, 2 * height) &&
           pixels(2 * width, 2 * height) <= affordable)
    {
        width *= 2;
        height *= 2;
    }
    m_chunkWidth = static_cast<uint32_t>(std::min<uint64_t>(width, nRasterXSize));
    m_chunkHeight = static_cast<uint32_t>(std::min<uint64_t>(height, nRasterYSize));
    plan.plane_batch = plan.planes; // the warper makes all bands at once
}

bool WarpedDataset::Hold(uint32_t column, uint32_t row)
{
    const tili_rect chunk =
        tili_intersect(WindowOf(0, 0, nRasterXSize, nRasterYSize), int64_t{column} * m_chunkWidth,
                       int64_t{row} * m_chunkHeight, m_chunkWidth, m_chunkHeight);
    if (m_chunk && chunk.x == m_held.x && chunk.y == m_held.y && chunk.width == m_held.width &&
        chunk.height == m_held.height)
        return true;
    CPLDebug("TILI", "warping %u x %u pixels at (%u, %u)", chunk.width, chunk.height, chunk.x,
             chunk.y);
    m_chunk.reset();
    m_chunk = Warp("MEM", chunk);
    m_held = chunk;
    return m_chunk != nullptr;
}

bool WarpedDataset::Read(int band, tili_rect window, uint8_t *data, GDALDataType type,
                         GSpacing pixelSpace, GSpacing lineSpace)
{
    const tili_rect chunks = BlocksIn(window, m_chunkWidth, m_chunkHeight);
    for (uint32_t row = chunks.y; row < chunks.y + chunks.height; row++)
        for (uint32_t column = chunks.x; column < chunks.x + chunks.width; column++)
        {
            if (!Guarded(false, [&] { return Hold(column, row); }))
                return false;
            const tili_rect part =
                tili_intersect(window, m_held.x, m_held.y, m_held.width, m_held.height);
            const auto width = static_cast<int>(part.width), height = static_cast<int>(part.height);
            if (m_chunk->GetRasterBand(band)->RasterIO(
                    GF_Read, static_cast<int>(part.x - m_held.x),
                    static_cast<int>(part.y - m_held.y), width, height,
                    data + (part.x - window.x) * pixelSpace + (part.y - window.y) * lineSpace,
                    width, height, type, pixelSpace, lineSpace, nullptr) != CE_None)
                return false;
        }
    return true;
}

} // namespace tili
