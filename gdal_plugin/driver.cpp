// SPDX-License-Identifier: MIT
// Registration.
#include "common/redact.h"
#include "common/system.h"
#include "create/create_copy.h"
#include "create/staged_dataset.h"
#include "encode/options.h"
#include "file/subdataset_info.h"
#include "host_check.h"
#include "io/replaced_file.h"
#include "open.h"
#include "vector/regions.h"

extern "C" TILI_EXPORT void GDALRegister_TILI();

static std::string DataTypeNames()
{
    std::string names;
    for (int type = GDT_Byte; type < GDT_TypeCount; type++)
        names += std::string(names.empty() ? "" : " ") +
                 GDALGetDataTypeName(static_cast<GDALDataType>(type));
    return names;
}

static int Identify(GDALOpenInfo *info)
{
    return tili::Guarded(FALSE,
                         [&]
                         {
                             tili::DropIfReplaced();
                             return tili::Identify(info);
                         });
}

template <typename Work>
static GDALDataset *DatasetAt(const char *path, const Work &work)
{
    return tili::Guarded<GDALDataset *>(nullptr,
                                        [&]
                                        {
                                            const tili::RedactedErrors redacted(path);
                                            return work();
                                        });
}

static GDALDataset *Open(GDALOpenInfo *info)
{
    return DatasetAt(info->pszFilename, [&] { return tili::Open(info); });
}

static GDALDataset *Create(const char *path, int width, int height, int bands, GDALDataType type,
                           tili::StringList options)
{
    const auto create = [&]
    {
        tili::RestoreTarget(path);
        const bool wantsVectors = width == 0 && height == 0 && bands == 0;
        return wantsVectors ? tili::OpenForLayers(path)
                            : tili::Create(path, width, height, bands, type, options);
    };
    return DatasetAt(path, create);
}

static GDALDataset *CreateCopy(const char *path, GDALDataset *source, int strict,
                               tili::StringList options, GDALProgressFunc progress, void *data)
{
    const auto copy = [&]
    {
        tili::RestoreTarget(path);
        return tili::CreateCopy(path, source, strict, options, progress, data);
    };
    return DatasetAt(source->GetDescription(), copy);
}

static CPLErr Delete(const char *path)
{
    return tili::Guarded(CE_Failure, [&] { return tili::DeleteFiles(path); });
}

// The keys are spelled out, since GDAL before 3.11 has no names for them.
static void DeclareUpdates(GDALDriver &driver)
{
    driver.SetMetadataItem("DCAP_UPDATE", "YES");
    driver.SetMetadataItem("DMD_UPDATE_ITEMS",
                           "GeoTransform SRS GCPs NoData ColorInterpretation RasterValues "
                           "DatasetMetadata BandMetadata Features LayerMetadata");
}

// Or GDAL calls them unknown in its debug output.
static void DeclareConfigurationOptions()
{
#if TILI_GDAL_AT_LEAST(3, 11)
    for (const char *name : {"TILI_SYNC", "TILI_HEVC_DECODER", "TILI_CHECK_REMOTE_VERSION"})
        CPLDeclareKnownConfigOption(name, nullptr);
    for (int limit = 0; limit < TILI_LIMIT_COUNT; limit++)
        CPLDeclareKnownConfigOption(tili_limit_option(static_cast<tili_limit>(limit)), nullptr);
#endif
}

void GDALRegister_TILI()
{
    if (!tili::FitsHost(TILI_CALLER()) || GDALGetDriverByName(tili::DRIVER_NAME))
        return;
    auto *driver = new GDALDriver;
    driver->SetDescription(tili::DRIVER_NAME);
    driver->SetMetadataItem(GDAL_DMD_LONGNAME, "Tiled HEIF");
    driver->SetMetadataItem(GDAL_DMD_HELPTOPIC, "drivers/raster/tili.html");
    driver->SetMetadataItem(GDAL_DMD_EXTENSION, "heif");
    driver->SetMetadataItem(GDAL_DMD_MIMETYPE, "image/heif");
    driver->SetMetadataItem("TILI_VERSION", TILI_VERSION);
    for (const char *capability : {GDAL_DCAP_RASTER, GDAL_DCAP_VECTOR, GDAL_DCAP_MULTIDIM_RASTER,
                                   GDAL_DCAP_CREATECOPY_MULTIDIMENSIONAL, GDAL_DCAP_VIRTUALIO,
                                   GDAL_DCAP_COORDINATE_EPOCH, GDAL_DMD_SUBDATASETS})
        driver->SetMetadataItem(capability, "YES");
    driver->SetMetadataItem(GDAL_DMD_CREATIONDATATYPES, DataTypeNames().c_str());
    driver->SetMetadataItem(GDAL_DMD_CREATIONOPTIONLIST,
                            ("<CreationOptionList>" + tili::RasterCreationOptions() +
                             tili::REGION_CREATION_OPTIONS + "</CreationOptionList>")
                                .c_str());
    driver->SetMetadataItem(GDAL_DMD_OPENOPTIONLIST,
                            ("<OpenOptionList>" + tili::RasterOpenOptions() +
                             tili::VERIFY_OPEN_OPTION + tili::REGION_OPEN_OPTIONS +
                             "</OpenOptionList>")
                                .c_str());
    DeclareConfigurationOptions();
    DeclareUpdates(*driver);
    tili::DeclareVectorCapabilities(*driver);
    driver->pfnIdentify = Identify;
    driver->pfnOpen = Open;
    driver->pfnCreate = Create;
    driver->pfnCreateCopy = CreateCopy;
    driver->pfnDelete = Delete;
#if TILI_GDAL_AT_LEAST(3, 8)
    driver->pfnGetSubdatasetInfoFunc = tili::SubdatasetInfoOf;
#endif
    GetGDALDriverManager()->RegisterDriver(driver);
}
