// SPDX-License-Identifier: MIT
#include "create/staged_dataset.h"

#include "create/create_copy.h"
#include "cube/cube.h"
#include "vector/regions.h"

#include <algorithm>

namespace tili
{

StagedDataset::StagedDataset(const char *path, int width, int height, CSLConstList list,
                             Options options)
    : m_path(AbsolutePath(path)), m_optionList(CSLDuplicate(list)), m_options(std::move(options)),
      m_stage(m_path, m_options.threads), m_target(m_path)
{
    eAccess = GA_Update;
    bForceCachedIO = false;
    nRasterXSize = width;
    nRasterYSize = height;
    StagedDataset::SetDescription(path);
    KeepStateInPam();
    nPamFlags |= GPF_NOSAVE;
    GDALMajorObject::SetMetadataItem("INTERLEAVE", "BAND", "IMAGE_STRUCTURE");
}

StagedDataset::~StagedDataset()
{
    StagedDataset::FlushCache(true);
}

// The colours are those that GTiff assumes.
void StagedDataset::AddBands(int count, GDALDataType type)
{
    const char *photometric = m_optionList.FetchNameValue("PHOTOMETRIC"),
               *alpha = m_optionList.FetchNameValue("ALPHA");
    const bool isSigned =
        type == GDT_Byte && EQUAL(m_optionList.FetchNameValueDef("PIXELTYPE", ""), "SIGNEDBYTE");
    const bool isRgb =
        photometric ? count >= 3 && (EQUAL(photometric, "RGB") || EQUAL(photometric, "YCBCR"))
                    : type == GDT_Byte && !isSigned && (count == 3 || count == 4);
    const int colours = isRgb ? 3 : 1;
    FitTilesToImage(nRasterXSize, nRasterYSize, tili_mul(count, GDALGetDataTypeSizeBytes(type)),
                    m_options);
    for (int number = 1; number <= count; number++)
    {
        auto *band =
            new StagedBand(*this, number, type, m_options.tileWidth.value_or(DEFAULT_TILE_SIZE),
                           m_options.tileHeight.value_or(DEFAULT_TILE_SIZE));
        SetBand(number, band);
        if (number <= colours)
            band->SetColorInterpretation(
                isRgb ? static_cast<GDALColorInterp>(GCI_RedBand + number - 1) : GCI_GrayIndex);
        else if (number == colours + 1 && alpha && CPLTestBool(alpha) &&
                 !EQUAL(alpha, "UNSPECIFIED"))
            band->SetColorInterpretation(GCI_AlphaBand);
        else if (isRgb && !photometric && !alpha)
            band->PresumeAlpha();
        if (isSigned)
            band->SetMetadataItem("PIXELTYPE", "SIGNEDBYTE", "IMAGE_STRUCTURE");
    }
}

// Warnings wait until the file is written.
std::optional<std::string> StagedDataset::FindObstacle()
{
    const MutedErrors muted;
    const RaisedFlag reading = ReadItself();
    WritePlan plan;
    if (!PlanWrite(*this, m_options, DimensionsOf(*this), plan))
        return CPLGetLastErrorMsg();
    m_encoding = plan.core.encoding;
    m_storesDerivedMask = plan.core.levels[0].stored[TILI_PART_MASK] && !m_mask;
    return std::nullopt;
}

bool StagedDataset::CheckBands()
{
    const auto obstacle = FindObstacle();
    m_bandsFit = !obstacle;
    return !obstacle || Refuse("%s", obstacle->c_str());
}

bool StagedDataset::TakesPixels()
{
    static_cast<StagedBand *>(GetRasterBand(nBands))->SettleColour();
    return m_bandsFit || CheckBands();
}

// Some callers never look at errors on closing, so refuse now what can be known now. Bands that
// do not fit a tile may yet, once one of them is alpha.
bool StagedDataset::Begin()
{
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
    if (const char *regions = m_optionList.FetchNameValue("REGIONS");
        regions && !EQUAL(regions, "NONE") && VSIStatL(regions, &status) == 0)
        m_optionList.SetNameValue("REGIONS", AbsolutePath(regions).c_str());
    return m_hasBegun =
               CheckRegionOptions(m_optionList.List()) && m_stage.Begin() && HoldNewLayers(*this);
}

void StagedDataset::HoldPlace()
{
    VSIStatBufL status;
    if (m_hasBegun && m_state == State::Unwritten && !STARTS_WITH(m_path.c_str(), "/vsi") &&
        VSIStatL(m_path.c_str(), &status) != 0)
        m_holdsPlace = FileHandle(VSIFOpenL(m_path.c_str(), "wb")) != nullptr;
}

CPLErr StagedDataset::CreateMaskBand(int flags)
{
    if (flags != GMF_PER_DATASET && nBands > 1)
        return Refusal("only a mask for all bands (GMF_PER_DATASET) can be stored");
    const BlockShape shape(*GetRasterBand(1));
    if (!m_mask)
        m_mask = std::make_unique<StagedBand>(*this, 0, GDT_Byte, shape.width, shape.height);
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
    const auto kernel =
        FindName(RESAMPLING_NAMES, STARTS_WITH_CI(resampling, "NEAR") ? "NEAREST" : resampling);
    if (count && (!halves || !kernel))
        return Refusal("a new file takes overviews by powers of 2, with a value of "
                       "OVERVIEW_RESAMPLING; for others, close it and open it for update");
    int levels = 0;
    while (count && (*std::max_element(factors, factors + count) >> levels) > 1)
        levels++;
    m_options.overviews.reset();
    m_options.overviewCount = levels;
    if (count && kernel)
        m_options.resampling = static_cast<tili_resampling>(*kernel);
    MarkPamDirty();
    progress(1, "", progressData);
    return CE_None;
}

// From a striped GeoTIFF's profile rasterio drops TILED=NO, and before 1.5 also the strips' width.
static bool DescribesStrips(const CPLStringList &options, int width)
{
    const char *across = options.FetchNameValue("BLOCKXSIZE"),
               *down = options.FetchNameValue("BLOCKYSIZE");
    return down && !options.FetchNameValue("TILED") &&
           (!across || (ParseInteger(across) == width && ParseInteger(down) != width));
}

static GDALDataset *CreateStaged(const char *path, int width, int height, int bandCount,
                                 GDALDataType type, CPLStringList list)
{
    if (DescribesStrips(list, width))
        list.SetNameValue("TILED", "NO");
    auto options = OptionsForWriting(path, list.List());
    if (!options || !GDALCheckBandCount(bandCount, TRUE))
        return nullptr;
    if (options->overviews == Overviews::ForceUseExisting)
    {
        WarnOfOption("Create has no source whose overviews it could copy, so it makes new ones; "
                     "for none, use OVERVIEWS=NONE");
        options->overviews.reset();
    }
    auto dataset = std::make_unique<StagedDataset>(path, width, height, list.List(), *options);
    dataset->AddBands(bandCount, type);
    return dataset->Begin() ? dataset.release() : nullptr;
}

GDALDataset *Create(const char *path, int width, int height, int bandCount, GDALDataType type,
                    StringList optionList)
{
    return Guarded<GDALDataset *>(nullptr,
                                  [&]
                                  {
                                      return CreateStaged(path, width, height, bandCount, type,
                                                          CPLStringList(CSLDuplicate(optionList)));
                                  });
}

} // namespace tili
