// SPDX-License-Identifier: MIT
// JPEG tiles of a TIFF. GDAL's libtiff tells where they are, and which tables they share.
#include "create/coded_source.h"

#include "common/nodata.h"
#include "common/vrt.h"
#include "io/vsi_file.h"

#include <deque>

namespace tili
{

namespace
{

std::string Structure(GDALDataset *dataset, const char *name)
{
    const char *value = dataset ? dataset->GetMetadataItem(name, "IMAGE_STRUCTURE") : nullptr;
    return value ? value : "";
}

class JpegTiff final : public CodedSource
{
  public:
    JpegTiff(GDALDataset &tiff, const WritePlan &plan, Progress progress,
             GDALDatasetUniquePtr reopened, FileHandle handle)
        : CodedSource(tiff, plan, progress), m_reopened(std::move(reopened)), m_tiff(tiff),
          m_file(std::move(handle), m_tiff.GetDescription(), false)
    {
    }

    void Suggest(Options &options) const override;
    bool Adopt(const Options &options, WritePlan &plan) override;

  private:
    struct TiffLevel
    {
        Buffer prefix; // becomes 'jpgC'
        tili_coding coding{};
    };

    GDALRasterBand *TiffBand(unsigned level, int number) const;
    bool DescribeLevel(unsigned level, const tili_plan &core);
    bool Copy(unsigned level, tili_part part, uint32_t plane, uint32_t column, uint32_t row,
              tili_buffer *out, tili_error *err) override;

