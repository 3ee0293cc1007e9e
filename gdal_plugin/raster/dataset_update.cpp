// SPDX-License-Identifier: MIT
// The dataset's side of an update: when the updater saves, and what follows from it.
#include "raster/dataset.h"

#include "raster/band.h"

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

// Whether the bands of one can show the other.
static bool CanStandFor(const tili_level &now, const tili_level &before)
{
    const tili_image &a = *now.parts[TILI_PART_IMAGE], &b = *before.parts[TILI_PART_IMAGE];
    return a.width == b.width && a.height == b.height && a.tile_width == b.tile_width &&
           a.tile_height == b.tile_height &&
           (now.parts[TILI_PART_MASK] || !before.parts[TILI_PART_MASK]);
}

void Dataset::FollowOverviews(const Container::State &before)
{
    const tili_pyramid &pyramid = m_source->Pyramid();
    std::vector<std::unique_ptr<Level>> old =
        std::exchange(m_overviews, std::vector<std::unique_ptr<Level>>(OverviewCount()));
    for (std::unique_ptr<Level> &overview : old)
    {
        for (unsigned index = 1; overview && index < pyramid.count; index++)
            if (!m_overviews[index - 1] &&
                CanStandFor(pyramid.levels[index], before->pyramid.levels[overview->Index()]))
            {
                overview->MoveTo(index);
                m_overviews[index - 1].swap(overview);
            }
        if (overview && !before->isPreview)
        {
            overview->MoveTo(m_source->Retire(before, overview->Index()));
            m_retired.push_back(std::move(overview));
        }
    }
}

void Dataset::Follow(Container::State state, bool savedLayers)
{
    FlushBlocks();
    const Container::State before = m_source->Shown();
    m_source->Show(std::move(state));
    FollowOverviews(before);
    LayersFollowFile(savedLayers);
    DescribeStructure();
}

void Dataset::Adopt(const std::function<void()> &setters)
{
    NeedGeoreferencing();
    const int flags = nPamFlags;
    m_isLoadingGeoreferencing = true;
    const bool ok = Guarded(false,
                            [&]
                            {
                                setters();
                                return true;
                            });
    m_isLoadingGeoreferencing = false;
    nPamFlags = flags;
    if (!ok)
        throw std::bad_alloc();
}

CPLErr Dataset::WriteWhole(tili_rect window, const GDALRasterIOExtraArg *extra,
                           const std::function<bool()> &stage)
{
    const bool hadRead = m_hasRead, isStaged = Guarded(false, stage);
    m_hasRead = hadRead; // the caller has not seen the rest of the blocks
    if (!isStaged)
    {
        m_halfWritten = tili_united(m_halfWritten, window);
        return CE_Failure;
    }
    const tili_rect both = tili_united(m_halfWritten, window);
    if (both.width == window.width && both.height == window.height)
        m_halfWritten = {};
    return ErrorUnless(!extra || !extra->pfnProgress ||
                       extra->pfnProgress(1, "", extra->pProgressData));
}

// GDAL would write all bands through its block cache. See Band::Write.
CPLErr Dataset::IRasterIO(GDALRWFlag direction, int x, int y, int width, int height, void *data,
                          int bufferWidth, int bufferHeight, GDALDataType type, int bandCount,
                          BANDMAP_TYPE bands, GSpacing pixelSpace, GSpacing lineSpace,
                          GSpacing bandSpace, GDALRasterIOExtraArg *extra)
{
    if (direction == GF_Read || width != bufferWidth || height != bufferHeight)
        return Level::IRasterIO(direction, x, y, width, height, data, bufferWidth, bufferHeight,
                                type, bandCount, bands, pixelSpace, lineSpace, bandSpace, extra);
    const tili_rect window = WindowOf(x, y, width, height);
    const auto start = [&](int i) { return static_cast<uint8_t *>(data) + i * bandSpace; };
    for (int i = 0; i < bandCount; i++)
        if (!Admits(bands[i], window, {start(i), width, height, type, pixelSpace, lineSpace}))
            return CE_Failure;
    const auto stage = [&]
    {
        for (int i = 0; i < bandCount; i++)
            if (!BandAt(bands[i]).Write(window, {start(i), type, pixelSpace, lineSpace}))
                return false;
        return true;
    };
    return WriteWhole(window, extra, std::ref(stage));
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

// What could not be saved is kept for another try.
bool Dataset::SaveEdits()
{
    if (m_halfWritten.width)
        return Refuse(
            "%s: nothing is saved, since a write of %u x %u pixels at (%u, %u) failed part "
            "of the way; write that window again",
            GetDescription(), m_halfWritten.width, m_halfWritten.height, m_halfWritten.x,
            m_halfWritten.y);
    // Other writers' files get a sidecar: our metadata item would change what blank tiles mean.
    const bool isEdited = nPamFlags & GPF_DIRTY, isForFile = isEdited && m_source->OwnStorage();
    const bool savesMetadata = isForFile && CheckCrsSurvives();
    if (!FlushBlocks() || !m_updater->Save(savesMetadata))
        return false;
    m_hasUnsavedPixels = false;
    // An existing sidecar would hide the change, so PAM goes on to write that too.
    VSIStatBufL status;
    if (savesMetadata && (!BuildPamFilename() || VSIStatL(BuildPamFilename(), &status) != 0))
        nPamFlags &= ~GPF_DIRTY;
    if (isForFile || !isEdited || !(nPamFlags & GPF_NOSAVE))
        return savesMetadata == isForFile;
    nPamFlags &= ~GPF_DIRTY;
    return Refuse("%s: its metadata can go only in a sidecar, and those are off; copy the file "
                  "with gdal_translate",
                  GetDescription());
}

FlushResult Dataset::FlushCache(bool closing)
{
    const bool saved = !m_updater || Guarded(false, [&] { return SaveEdits(); });
    if (!saved && closing)
        nPamFlags &= ~GPF_DIRTY;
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
    if (flags != GMF_PER_DATASET && nBands > 1)
        return Refusal("only a mask for all bands (GMF_PER_DATASET) can be stored");
    tili_error err{};
    return ErrorUnless(TakesPixels() &&
                       (m_source->Shown()->AddBlankMask(&err) || Report(err, m_source->Path())));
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
