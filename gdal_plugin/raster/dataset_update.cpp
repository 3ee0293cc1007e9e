// SPDX-License-Identifier: MIT
// The dataset's side of an update: when the updater saves, and what follows from it.
#include "raster/dataset.h"

#include <utility>

namespace tili
{

bool Dataset::TakesPixels()
{
    if (!m_updater)
        return Refuse("%s is open for reading only", GetDescription());
    m_hasUnsavedPixels =
        m_hasUnsavedPixels || Guarded(false, [&] { return m_updater->CanTakePixels(); });
    return m_hasUnsavedPixels;
}

bool Dataset::FlushBlocks()
{
    bool ok = FlushBands();
    for (const std::unique_ptr<Level> &overview : m_overviews)
        ok = (!overview || overview->FlushBands()) && ok;
    return ok;
}

bool Dataset::Reload(bool savedLayers)
{
    if (!FlushBlocks() || !m_source->Reload())
        return false;
    LayersFollowFile(savedLayers);
    std::vector<std::unique_ptr<Level>> before =
        std::exchange(m_overviews, std::vector<std::unique_ptr<Level>>(OverviewCount()));
    for (std::unique_ptr<Level> &overview : before)
        for (unsigned index = 1; overview && index <= m_overviews.size(); index++)
        {
            const tili_image *image = m_source->Image(index);
            int width = 0, height = 0;
            overview->GetRasterBand(1)->GetBlockSize(&width, &height);
            const std::array<int64_t, 4> had = {overview->GetRasterXSize(),
                                                overview->GetRasterYSize(), width, height};
            if (had != std::array<int64_t, 4>{image->width, image->height, image->tile_width,
                                              image->tile_height})
                continue;
            overview->MoveTo(index);
            m_overviews[index - 1].swap(overview);
            break;
        }
    return true;
}

// Our metadata item and the georeferencing are written anew from what the dataset has.
bool Dataset::CheckCrsSurvives()
{
    if (!m_source->OwnStorage())
        return true;
    NeedGeoreferencing();
    return !m_lacksOwnCrs ||
           Refuse("%s: the change would erase the CRS that could not be read; assign one with "
                  "gdal_edit.py -a_srs first",
                  GetDescription());
}

bool Dataset::SavePixels()
{
    const bool ok = m_updater->SavePixels();
    m_hasUnsavedPixels = !m_updater->Stage().IsEmpty();
    return ok;
}

// What could not be saved is kept for another try.
bool Dataset::SaveEdits()
{
    const bool ok = SavePixels() && (!HasUnsavedLayers() || m_updater->SaveLayers());
    if (!(nPamFlags & GPF_DIRTY))
        return ok;
    // Other writers' files get a sidecar: our metadata item would change what blank tiles mean.
    if (!m_source->OwnStorage())
    {
        if (!(nPamFlags & GPF_NOSAVE))
            return ok;
        nPamFlags &= ~GPF_DIRTY;
        return Refuse("%s: its metadata can go only in a sidecar, and those are off; copy the file "
                      "with gdal_translate",
                      GetDescription());
    }
    const bool saved = CheckCrsSurvives() && m_updater->SaveMetadata();
    // An existing sidecar would hide the change, so PAM goes on to write that too.
    VSIStatBufL status;
    if (saved && (!BuildPamFilename() || VSIStatL(BuildPamFilename(), &status) != 0))
        nPamFlags &= ~GPF_DIRTY;
    return saved && ok;
}

FlushResult Dataset::FlushCache(bool closing)
{
    const bool saved = !m_updater || Guarded(false, [&] { return SaveEdits(); });
    if (!saved && closing)
    {
        m_updater->Stage().Clear();
        nPamFlags &= ~GPF_DIRTY;
    }
    const bool flushed = FlushBlocks() && (saved || closing) &&
                         StatusOf([&] { return Level::FlushCache(closing); }) == CE_None;
    return static_cast<FlushResult>(ErrorUnless(saved && flushed));
}

// GDAL prefers a geotransform, so new GCPs would have no effect. GTiff also drops it.
void Dataset::DropGeoTransform()
{
    GeoTransform transform{};
    if (!m_updater || !m_source->OwnStorage() ||
        GDALGetGeoTransform(this, transform.data()) != CE_None)
        return;
    CPLError(CE_Warning, CPLE_AppDefined, "%s: the GCPs replace its geotransform and CRS",
             GetDescription());
    DeleteGeoTransform();
    Level::SetSpatialRef(nullptr);
}

void Dataset::DropGcps()
{
    GeoTransform transform{};
    // gdal_edit's -unsetgt sets the identity.
    if (!m_updater || !m_source->OwnStorage() || GetGCPCount() == 0 ||
        GDALGetGeoTransform(this, transform.data()) != CE_None ||
        transform == GeoTransform{0, 1, 0, 0, 0, 1})
        return;
    CPLError(CE_Warning, CPLE_AppDefined, "%s: the geotransform replaces its GCPs",
             GetDescription());
    Level::SetGCPs(0, nullptr, static_cast<const OGRSpatialReference *>(nullptr));
}

CPLErr Dataset::CreateMaskBand(int flags)
{
    if (m_source->Image(0, TILI_PART_MASK))
        return CE_None;
    if (!m_updater)
        return Level::CreateMaskBand(flags);
    Refuse("%s has no mask to update; copy it with gdal_translate -mask mask,1 first",
           GetDescription());
    return CE_Failure;
}

CPLErr Dataset::IBuildOverviews(const char *resampling, int count, const int *factors,
                                int bandCount, const int *bands, GDALProgressFunc progress,
                                void *progressData, CSLConstList options)
{
    const bool hasOvrFile = OverviewCount() == 0 && GetRasterBand(1)->GetOverviewCount() > 0;
    if (hasOvrFile || (!m_updater && OverviewCount() == 0))
        return Level::IBuildOverviews(resampling, count, factors, bandCount, bands, progress,
                                      progressData, options);
    const bool ok =
        (m_updater ||
         Refuse("%s has overviews inside; open it for update to change them", GetDescription())) &&
        (bandCount == nBands || Refuse("overviews are made for all bands together")) &&
        Guarded(false,
                [&]
                {
                    return SaveEdits() && CheckCrsSurvives() &&
                           m_updater->BuildOverviews(resampling, {factors, factors + count},
                                                     {progress, progressData});
                });
    return ErrorUnless(ok);
}

} // namespace tili
