// SPDX-License-Identifier: MIT
#include "open.h"

#include "common/redact.h"
#include "cube/cube.h"
#include "update/file_updater.h"
#include "vector/regions.h"

#include <utility>

namespace tili
{

const char *const VERIFY_OPEN_OPTION =
    "<Option name='VERIFY' type='boolean' default='NO' description='Check all checksums of the "
    "file while opening it'/>";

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

static void WarnOfDamage(const Container &source)
{
    const std::string path = Redacted(source.Path());
    if (source.Heif().has_broken_seal)
        CPLError(CE_Warning, CPLE_AppDefined,
                 "%s: the header fails its checksum, so the tiles are read unchecked. Unless "
                 "another tool has edited the file, it is damaged; restore it from a copy",
                 path.c_str());
    if (source.Pyramid().skipped.status != TILI_OK)
        CPLError(CE_Warning, CPLE_AppDefined, "%s: an overview is left out: %s", path.c_str(),
                 source.Pyramid().skipped.message);
}

static bool Verify(Dataset &dataset)
{
    const Container &source = dataset.Source();
    uint64_t unchecked = 0;
    tili_error err{};
    if (!tili_verify(&source.Heif(), &unchecked, &err))
        return Report(err, source.Path());
    if (unchecked)
        CPLError(CE_Warning, CPLE_AppDefined,
                 "%s: " CPL_FRMT_GUIB " of its items have no checksums to verify; a copy by "
                 "gdal_translate has them",
                 Redacted(source.Path()).c_str(), static_cast<GUIntBig>(unchecked));
    return VerifyLayers(dataset);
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
    WarnOfDamage(*source);
    if (info->eAccess == GA_Update && !CheckIsUpdatable(*source))
        return nullptr;
    auto dataset = std::make_unique<Dataset>(
        std::move(source),
        Dataset::Opening{info->pszFilename, info->eAccess, info->papszOpenOptions, DescribePlanes});
    if (CPLFetchBool(info->papszOpenOptions, "VERIFY", false) && !Verify(*dataset))
        return nullptr;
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
    if (GDALOpenInfo info(path, GDAL_OF_VECTOR); !Identify(&info))
    {
        Refuse("%s: layers need an image; write one first with gdal_translate -of TILI", path);
        return nullptr;
    }
    CPLDebug("TILI", "%s: the image stays, and takes the new layers", Redacted(path).c_str());
    GDALDataset *dataset = GDALDataset::Open(
        path, GDAL_OF_VECTOR | GDAL_OF_UPDATE | GDAL_OF_INTERNAL | GDAL_OF_VERBOSE_ERROR,
        drivers.data());
    if (auto *image = dynamic_cast<LayerHolder *>(dataset))
        image->PoseAsNew();
    return dataset;
}

} // namespace tili
