// SPDX-License-Identifier: MIT
#include "open.h"

#include "common/redact.h"
#include "cube/cube.h"
#include "update/file_updater.h"
#include "vector/regions.h"

#include <utility>

namespace tili
{

static std::unique_ptr<VsiFile> OpenFile(GDALOpenInfo &info, const Target &target)
{
    const bool writable = info.eAccess == GA_Update;
    if (info.fpL)
        return std::make_unique<VsiFile>(FileHandle(std::exchange(info.fpL, nullptr)), target.path,
                                         writable);
    return VsiFile::Open(target.path, writable ? "r+b" : "rb");
}

static bool CheckIsUpdatable(const Container &source)
{
    return !source.IsEmbedded() ||
           Refuse(
               "%s: a HEIF file inside a JPEG cannot be updated; copy it out with gdal_translate",
               source.Path().c_str());
}

// As with GeoPackage, an image without layers is a vector dataset only for those who may add one.
static bool CheckOpensAsVectorOnly(const GDALOpenInfo &info, bool hasLayers)
{
    return hasLayers || info.eAccess == GA_Update ||
           (info.nOpenFlags & GDAL_OF_VERBOSE_ERROR &&
            Refuse("%s has no regions; open it as a raster", info.pszFilename));
}

GDALDataset *Open(GDALOpenInfo *info)
{
    if (!Identify(info))
        return nullptr;
    const auto target = ParseTarget(info->pszFilename);
    if (!target)
        return nullptr;
    auto source = Container::Open(OpenFile(*info, *target), *target, info->papszOpenOptions);
    if (!source)
        return nullptr;
    const tili_error &skipped = source->Pyramid().skipped;
    if (skipped.status != TILI_OK)
        CPLError(CE_Warning, CPLE_AppDefined, "%s: an overview is left out: %s",
                 Redacted(target->path).c_str(), skipped.message);

    if (info->eAccess == GA_Update && !CheckIsUpdatable(*source))
        return nullptr;
    auto dataset = std::make_unique<Dataset>(std::move(source), *info, DescribePlanes);
    if (info->eAccess == GA_Update)
        dataset->UpdateThrough(std::make_unique<FileUpdater>(*dataset, info->papszOpenOptions));
    if (info->nOpenFlags & GDAL_OF_MULTIDIM_RASTER)
        return OpenCube(std::move(dataset));
    if (info->nOpenFlags & GDAL_OF_VECTOR && !OpenRegionLayers(*dataset, info->papszOpenOptions))
        return nullptr;
    if (!(info->nOpenFlags & GDAL_OF_RASTER) &&
        !CheckOpensAsVectorOnly(*info, dataset->GetLayerCount() > 0))
        return nullptr;
    return dataset.release();
}

GDALDataset *OpenForLayers(const char *path)
{
    const std::array<const char *, 2> drivers = {DRIVER_NAME, nullptr};
    if (!GDALIdentifyDriverEx(path, GDAL_OF_VECTOR, drivers.data(), nullptr))
    {
        Refuse("%s: layers need an image; write one first with gdal_translate -of TILI", path);
        return nullptr;
    }
    CPLDebug("TILI", "%s: the image stays, and takes the new layers", Redacted(path).c_str());
    GDALDataset *dataset = GDALDataset::Open(
        path, GDAL_OF_VECTOR | GDAL_OF_UPDATE | GDAL_OF_INTERNAL | GDAL_OF_VERBOSE_ERROR,
        drivers.data());
    if (auto *image = dynamic_cast<LayerHolder *>(dataset))
        image->KeepMetadata();
    return dataset;
}

} // namespace tili
