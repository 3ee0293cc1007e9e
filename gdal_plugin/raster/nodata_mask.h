// SPDX-License-Identifier: MIT
// GDAL makes the mask of nodata from the pixels. After a read past the block cache, it would decode
// every tile again. So such a read notes where nodata was, and this mask answers from the notes.
#ifndef TILI_PLUGIN_RASTER_NODATA_MASK_H
#define TILI_PLUGIN_RASTER_NODATA_MASK_H

#include "common/core.h"

namespace tili
{

class Band;

using NodataSample = std::array<uint8_t, sizeof(double)>;

// A bit for each sample of a window of one band.
class NodataNotes
{
  public:
    NodataNotes(const tili_image *image, tili_rect window, const NodataSample &nodata);

    // Of the window's part in one tile. Threads may note different tiles at once.
    void Note(const tili_request &decoded, unsigned channel);

    bool Covers(tili_rect window) const;
    void ToMask(tili_rect window, uint8_t *mask, GSpacing lineSpace) const;

  private:
    size_t StartOf(uint32_t column, uint32_t y) const;

    const tili_image *m_image;
    tili_rect m_window, m_tiles;
    NodataSample m_nodata;
    size_t m_wordsInTileRow;
    Owned<uint64_t, VSIFree> m_flags;
};

class NodataMask final : public GDALRasterBand
{
  public:
    explicit NodataMask(Band &band);

    // A sidecar may give the band another nodata value at any time.
    void Follow(const NodataSample &nodata);

    const NodataSample &Nodata() const { return m_nodata; }

    // They replace those of the read before.
    void Keep(std::unique_ptr<NodataNotes> notes) { m_notes = std::move(notes); }

    bool IsMaskBand() const override { return true; }

    GDALMaskValueRange GetMaskValueRange() const override { return GMVR_0_AND_255_ONLY; }

  protected:
    CPLErr IReadBlock(int column, int row, void *data) override;
    CPLErr IRasterIO(GDALRWFlag direction, int x, int y, int width, int height, void *data,
                     int bufferWidth, int bufferHeight, GDALDataType type, GSpacing pixelSpace,
                     GSpacing lineSpace, GDALRasterIOExtraArg *extra) override;

  private:
    Band &m_band;
    NodataSample m_nodata{};
    std::unique_ptr<NodataNotes> m_notes;
};

} // namespace tili

#endif
