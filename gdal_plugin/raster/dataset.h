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

    Dataset(std::unique_ptr<Container> source, const GDALOpenInfo &info, BandLabeller label);
    ~Dataset() override;

    Container &Source() const { return *m_source; }

    int OverviewCount() const { return static_cast<int>(m_source->Pyramid().count) - 1; }

    // Level 0 is this dataset.
    Level &LevelAt(unsigned index);

    void UpdateThrough(std::unique_ptr<Updater> updater) { m_updater = std::move(updater); }

    // Null unless the file is open for update.
    Updater *Updating() const { return m_updater.get(); }

    // Call it before pixels are written. False after an error.
    bool TakesPixels();

    // What a commit needs to tell this handle's changes from those of others.
    void NoteRead() { m_hasRead = true; }

    void NoteWrite(GDALRasterBand &band, tili_rect window) { m_written[&band].push_back(window); }

    bool HasUnsavedPixels() const { return m_hasUnsavedPixels; }

    bool FlushBlocks();
    bool SavePixels();

    // Follows a change to the file. Overviews that are gone from it are destroyed.
    bool Reload(bool savedLayers);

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
    void Load(const GDALOpenInfo &info, BandLabeller label);
    void DescribeStructure();
    void LoadSidecars(const GDALOpenInfo &info);
    void NeedGeoreferencing() const;
    void DropGeoTransform();
    void DropGcps();
    bool CheckCrsSurvives();
    bool SaveEdits();
    CPLErr IBuildOverviews(const char *resampling, int count, const int *factors, int bandCount,
                           const int *bands, GDALProgressFunc progress, void *progressData,
                           CSLConstList options) override;

    std::unique_ptr<Container> m_source;
    std::vector<std::unique_ptr<Level>> m_overviews; // null until used
    std::unique_ptr<Updater> m_updater;
    bool m_hasGeoreferencing = false, m_isLoadingGeoreferencing = false, m_lacksOwnCrs = false;
    bool m_hasUnsavedPixels = false, m_hasRead = false;
    std::map<GDALRasterBand *, std::vector<tili_rect>> m_written;
};

} // namespace tili

#endif
