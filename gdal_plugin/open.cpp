// SPDX-License-Identifier: MIT
#include "open.h"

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

// ogrinfo tries an update first, and then shows its error even for a file without regions.
static bool CheckOpensAsVectorOnly(const GDALOpenInfo &info, bool hasLayers)
{
    if (!hasLayers)
        return info.nOpenFlags & GDAL_OF_VERBOSE_ERROR &&
               Refuse("%s has no regions; open it as a raster", info.pszFilename);
    return info.eAccess == GA_ReadOnly ||
           Refuse("%s: only the raster can be updated; to change regions, copy the file with -co "
                  "REGIONS",
                  info.pszFilename);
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
                 target->path.c_str(), skipped.message);

    if (info->eAccess == GA_Update && !CheckIsUpdatable(*source))
        return nullptr;
    auto dataset = std::make_unique<Dataset>(std::move(source), *info, DescribePlanes);
    if (info->eAccess == GA_Update)
        dataset->UpdateThrough(std::make_unique<FileUpdater>(*dataset, info->papszOpenOptions));
    if (info->nOpenFlags & GDAL_OF_MULTIDIM_RASTER)
        return OpenCube(std::move(dataset));
    // Layers point into the model, which an update replaces.
    const bool isRaster = info->nOpenFlags & GDAL_OF_RASTER;
    if (info->nOpenFlags & GDAL_OF_VECTOR && (info->eAccess == GA_ReadOnly || !isRaster) &&
        !OpenRegionLayers(*dataset, info->papszOpenOptions, dataset->Layers()))
        return nullptr;
    if (!isRaster && !CheckOpensAsVectorOnly(*info, !dataset->Layers().empty()))
        return nullptr;
    return dataset.release();
}

} // namespace tili
