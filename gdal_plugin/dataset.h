// The dataset that GDAL opens: the full resolution, with its metadata, overviews and layers.
#ifndef TILI_PLUGIN_DATASET_H
#define TILI_PLUGIN_DATASET_H

#include "level.h"

#include "ogrsf_frmts.h"

namespace tili
{

class Dataset final : public Level
{
  public:
    static GDALDataset *Open(GDALOpenInfo *info);
    ~Dataset() override;

    Container &Source() const { return *m_source; }

    int OverviewCount() const { return static_cast<int>(m_source->Pyramid().count) - 1; }

    // Layer 0 is this dataset.
    Level &LevelAt(unsigned layer);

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

    int GetLayerCount() TILI_CONST_SINCE_3_12 override { return static_cast<int>(m_layers.size()); }

    TILI_CONST_SINCE_3_12 OGRLayer *GetLayer(int index) TILI_CONST_SINCE_3_12 override;

  private:
    Dataset(std::unique_ptr<Container> source, const GDALOpenInfo &info);
    void DescribeStructure();
    void LoadSidecars(const GDALOpenInfo &info);
    void NeedGeoreferencing() const;

    std::unique_ptr<Container> m_source;
    std::vector<std::unique_ptr<Level>> m_overviews; // null until used
    std::vector<std::unique_ptr<OGRLayer>> m_layers;
    bool m_hasGeoreferencing = false;
};

} // namespace tili

#endif
