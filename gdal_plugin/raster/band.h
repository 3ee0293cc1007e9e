// SPDX-License-Identifier: MIT
// A channel of a plane of an image as a GDAL band.
#ifndef TILI_PLUGIN_RASTER_BAND_H
#define TILI_PLUGIN_RASTER_BAND_H

#include "common/pam_band.h"
#include "raster/dataset.h"
#include "raster/nodata_mask.h"

namespace tili
{

class Band : public PamBand
{
  public:
    Band(Level &level, int number, const Slot &slot);

    const Slot &Where() const { return m_slot; }

    tili_image *Image() const { return m_level.ImageOf(m_slot); }

    Level &Owner() const { return m_level; }

    // The bands whose samples are in the same tiles, this one included.
    std::vector<Band *> Siblings();

    int GetOverviewCount() override;
    GDALRasterBand *GetOverview(int index) override;
    int GetMaskFlags() override;
    GDALRasterBand *GetMaskBand() override;

    // Null if the band has no nodata that can be noted, or if its pixels can change.
    NodataMask *OwnNodataMask();

    // What GDAL makes of nodata or alpha. The caller is about to read it.
    GDALRasterBand &MaskOfGdal();

    CPLErr CreateMaskBand(int flags) override { return m_level.Root().CreateMaskBand(flags); }

    // Stages pixels that the level has admitted. In GDAL's cache another thread could push them out
    // while this one saves, and they would be lost. False after an error.
    bool Write(tili_rect window, const Pixels &pixels);

    CPLErr Fill(double real, double imaginary) override;

    bool IsMaskBand() const override { return m_level.IsMask() || GDALPamRasterBand::IsMaskBand(); }

    const char *GetMetadataItem(const char *name, const char *domain) override;
    CPLErr AdviseRead(int x, int y, int width, int height, int bufferWidth, int bufferHeight,
                      GDALDataType type, StringList options) override;

  protected:
    CPLErr IReadBlock(int column, int row, void *data) override;
    CPLErr IWriteBlock(int column, int row, void *data) override;
    CPLErr IRasterIO(GDALRWFlag direction, int x, int y, int width, int height, void *data,
                     int bufferWidth, int bufferHeight, GDALDataType type, GSpacing pixelSpace,
                     GSpacing lineSpace, GDALRasterIOExtraArg *extra) override;
    int IGetDataCoverageStatus(int x, int y, int width, int height, int stopAt,
                               double *percent) override;

  private:
    bool DropCachedBlocks(tili_rect window);
    bool BlankIsEmpty();
    const char *BlockPosition(const char *name);

    Level &m_level;
    Slot m_slot;
    std::unique_ptr<NodataMask> m_nodataMask;
    std::string m_answer; // of GetMetadataItem
};

// It has the properties of the full-resolution band, also after they change.
class OverviewBand final : public Band
{
  public:
    using Band::Band;

    double GetNoDataValue(int *has) override { return Full().GetNoDataValue(has); }

    int64_t GetNoDataValueAsInt64(int *has) override { return Full().GetNoDataValueAsInt64(has); }

    uint64_t GetNoDataValueAsUInt64(int *has) override
    {
        return Full().GetNoDataValueAsUInt64(has);
    }

    double GetOffset(int *has) override { return Full().GetOffset(has); }

    double GetScale(int *has) override { return Full().GetScale(has); }

    const char *GetUnitType() override { return Full().GetUnitType(); }

    GDALColorInterp GetColorInterpretation() override { return Full().GetColorInterpretation(); }

    GDALColorTable *GetColorTable() override { return Full().GetColorTable(); }

  private:
    GDALRasterBand &Full() const;
};

} // namespace tili

#endif
