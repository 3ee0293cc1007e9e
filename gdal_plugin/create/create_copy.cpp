#include "create/create_copy.h"

#include "common/vrt.h"
#include "create/coded_source.h"
#include "create/overwrite.h"
#include "cube/cube.h"
#include "io/output_file.h"
#include "metadata/georeferencing.h"
#include "metadata/heif_metadata.h"
#include "metadata/pam_xml.h"
#include "vector/regions.h"

namespace tili
{

bool DescribeImage(GDALDataset &source, const Storage &storage, tili_heif &heif, uint32_t image,
                   tili_error *err)
{
    const CPLXMLTreeCloser root = NewMetadataRoot(storage);
    DescribeGeoreferencing(source, root.get());
    DescribeInPam(source, root.get());
    if (!tili_heif_index(&heif, err) ||
        !SetMetadataItem(heif, tili_metadata_holder(&heif, image), *root, err) ||
        !SetItemMetadata(source, heif, image, err) || !SetGeoreferencing(source, heif, image, err))
        return false;
    // With LAYOUT=MIXED, other software sees only the primary item.
    const bool hasPreview = heif.primary != image && tili_main_image(&heif) == image;
    return !hasPreview || SetGeoreferencing(source, heif, heif.primary, err);
}

// Draws the blueprint, and returns what gives its tiles. Null after an error.
static std::unique_ptr<RasterSource> Prepare(const WriteRequest &request, const Options &options,
                                             Blueprint &blueprint)
{
    GDALDataset &source = *request.source;
    const Progress progress = {request.progress, request.progressData};
    FlushSourcesOfVrt(source);
    // An overview opened as a dataset has the name and driver of its file, but other tiles.
    const bool mayCopy =
        source.GetRasterCount() && !CSLFetchNameValue(source.GetOpenOptions(), "OVERVIEW_LEVEL");
    std::unique_ptr<CodedSource> coded =
        mayCopy ? OpenHeifMosaic(source, blueprint, progress) : nullptr;
    if (mayCopy && !coded && options.compress == TILI_JPEG)
        coded = OpenJpegTiff(source, blueprint, progress);
    Options settled = options;
    if (coded)
    {
        coded->Suggest(settled);
        { // Whatever is wrong is said below, once.
            const CPLErrorStateBackuper restoresLastError;
            const CPLErrorHandlerPusher quiet(CPLQuietErrorHandler);
            if (DrawBlueprint(source, settled, request.dimensions, blueprint) &&
                coded->Adopt(options, blueprint))
            {
                blueprint.plan.by_rows = false;
                return coded;
            }
        }
        // Without a word about coding, nothing may be lost.
        const bool saysNothing = !options.compress && !options.AsksForQuality() &&
                                 !options.tileWidth && !options.tileHeight;
        if (saysNothing || blueprint.plan.level_count == 0)
            settled = options;
    }
    if (!DrawBlueprint(source, settled, request.dimensions, blueprint))
        return nullptr;
    if (!blueprint.plan.encoding.lossless && !options.compress && !options.AsksForQuality())
        CPLError(CE_Warning, CPLE_AppDefined,
                 "the tiles are coded anew in the source's lossy codec; COMPRESS=DEFLATE would "
                 "lose nothing");
    return std::make_unique<RasterSource>(source, blueprint, progress);
}

bool WriteFile(const WriteRequest &request)
{
    GDALDataset &source = *request.source;
    const auto options = ParseOptions(request.options);
    const auto limits = ConfiguredLimits();
    Blueprint blueprint;
    if (!options || !limits)
        return false;
    const auto pixels = Prepare(request, *options, blueprint);
    if (!pixels)
        return false;
    WarnOfLosses(source, blueprint);

    tili_error err{};
    const Owned<tili_writer, tili_writer_destroy> writer(
        tili_writer_create(&blueprint.plan, &*limits, &err));
    if (!writer)
        return Report(err, request.path);
    tili_heif &heif = *tili_writer_model(writer.get());
    const uint32_t image = tili_writer_image(writer.get(), 0);
    if (!DescribeImage(source, blueprint.storage, heif, image, &err))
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
