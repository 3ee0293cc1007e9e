#include "create_copy.h"

#include "cube.h"
#include "georeferencing.h"
#include "item_metadata.h"
#include "output_file.h"
#include "pam_xml.h"
#include "raster_source.h"
#include "regions.h"

namespace tili
{

bool DescribeImage(GDALDataset &source, const Storage &storage, tili_heif &heif, uint32_t image,
                   tili_error *err)
{
    const CPLXMLTreeCloser root = NewMetadataRoot(storage);
    DescribeGeoreferencing(source, root.get());
    DescribeInPam(source, root.get());
    if (!SetMetadataItem(heif, image, *root, err) || !SetItemMetadata(source, heif, image, err) ||
        !SetGeoreferencing(source, heif, image, err))
        return false;
    // With LAYOUT=MIXED, other software sees only the primary item.
    const bool hasPreview = heif.primary != image && tili_main_image(&heif) == image;
    return !hasPreview || SetGeoreferencing(source, heif, heif.primary, err);
}

bool WriteFile(const WriteRequest &request)
{
    GDALDataset &source = *request.source;
    const auto options = ParseOptions(request.options);
    const auto limits = ConfiguredLimits();
    Blueprint blueprint;
    if (!options || !limits || !DrawBlueprint(source, *options, request.dimensions, blueprint))
        return false;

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
    RasterSource pixels(source, blueprint, request.progress, request.progressData);
    const tili_source callbacks = pixels.Callbacks();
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
            WriteRequest request{path, source, options, progress, progressData, {}};
            if (source->GetRasterCount() == 0 && source->GetRootGroup())
                return CopyCube(request);
            request.dimensions = DimensionsOf(*source);
            return WriteFile(request) ? OpenWritten(path, GDAL_OF_RASTER) : nullptr;
        });
}

} // namespace tili
