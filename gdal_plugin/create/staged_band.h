// SPDX-License-Identifier: MIT
// A band of a dataset from Create().
#ifndef TILI_PLUGIN_CREATE_STAGED_BAND_H
#define TILI_PLUGIN_CREATE_STAGED_BAND_H

#include "common/pam_band.h"
#include "encode/block_stage.h"
#include "encode/write_check.h"

#include <set>

namespace tili
{

class StagedDataset;

// Its pixels go straight to the stage. In GDAL's cache any thread could push them out, and a race
// there loses writes.
class StagedBand final : public PamBand
{
  public:
    using Positions = std::set<BlockStage::Position>;

    // Number 0 is the mask.
    StagedBand(StagedDataset &dataset, int number, GDALDataType type, int blockWidth,
               int blockHeight);

    // Makes it alpha when the first pixels come, unless its colour is set or asked for before.
    void PresumeAlpha();

    void SettleColour() { m_isPresumedAlpha = false; }

    tili_rect WindowOfBlock(int column, int row) const;

    bool HasRefusedPixels() const { return m_lostTrack || !m_refused.IsEmpty(); }

    // The blocks that have ever been written, and those that the target does not have yet.
    const Positions &Written() const { return m_written; }

    const Positions &Unsaved() const { return m_unsaved; }

    void MarkSaved() { m_unsaved.clear(); }

    GDALColorInterp GetColorInterpretation() override;
    CPLErr SetColorInterpretation(GDALColorInterp colour) override;
    CPLErr SetColorTable(GDALColorTable *palette) override;
    int GetOverviewCount() override;
    int GetMaskFlags() override;
    GDALRasterBand *GetMaskBand() override;
    CPLErr CreateMaskBand(int flags) override;
    CPLErr Fill(double real, double imaginary) override;

    bool IsMaskBand() const override { return nBand == 0 || GDALPamRasterBand::IsMaskBand(); }

  private:
    bool Admit(tili_rect window, const PixelBuffer &pixels);
    void MarkWritten(tili_rect window);
    bool SettleCachedBlocks(tili_rect window, GDALRWFlag direction);
    bool ReadUnstaged(tili_rect window, const Pixels &into);
    bool Read(tili_rect window, const Pixels &into);
    bool Write(tili_rect window, const Pixels &from);
    bool WriteScaled(tili_rect window, const Pixels &from, int width, int height);

    CPLErr IRasterIO(GDALRWFlag direction, int x, int y, int width, int height, void *data,
                     int bufferWidth, int bufferHeight, GDALDataType type, GSpacing pixelSpace,
                     GSpacing lineSpace, GDALRasterIOExtraArg *extra) override;
    CPLErr IReadBlock(int column, int row, void *data) override;
    CPLErr IWriteBlock(int column, int row, void *data) override;
    int IGetDataCoverageStatus(int x, int y, int width, int height, int stopAt,
                               double *percent) override;

    StagedDataset &m_dataset;
    Positions m_written, m_unsaved;
    RefusedWindows m_refused;
    bool m_lostTrack = false; // of a write that was refused for lack of memory
    bool m_isPresumedAlpha = false;
};

} // namespace tili

#endif
