// SPDX-License-Identifier: MIT
#include "create/staged_dataset.h"

#include "common/nodata.h"
#include "common/pam_holder.h"
#include "create/create_copy.h"
#include "cube/cube.h"
#include "encode/block_stage.h"
#include "encode/write_check.h"
#include "encode/write_plan.h"
#include "vector/regions.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace tili
{

namespace
{

class StagedBand;

class StagedDataset final : public PamHolder
{
  public:
    StagedDataset(const char *path, int width, int height, CSLConstList options);

    ~StagedDataset() override { StagedDataset::FlushCache(true); }

    void AddBands(int count, GDALDataType type, const Options &options);

    // Until this succeeds, closing writes nothing.
    bool Begin(const Options &options);

    // Both refuse bands that could not be written as they are now.
    bool CheckBands();

    bool TakesPixels() { return m_bandsFit || CheckBands(); }

    const tili_encoding &Encoding() const { return m_encoding; }

    BlockStage &Stage() { return m_stage; }

    bool IsSaving() const { return m_isSaving; }

    GDALRasterBand *Mask() const { return m_mask.get(); }

    FlushResult FlushCache(bool closing) override
    {
        return static_cast<FlushResult>(ErrorUnless(Guarded(false, [&] { return Save(closing); })));
    }

    CPLErr CreateMaskBand(int flags) override;

  private:
    std::optional<std::string> FindObstacle();
    bool Save(bool closing);
    CPLErr IBuildOverviews(const char *resampling, int count, const int *factors, int, const int *,
                           GDALProgressFunc progress, void *progressData, CSLConstList) override;

    std::string m_path;
    CPLStringList m_options;
    Options m_parsed;
    tili_encoding m_encoding{};
    BlockStage m_stage;
    std::unique_ptr<GDALRasterBand> m_mask;
    bool m_hasBegun = false, m_bandsFit = false, m_isSaving = false;
};

class StagedBand final : public GDALPamRasterBand
{
  public:
    // Number 0 is the mask.
    StagedBand(StagedDataset &dataset, int number, GDALDataType type, int blockWidth,
               int blockHeight)
        : m_dataset(dataset)
    {
        poDS = &dataset;
        nBand = number;
        eAccess = GA_Update;
        eDataType = type;
        nRasterXSize = dataset.GetRasterXSize();
        nRasterYSize = dataset.GetRasterYSize();
        nBlockXSize = blockWidth;
        nBlockYSize = blockHeight;
    }

    int GetMaskFlags() override
    {
        return nBand && m_dataset.Mask() ? GMF_PER_DATASET
               : nBand                   ? GDALPamRasterBand::GetMaskFlags()
                                         : GMF_ALL_VALID;
    }

    GDALRasterBand *GetMaskBand() override
    {
        return nBand && m_dataset.Mask() ? m_dataset.Mask() : GDALPamRasterBand::GetMaskBand();
    }

    CPLErr CreateMaskBand(int flags) override { return m_dataset.CreateMaskBand(flags); }

    bool IsMaskBand() const override { return nBand == 0 || GDALPamRasterBand::IsMaskBand(); }

    // A refused palette is kept, so that no file appears without it if the error is ignored.
    CPLErr SetColorTable(GDALColorTable *palette) override
    {
        return ErrorUnless(GDALPamRasterBand::SetColorTable(palette) == CE_None &&
                           Guarded(false, [&] { return m_dataset.CheckBands(); }));
    }

    bool HasRefusedPixels() const { return m_lostTrack || !m_refused.IsEmpty(); }

  private:
    bool Admit(tili_rect window, const PixelBuffer &pixels)
    {
        const bool hadLostTrack = std::exchange(m_lostTrack, true);
        const bool fits =
            m_dataset.TakesPixels() && CheckFitsBits(*this, m_dataset.Encoding(), pixels);
        m_refused.Subtract(window);
        if (!fits)
            m_refused.Add(window);
        m_lostTrack = hadLostTrack;
        return fits;
    }

    CPLErr IRasterIO(GDALRWFlag direction, int x, int y, int width, int height, void *data,
                     int bufferWidth, int bufferHeight, GDALDataType type, GSpacing pixelSpace,
                     GSpacing lineSpace, GDALRasterIOExtraArg *extra) override
    {
        const PixelBuffer pixels = {data, bufferWidth, bufferHeight, type, pixelSpace, lineSpace};
        if (direction == GF_Write &&
            !Guarded(false, [&] { return Admit(WindowOf(x, y, width, height), pixels); }))
            return CE_Failure;
        return GDALPamRasterBand::IRasterIO(direction, x, y, width, height, data, bufferWidth,
                                            bufferHeight, type, pixelSpace, lineSpace, extra);
    }

    CPLErr IReadBlock(int column, int row, void *data) override
    {
        if (m_dataset.Stage().Has(*this, column, row))
            return ErrorUnless(m_dataset.Stage().Get(*this, column, row, data));
        std::array<uint8_t, 16> fill{};
        GetNodataSample(*this, eDataType, fill.data());
        GDALCopyWords64(fill.data(), eDataType, 0, data, eDataType,
                        GDALGetDataTypeSizeBytes(eDataType), int64_t{nBlockXSize} * nBlockYSize);
        return CE_None;
    }

    CPLErr IWriteBlock(int column, int row, void *data) override
    {
        m_dataset.MarkPamDirty();
        return ErrorUnless(
            Guarded(false, [&] { return m_dataset.Stage().Put(*this, column, row, data); }));
    }

    int IGetDataCoverageStatus(int x, int y, int width, int height, int, double *percent) override
    {
        // Only while saving are all written blocks in the stage.
        if (!m_dataset.IsSaving())
            return GDAL_DATA_COVERAGE_STATUS_UNIMPLEMENTED | GDAL_DATA_COVERAGE_STATUS_DATA;
        const bool any = m_dataset.Stage().HasAnyIn(
            *this, BlocksIn(WindowOf(x, y, width, height), nBlockXSize, nBlockYSize));
        if (percent)
            *percent = any ? 100 : 0;
        return any ? GDAL_DATA_COVERAGE_STATUS_DATA : GDAL_DATA_COVERAGE_STATUS_EMPTY;
    }

    StagedDataset &m_dataset;
    RefusedWindows m_refused;
    bool m_lostTrack = false; // of a write that was refused for lack of memory
};

StagedDataset::StagedDataset(const char *path, int width, int height, CSLConstList options)
    : m_path(AbsolutePath(path)), m_options(CSLDuplicate(options)), m_stage(m_path)
{
    eAccess = GA_Update;
    nRasterXSize = width;
    nRasterYSize = height;
    StagedDataset::SetDescription(path);
    KeepStateInPam();
    nPamFlags |= GPF_NOSAVE;
    GDALMajorObject::SetMetadataItem("INTERLEAVE", "BAND", "IMAGE_STRUCTURE");
}

// The colours are those that GTiff assumes.
void StagedDataset::AddBands(int count, GDALDataType type, const Options &options)
{
    const char *photometric = m_options.FetchNameValue("PHOTOMETRIC");
    const bool isSigned =
        type == GDT_Byte && EQUAL(m_options.FetchNameValueDef("PIXELTYPE", ""), "SIGNEDBYTE");
    const bool isRgb =
        photometric ? count >= 3 && (EQUAL(photometric, "RGB") || EQUAL(photometric, "YCBCR"))
                    : type == GDT_Byte && !isSigned && (count == 3 || count == 4);
    for (int number = 1; number <= count; number++)
    {
        auto *band =
            new StagedBand(*this, number, type, options.tileWidth.value_or(DEFAULT_TILE_SIZE),
                           options.tileHeight.value_or(DEFAULT_TILE_SIZE));
        SetBand(number, band);
        if (isRgb && number <= (photometric ? 3 : 4))
            band->SetColorInterpretation(static_cast<GDALColorInterp>(GCI_RedBand + number - 1));
        else if (number == 1)
            band->SetColorInterpretation(GCI_GrayIndex);
        if (isSigned)
            band->SetMetadataItem("PIXELTYPE", "SIGNEDBYTE", "IMAGE_STRUCTURE");
    }
}

// Warnings wait until the file is written.
std::optional<std::string> StagedDataset::FindObstacle()
{
    const MutedErrors muted;
    WritePlan plan;
    if (!PlanWrite(*this, m_parsed, DimensionsOf(*this), plan))
        return CPLGetLastErrorMsg();
    m_encoding = plan.core.encoding;
    return std::nullopt;
}

bool StagedDataset::CheckBands()
{
    const auto obstacle = FindObstacle();
    m_bandsFit = !obstacle;
    return !obstacle || Refuse("%s", obstacle->c_str());
}

// Some callers never look at errors on closing, so refuse now what can be known now. Bands that
// do not fit a tile may yet, once one of them is alpha.
bool StagedDataset::Begin(const Options &options)
{
    m_parsed = options;
    auto obstacle = FindObstacle();
    if (obstacle && nBands)
    {
        GDALRasterBand &last = *GetRasterBand(nBands);
        const GDALColorInterp colour = last.GetColorInterpretation();
        last.SetColorInterpretation(GCI_AlphaBand);
        if (!FindObstacle())
            obstacle.reset();
        last.SetColorInterpretation(colour);
    }
    if (obstacle)
        return Refuse("%s", obstacle->c_str());
    VSIStatBufL status;
    if (const char *regions = m_options.FetchNameValue("REGIONS");
        regions && !EQUAL(regions, "NONE") && VSIStatL(regions, &status) == 0)
        m_options.SetNameValue("REGIONS", AbsolutePath(regions).c_str());
    return m_hasBegun = CheckRegionOptions(m_options.List()) && m_stage.Begin();
}

CPLErr StagedDataset::CreateMaskBand(int flags)
{
    if (flags != GMF_PER_DATASET && nBands > 1)
        return Refusal("only a mask for all bands (GMF_PER_DATASET) can be stored");
    int width = 0, height = 0;
    GetRasterBand(1)->GetBlockSize(&width, &height);
    if (!m_mask)
        m_mask = std::make_unique<StagedBand>(*this, 0, GDT_Byte, width, height);
    MarkPamDirty();
    return CE_None;
}

// Overviews are made when the file is written, and always by halving.
CPLErr StagedDataset::IBuildOverviews(const char *resampling, int count, const int *factors, int,
                                      const int *, GDALProgressFunc progress, void *progressData,
                                      CSLConstList)
{
    const bool halves =
        std::all_of(factors, factors + count,
                    [](int factor) { return factor > 1 && (factor & (factor - 1)) == 0; });
    const char *name = STARTS_WITH_CI(resampling, "NEAR") ? "NEAREST" : resampling;
    if (count && (!halves || !FindName(RESAMPLING_NAMES, name)))
        return Refusal("a new file takes overviews by powers of 2, with AVERAGE, NEAREST or MODE; "
                       "for others, close it and open it for update");
    int levels = 0;
    while (count && (*std::max_element(factors, factors + count) >> levels) > 1)
        levels++;
    m_options.SetNameValue("OVERVIEWS", nullptr);
    m_options.SetNameValue("OVERVIEW_COUNT", std::to_string(levels).c_str());
    if (count)
        m_options.SetNameValue("RESAMPLING", name);
    MarkPamDirty();
    progress(1, "", progressData);
    return CE_None;
}

bool StagedDataset::Save(bool closing)
{
    bool ok = !m_mask || m_mask->FlushCache(false) == CE_None;
    for (GDALRasterBand *band : GetBands())
        ok = band->FlushCache(false) == CE_None && ok;
    if (!m_hasBegun || !(nPamFlags & GPF_DIRTY) || bSuppressOnClose)
        return ok;
    for (GDALRasterBand *band : GetBands())
        ok = ok &&
             (!static_cast<StagedBand *>(band)->HasRefusedPixels() ||
              Refuse("%s is not written, since some of its pixels were refused", GetDescription()));
    m_isSaving = true;
    ok = ok && Guarded(false,
                       [&] {
                           return WriteFile({m_path, this, m_options.List(), nullptr, nullptr,
                                             DimensionsOf(*this)});
                       });
    m_isSaving = false;
    if (ok || closing)
        nPamFlags &= ~GPF_DIRTY;
    return ok;
}

// From a striped GeoTIFF's profile rasterio drops TILED=NO, and before 1.5 also the strips' width.
bool DescribesStrips(const CPLStringList &options, int width)
{
    const char *across = options.FetchNameValue("BLOCKXSIZE"),
               *down = options.FetchNameValue("BLOCKYSIZE");
    return down && !options.FetchNameValue("TILED") &&
           (!across || (ParseInteger(across) == width && ParseInteger(down) != width));
}

} // namespace

GDALDataset *Create(const char *path, int width, int height, int bandCount, GDALDataType type,
                    StringList optionList)
{
    return Guarded<GDALDataset *>(nullptr,
                                  [&]() -> GDALDataset *
                                  {
                                      CPLStringList list(CSLDuplicate(optionList));
                                      if (DescribesStrips(list, width))
                                          list.SetNameValue("TILED", "NO");
                                      const auto options = ParseOptions(list.List());
                                      if (!options || !GDALCheckBandCount(bandCount, TRUE))
                                          return nullptr;
                                      auto dataset = std::make_unique<StagedDataset>(
                                          path, width, height, list.List());
                                      dataset->AddBands(bandCount, type, *options);
                                      return dataset->Begin(*options) ? dataset.release() : nullptr;
                                  });
}

} // namespace tili
