// SPDX-License-Identifier: MIT
// The dataset that GDAL opens: the full resolution, with its metadata, overviews and layers.
#ifndef TILI_PLUGIN_RASTER_DATASET_H
#define TILI_PLUGIN_RASTER_DATASET_H

#include "raster/level.h"
#include "raster/updater.h"

namespace tili
{

class Dataset final : public Level
{
  public:
    // Adds to the bands' metadata, after the file's own and before that of a sidecar.
    using BandLabeller = void (*)(Dataset &);

    struct Opening
    {
        const char *name;
        GDALAccess access;
        CSLConstList options;
        BandLabeller label;
    };

    Dataset(std::unique_ptr<Container> source, const Opening &opening);
    ~Dataset() override;

    // A state of the file as it opens, without this handle's edits and without sidecars.
    std::unique_ptr<Dataset> Pristine(Container::State state) const;

    Container &Source() const { return *m_source; }

    int OverviewCount() const { return static_cast<int>(m_source->Pyramid().count) - 1; }

    // Level 0 is this dataset.
    Level &LevelAt(unsigned index);

    void UpdateThrough(std::unique_ptr<Updater> updater) { m_updater = std::move(updater); }

    // Null unless the file is open for update.
    Updater *Updating() const { return m_updater.get(); }

    // Call it before pixels are written. False after an error.
    bool TakesPixels();

    void NoteRead() { m_hasRead = m_hasRead || !IsCommitting(); }

    bool HasRead() const { return m_hasRead; }

    void NoteWrite(GDALRasterBand &band, tili_rect window) { m_updater->NoteWrite(band, window); }

    // Runs the staging of a caller's write. If that fails part of the way, nothing is saved until
    // the window has been written again.
    CPLErr WriteWhole(tili_rect window, const GDALRasterIOExtraArg *extra,
                      const std::function<bool()> &stage);

    bool IsCommitting() const { return m_updater && m_updater->IsCommitting(); }

    bool HasUnsavedPixels() const { return m_hasUnsavedPixels; }

    bool FlushBlocks();

    bool SavePixels() { return SaveEdits(); }

    // Shows another state of the file. `savedLayers`: it has this handle's edits of the layers.
    void Follow(Container::State state, bool savedLayers);

    void NoteOtherWriter() { m_hasMetOtherWriters = true; }

    bool HasMetOtherWriters() const { return m_hasMetOtherWriters; }

    // Runs setters that bring the dataset up to date with its file, and so are no edits.
    void Adopt(const std::function<void()> &setters);

#if TILI_GDAL_AT_LEAST(3, 7)
    CPLErr Close(TILI_CLOSE_PARAMETERS) override
    {
        const CPLErr status = Level::Close();
        return ReleaseFile() ? status : CE_Failure;
    }
#endif
    FlushResult FlushCache(bool closing) override;
    CPLErr CreateMaskBand(int flags) override;

    // Parsing a CRS takes longer than all the rest of opening, so these load on first use.
    const OGRSpatialReference *GetSpatialRef() const override;
    CPLErr SetSpatialRef(const OGRSpatialReference *crs) override;
    CPLErr GetGeoTransform(TransformOut transform) TILI_CONST_SINCE_3_12 override;
    CPLErr SetGeoTransform(TransformIn transform) override;
    int GetGCPCount() override;
    const GDAL_GCP *GetGCPs() override;
    const OGRSpatialReference *GetGCPSpatialRef() const override;
    using Level::SetGCPs;
    CPLErr SetGCPs(int count, const GDAL_GCP *gcps, const OGRSpatialReference *crs) override;

    const char *GetMetadataItem(const char *name, const char *domain) override;
    char **GetFileList() override;

  private:
    void Load(const Opening &opening);
    void DescribeStructure();
    void LoadSidecars(const Opening &opening);
    void NeedGeoreferencing() const;
    void DropGeoTransform();
    void DropGcps();
    bool CheckCrsSurvives();
    bool SaveEdits();
    bool ReleaseFile();
    void FollowOverviews(const Container::State &before);
    CPLXMLNode *SerializeToXML(const char *path) override;
    CPLErr IRasterIO(GDALRWFlag direction, int x, int y, int width, int height, void *data,
                     int bufferWidth, int bufferHeight, GDALDataType type, int bandCount,
                     BANDMAP_TYPE bands, GSpacing pixelSpace, GSpacing lineSpace,
                     GSpacing bandSpace, GDALRasterIOExtraArg *extra) override;
    CPLErr IBuildOverviews(const char *resampling, int count, const int *factors, int bandCount,
                           const int *bands, GDALProgressFunc progress, void *progressData,
                           CSLConstList options) override;

    std::unique_ptr<Container> m_source;
    BandLabeller m_label;
    std::vector<std::unique_ptr<Level>> m_overviews; // null until used
    std::vector<std::unique_ptr<Level>> m_retired;   // callers may still hold their bands
    std::unique_ptr<Updater> m_updater;
    bool m_hasGeoreferencing = false, m_isLoadingGeoreferencing = false, m_lacksOwnCrs = false;
    tili_rect m_halfWritten{};
    bool m_hasUnsavedPixels = false, m_hasRead = false, m_hasMetOtherWriters = false;
};

} // namespace tili

#endif