    GDALDatasetUniquePtr m_reopened; // if the source is a VRT in front of it
    GDALDataset &m_tiff;
    VsiFile m_file;
    std::deque<TiffLevel> m_levels;
};

void JpegTiff::Suggest(Options &options) const
{
    int width = 0, height = 0;
    m_tiff.GetRasterBand(1)->GetBlockSize(&width, &height);
    if (options.compress != TILI_JPEG || options.AsksForQuality() ||
        options.tileWidth.value_or(DEFAULT_TILE_SIZE) != width ||
        options.tileHeight.value_or(DEFAULT_TILE_SIZE) != height)
        return;
    const int64_t quality = ParseInteger(Structure(&m_tiff, "JPEG_QUALITY").c_str()).value_or(0);
    if (quality >= 1 && quality <= 100)
        options.quality = static_cast<int>(quality);
    if (!options.interleave && Structure(&m_tiff, "INTERLEAVE") == "BAND")
        options.interleave = Interleave::Band;
}

GDALRasterBand *JpegTiff::TiffBand(unsigned level, int number) const
{
    GDALRasterBand *band = m_tiff.GetRasterBand(number);
    return level ? band->GetOverview(static_cast<int>(level) - 1) : band;
}

std::string FromHex(const char *text)
{
    int size = 0;
    const Owned<GByte, VSIFree> bytes(CPLHexToBinary(text ? text : "", &size));
    return {reinterpret_cast<const char *>(bytes.get()), static_cast<size_t>(size)};
}

bool IsJpeg(const std::string &compression)
{
    return compression == "JPEG" || compression == "YCbCr JPEG";
}

bool JpegTiff::DescribeLevel(unsigned level, const tili_plan &core)
{
    GDALRasterBand *band = TiffBand(level, 1);
    const tili_planned_level &wanted = core.levels[level];
    if (!band || wanted.reduced || static_cast<uint32_t>(band->GetXSize()) != wanted.width ||
        static_cast<uint32_t>(band->GetYSize()) != wanted.height)
        return false;
    int width = 0, height = 0;
    band->GetBlockSize(&width, &height);
    const bool mayEndShort = width == band->GetXSize() && height < band->GetYSize() &&
                             band->GetYSize() % height; // as strips do
    const CPLString compression = Structure(band->GetDataset(), "COMPRESSION");
    const unsigned channels =
        Structure(band->GetDataset(), "INTERLEAVE") == "PIXEL" ? m_tiff.GetRasterCount() : 1;
    if (mayEndShort || !IsJpeg(compression) ||
        static_cast<uint32_t>(width) != core.encoding.width ||
        static_cast<uint32_t>(height) != core.encoding.height ||
        channels != core.encoding.format.channels)
        return false;

    const std::string tables = FromHex(band->GetMetadataItem("JPEGTABLES", "TIFF"));
    const bool isRgb = channels == 3 &&
                       Structure(band->GetDataset(), "SOURCE_COLOR_SPACE") != "YCbCr" &&
                       compression == "JPEG";
    TiffLevel &own = m_levels.emplace_back();
    tili_put_jpeg_prefix(SpanOf(tables), isRgb, &own.prefix);
    if (own.prefix.failed)
        throw std::bad_alloc();
    own.coding.compress = TILI_JPEG;
    own.coding.width = core.encoding.width;
    own.coding.height = core.encoding.height;
    own.coding.config = tili_buffer_span(&own.prefix);
    own.coding.format = core.encoding.format;
    own.coding.colour = {!isRgb, 1, 13, TILI_MATRIX_BT601, true};
    return true;
}

bool JpegTiff::Adopt(const Options &options, WritePlan &plan)
{
    tili_plan &core = plan.core;
    if (options.AsksForQuality() || core.encoding.compress != TILI_JPEG || core.has_alpha ||
        !ChooseLevels(m_tiff, options, {}, plan))
        return false;
    // The offsets of external overviews are into another file.
    const CPLStringList files(m_tiff.GetFileList());
    bool hasExternal = false;
    for (int i = 1; i < files.size(); i++)
        hasExternal = hasExternal || CPLString(files[i]).tolower().endsWith(".ovr");
    for (unsigned level = 0;
         level < (hasExternal ? 1 : core.level_count) && DescribeLevel(level, core); level++)
    {
        core.levels[level].copied[TILI_PART_IMAGE] = &m_levels.back().coding;
        core.levels[level].stored[TILI_PART_VALIDITY] = false;
    }
    return !m_levels.empty();
}

bool JpegTiff::Copy(unsigned level, tili_part, uint32_t plane, uint32_t column, uint32_t row,
                    tili_buffer *out, tili_error *err)
{
    GDALRasterBand &band = *TiffBand(level, static_cast<int>(plane) + 1);
    const auto number = [&](const char *what)
    {
        const char *text =
            band.GetMetadataItem(CPLSPrintf("BLOCK_%s_%u_%u", what, column, row), "TIFF");
        return static_cast<uint64_t>(text ? ParseInteger(text).value_or(0) : 0);
    };
    const auto errors = CPLGetErrorCounter();
    const tili_range range = {number("OFFSET"), number("SIZE")};
    if (range.offset == 0 || range.size == 0)
        return CPLGetErrorCounter() == errors ||
               tili_fail(err, TILI_IO_FAILED, "the source's tile table cannot be read");
    uint8_t *bytes =
        tili_io_check(m_file.Io(), range, err) ? tili_buffer_reset(out, range.size, err) : nullptr;
    if (!bytes || !tili_io_read(m_file.Io(), range.offset, bytes, out->size, err))
        return tili_fail_in(err, "tile (%u, %u) of the source", column, row);
    return tili_adopt_jpeg_tile(&m_levels[level].coding, out) ||
           tili_fail(err, TILI_DAMAGED,
                     "tile (%u, %u) of the source is not a JPEG of a whole tile; give a "
                     "QUALITY to code it anew",
                     column, row);
}

// The file that a VRT shows whole and unchanged, as gdal_translate makes for -a_srs or -mo.
GDALDatasetUniquePtr OpenBehindVrt(GDALDataset &source)
{
    const auto pieces = PiecesOfVrt(source);
    if (!pieces || !PassesBandsOn(*pieces, source) || pieces->bands[0].size() != 1)
        return nullptr;
    const VrtPiece &piece = pieces->bands[0][0];
    const std::array<double, 4> whole = {0, 0, static_cast<double>(source.GetRasterXSize()),
                                         static_cast<double>(source.GetRasterYSize())};
    const std::array<const char *, 2> drivers = {"GTiff", nullptr};
    if (piece.from != whole || piece.to != whole || piece.usesMask)
        return nullptr;
    GDALDatasetUniquePtr tiff(
        GDALDataset::Open(piece.path.c_str(), GDAL_OF_RASTER, drivers.data()));
    if (!tiff || tiff->GetRasterXSize() != source.GetRasterXSize() ||
        tiff->GetRasterYSize() != source.GetRasterYSize() || !PassesMaskOn(*pieces, source))
        return nullptr;
    // A tile that the TIFF leaves out must read the same in both.
    const auto blank = [](GDALDataset &dataset)
    {
        uint8_t value = 0;
        GetNodataSample(*dataset.GetRasterBand(1), GDT_Byte, &value);
        return value;
    };
    return source.GetRasterBand(1)->GetRasterDataType() == GDT_Byte && blank(*tiff) == blank(source)
               ? std::move(tiff)
               : nullptr;
}

} // namespace

std::unique_ptr<CodedSource> OpenJpegTiff(GDALDataset &source, const WritePlan &plan,
                                          Progress progress)
{
    GDALDatasetUniquePtr reopened = OpenBehindVrt(source);
    GDALDataset &tiff = reopened ? *reopened : source;
    if (!EQUAL(tiff.GetDriverName(), "GTiff") || tiff.GetRasterCount() != source.GetRasterCount() ||
        !IsJpeg(Structure(&tiff, "COMPRESSION")) ||
        tiff.GetRasterBand(1)->GetRasterDataType() != GDT_Byte)
        return nullptr;
    if (tiff.GetAccess() == GA_Update)
        GDALFlushCache(&tiff);
    FileHandle handle(VSIFOpenL(tiff.GetDescription(), "rb"));
    return handle ? std::make_unique<JpegTiff>(tiff, plan, progress, std::move(reopened),
                                               std::move(handle))
                  : nullptr;
}

} // namespace tili
