// SPDX-License-Identifier: MIT
// Registration.
#include "common/system.h"
#include "create/create_copy.h"
#include "create/staged_dataset.h"
#include "encode/options.h"
#include "host_check.h"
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

#if TILI_GDAL_AT_LEAST(3, 8)
// Left to Create, ogr2ogr would delete an image before it learns that it cannot write one.
static void RefuseVectorTranslation(GDALDriver &driver)
{
    driver.pfnCanVectorTranslateFrom = [](const char *, GDALDataset *, CSLConstList, char ***)
    { return true; };
    driver.pfnVectorTranslateFrom = [](const char *path, GDALDataset *, CSLConstList,
                                       GDALProgressFunc, void *) -> GDALDataset *
    {
        tili::Refuse("%s: vectors need an image; add them to one with gdal_translate -co REGIONS",
                     path);
        return nullptr;
    };
}
#endif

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
                             tili::REGION_OPEN_OPTIONS + "</OpenOptionList>")
                                .c_str());
    driver->pfnIdentify = tili::Identify;
    driver->pfnOpen = [](GDALOpenInfo *info)
    { return tili::Guarded<GDALDataset *>(nullptr, [&] { return tili::Open(info); }); };
    driver->pfnCreate = tili::Create;
    driver->pfnCreateCopy = tili::CreateCopy;
#if TILI_GDAL_AT_LEAST(3, 8)
    RefuseVectorTranslation(*driver);
#endif
    GetGDALDriverManager()->RegisterDriver(driver);
}
