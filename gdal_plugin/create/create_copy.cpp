// SPDX-License-Identifier: MIT
#include "create/create_copy.h"

#include "common/vrt.h"
#include "create/copy_plan.h"
#include "create/cube_copy.h"
#include "create/foreign_items.h"
#include "create/overwrite.h"
#include "create/warped_dataset.h"
#include "cube/cube.h"
#include "encode/sharing.h"
#include "encode/statistics.h"
#include "io/output_file.h"
#include "metadata/describe.h"
#include "vector/regions.h"

namespace tili
{

namespace
{

// One write of a new file. Its functions are false after an error.
class FileWriter
{
  public:
    explicit FileWriter(const WriteRequest &request) : m_request(request), m_shown(request.source)
    {
        m_changes.domains = request.options.domains;
    }

    bool Reproject();
    bool Plan();
    bool PrepareStatistics();
    bool Write();

  private:
    bool WantsStatistics() const;
    bool Describe(tili_heif &heif, uint32_t image);
    tili_source Callbacks(tili_heif &heif, uint32_t image);

    const WriteRequest &m_request;
    std::unique_ptr<WarpedDataset> m_warped;
    GDALDataset *m_shown; // what the file is to show: the source, or m_warped
    WritePlan m_plan;
    MetadataChanges m_changes;
    std::unique_ptr<RasterSource> m_pixels; // null if m_counted gives them
    std::unique_ptr<StatisticsSource> m_counted;
};

bool FileWriter::Reproject()
{
    const Options &options = m_request.options;
    if (!options.grid.Reprojects() || m_shown->GetRasterCount() == 0)
        return true;
    const auto grid = ChooseGrid(*m_shown, options);
    if (!grid)
        return false;
    m_changes.tilingScheme = grid->schemeMetadata;
    if (LiesOnGrid(*m_shown, options.grid.crs, *grid))
    {
        CPLDebug("TILI", "the source is not warped: it lies on the grid already");
        return true;
    }
    m_warped = WarpedDataset::Open(*m_shown, *grid, options);
    m_shown = m_warped.get();
    return m_warped != nullptr;
}

bool FileWriter::Plan()
{
    Options options = m_request.options;
    if (!m_warped)
        m_pixels = PlanCopy(m_request, options, m_plan);
    if (m_pixels)
        return true;
    if (!PlanWrite(*m_shown, options, m_warped ? DimensionsOf(*m_shown) : m_request.dimensions,
                   m_plan))
        return false;
    if (!m_plan.core.encoding.lossless && !m_request.options.compress &&
        !m_request.options.AsksForQuality())
        CPLError(CE_Warning, CPLE_AppDefined,
                 "the tiles are coded anew in the source's lossy codec; COMPRESS=DEFLATE would "
                 "lose nothing");
    if (m_warped)
        m_warped->Follow(m_plan.core);
    else if (m_request.findCodedTiles)
        m_pixels = m_request.findCodedTiles(m_plan);
    return true;
}

// Warping outdates the source's, so COG then computes them anew.
bool FileWriter::WantsStatistics() const
{
    return m_request.options.statistics.value_or(
        m_warped && m_request.source->GetRasterBand(1)->GetMetadataItem("STATISTICS_MEAN"));
}

bool FileWriter::PrepareStatistics()
{
    const int bands = m_shown->GetRasterCount();
    if (!WantsStatistics())
    {
        if (m_request.options.statistics.has_value())
            m_changes.statistics = Statistics(bands);
        if (!m_pixels)
            m_pixels = std::make_unique<RasterSource>(*m_shown, m_plan, m_request.progress);
        return true;
    }
    m_counted = std::make_unique<StatisticsSource>(*m_shown, m_plan, m_request.progress);
    m_changes.statistics = m_pixels ? m_counted->ReadAll() : LongestStatistics(bands);
    return m_changes.statistics.has_value();
}

tili_source FileWriter::Callbacks(tili_heif &heif, uint32_t image)
{
    if (m_pixels)
        return m_pixels->Callbacks();
    return m_counted->CallbacksFor(
        [this, &heif, image](const Statistics &statistics, tili_error *err)
        {
            m_changes.statistics.emplace(statistics);
            return RestateImage(*m_shown, m_plan.storage, heif, image, err, m_changes);
        });
}

bool FileWriter::Describe(tili_heif &heif, uint32_t image)
{
    GDALDataset &source = *m_request.source;
    const bool wantsForeignItems = !m_changes.domains;
    if (wantsForeignItems && m_warped)
        WarnOfForeignItems(source);
    tili_error err{};
    if ((wantsForeignItems && !m_warped && !CopyForeignItems(source, heif, image, &err)) ||
        !DescribeImage(*m_shown, m_plan.storage, heif, image, &err, m_changes))
        return Report(err, m_request.path);
    if (!(m_warped ? AddWarpedRegions(source, *m_warped, m_request.optionList, heif, image)
                   : AddRegions(source, m_request.optionList, heif, image)))
        return false;
    WarnOfOtherReaders(m_request.path, *m_shown, m_request.options, m_plan, heif);
    return true;
}

bool FileWriter::Write()
{
    const auto limits = ConfiguredLimits();
    if (!limits)
        return false;
    WarnOfLosses(*m_shown, m_request.options, m_plan);

    tili_error err{};
    const Owned<tili_writer, tili_writer_destroy> writer(
        tili_writer_create(&m_plan.core, &*limits, &err));
    if (!writer)
        return Report(err, m_request.path);
    tili_heif &heif = *tili_writer_model(writer.get());
    const uint32_t image = tili_writer_image(writer.get(), 0);
    OutputFile output(m_request.path);
    if (!Describe(heif, image) || !output.Begin())
        return false;
    const tili_source callbacks = Callbacks(heif, image);
    if (!tili_writer_run(writer.get(), &callbacks, output.Io(), &err))
        return Report(err, m_request.path);
    if (tili_writer_replaced_colours(writer.get()) && !m_request.options.keepsHiddenColours)
        CPLError(CE_Warning, CPLE_AppDefined,
                 "lossy coding has replaced the colours under the %s, to keep the visible edge "
                 "clean; KEEP_HIDDEN_PIXELS=YES keeps them, and NO silences this",
                 m_plan.core.has_mask ? "mask" : "zeros of the alpha band");
    return (!m_request.beforeCommit || m_request.beforeCommit()) && output.Commit();
}

// GDAL has left the target alone in this case, and we would replace it.
bool CheckAppendsNothing(const char *path, CSLConstList options)
{
    VSIStatBufL status;
    return !CPLFetchBool(options, "APPEND_SUBDATASET", false) || VSIStatL(path, &status) != 0 ||
           Refuse("%s: APPEND_SUBDATASET cannot add an image to a file; write a file of its own, "
                  "or stack images of one size as bands",
                  path);
}

} // namespace

std::optional<Options> OptionsForWriting(const char *path, CSLConstList list)
{
    return CheckAppendsNothing(path, list) ? ParseOptions(list) : std::nullopt;
}

bool WriteFile(const WriteRequest &request)
{
    FlushSourcesOfVrt(*request.source);
    FileWriter writer(request);
    return writer.Reproject() && writer.Plan() && writer.PrepareStatistics() && writer.Write();
}

GDALDataset *OpenWritten(const std::string &path, unsigned flags)
{
    // A stream cannot be read back, but callers take null for a failure.
    if (STARTS_WITH(path.c_str(), "/vsistdout"))
        return GetGDALDriverManager()->GetDriverByName("MEM")->Create("", 1, 1, 0, GDT_Byte,
                                                                      nullptr);
    const std::array<const char *, 2> drivers = {DRIVER_NAME, nullptr};
    return GDALDataset::Open(path.c_str(), flags | GDAL_OF_INTERNAL | GDAL_OF_VERBOSE_ERROR,
                             drivers.data());
}

GDALDataset *CreateCopy(const char *path, GDALDataset *source, int, StringList list,
                        GDALProgressFunc progress, void *progressData)
{
    return Guarded<GDALDataset *>(
        nullptr,
        [&]() -> GDALDataset *
        {
            if (!CheckIsNotSource(path, *source))
                return nullptr;
            const auto options = OptionsForWriting(path, list);
            if (!options)
                return nullptr;
            WriteRequest request{path, source, list, *options, {progress, progressData}};
            if (source->GetRasterCount() == 0 && source->GetRootGroup())
                return CopyCube(request);
            request.dimensions = DimensionsOf(*source);
            const unsigned access = IsSequential(path) ? 0 : GDAL_OF_UPDATE;
            return WriteFile(request) ? OpenWritten(path, GDAL_OF_RASTER | GDAL_OF_VECTOR | access)
                                      : nullptr;
        });
}

} // namespace tili
