// SPDX-License-Identifier: MIT
#include "create/create_copy.h"

#include "common/vrt.h"
#include "create/coded_source.h"
#include "create/cube_copy.h"
#include "create/overwrite.h"
#include "cube/cube.h"
#include "io/output_file.h"
#include "metadata/describe.h"
#include "vector/regions.h"

namespace tili
{

// Makes the plan, and returns what gives its tiles. Null after an error.
static std::unique_ptr<RasterSource> Prepare(const WriteRequest &request, const Options &options,
                                             WritePlan &plan)
{
    GDALDataset &source = *request.source;
    const Progress progress = {request.progress, request.progressData};
    FlushSourcesOfVrt(source);
    // An overview opened as a dataset has the name and driver of its file, but other tiles.
    const bool mayCopy =
        source.GetRasterCount() && !CSLFetchNameValue(source.GetOpenOptions(), "OVERVIEW_LEVEL");
    std::unique_ptr<CodedSource> coded = mayCopy ? OpenHeifMosaic(source, plan, progress) : nullptr;
    if (mayCopy && !coded && options.compress == TILI_JPEG)
        coded = OpenJpegTiff(source, plan, progress);
    Options settled = options;
    if (coded)
    {
        coded->Suggest(settled);
        { // Whatever is wrong is said below, once.
            const MutedErrors muted;
            if (PlanWrite(source, settled, request.dimensions, plan) && coded->Adopt(options, plan))
            {
                plan.core.by_rows = false;
                return coded;
            }
        }
        // Without a word about coding, nothing may be lost.
        const bool saysNothing = !options.compress && !options.AsksForQuality() &&
                                 !options.tileWidth && !options.tileHeight;
        if (saysNothing || plan.core.level_count == 0)
            settled = options;
    }
    if (!PlanWrite(source, settled, request.dimensions, plan))
        return nullptr;
    if (!plan.core.encoding.lossless && !options.compress && !options.AsksForQuality())
        CPLError(CE_Warning, CPLE_AppDefined,
                 "the tiles are coded anew in the source's lossy codec; COMPRESS=DEFLATE would "
                 "lose nothing");
    return std::make_unique<RasterSource>(source, plan, progress);
}

bool WriteFile(const WriteRequest &request)
{
    GDALDataset &source = *request.source;
    const auto options = ParseOptions(request.options);
    const auto limits = ConfiguredLimits();
    WritePlan plan;
    if (!options || !limits)
        return false;
    const auto pixels = Prepare(request, *options, plan);
    if (!pixels)
        return false;
    WarnOfLosses(source, plan);

    tili_error err{};
    const Owned<tili_writer, tili_writer_destroy> writer(
        tili_writer_create(&plan.core, &*limits, &err));
    if (!writer)
        return Report(err, request.path);
    tili_heif &heif = *tili_writer_model(writer.get());
    const uint32_t image = tili_writer_image(writer.get(), 0);
    if (!DescribeImage(source, plan.storage, heif, image, &err))
        return Report(err, request.path);

    OutputFile output(request.path);
    if (!AddRegions(source, request.options, heif, image) || !output.Begin())
        return false;
    const tili_source callbacks = pixels->Callbacks();
    return tili_writer_run(writer.get(), &callbacks, output.Io(), &err) ? output.Commit()
                                                                        : Report(err, request.path);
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

GDALDataset *CreateCopy(const char *path, GDALDataset *source, int, StringList options,
                        GDALProgressFunc progress, void *progressData)
{
    return Guarded<GDALDataset *>(
        nullptr,
        [&]() -> GDALDataset *
        {
            if (!CheckIsNotSource(path, *source))
                return nullptr;
            WriteRequest request{path, source, options, progress, progressData, {}};
            if (source->GetRasterCount() == 0 && source->GetRootGroup())
                return CopyCube(request);
            request.dimensions = DimensionsOf(*source);
            const unsigned access = IsSequential(path) ? 0 : GDAL_OF_UPDATE;
            return WriteFile(request) ? OpenWritten(path, GDAL_OF_RASTER | access) : nullptr;
        });
}

} // namespace tili
