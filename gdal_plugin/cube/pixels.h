// SPDX-License-Identifier: MIT
// Hyperslabs of a cube, read through the bands of the classic dataset.
#ifndef TILI_PLUGIN_CUBE_PIXELS_H
#define TILI_PLUGIN_CUBE_PIXELS_H

#include "cube/model.h"
#include "raster/dataset.h"

namespace tili
{

class CubePixels
{
  public:
    // Both must outlive this.
    CubePixels(Dataset &dataset, const Cube &cube);

    // It holds the values of all bands.
    GDALDataType Type() const { return m_type; }

    const std::vector<int> &Bands() const { return m_bands; }

    // One tile.
    std::vector<GUInt64> ChunkShape() const;

    bool Read(const Hyperslab &slab) const;
    bool Advise(const GUInt64 *start, const size_t *count) const;

  private:
    // Positions along x or y of a slab that fall in one tile, and the pixels that they span.
    struct Run
    {
        size_t first, count;
        int from, length;
    };

    // Calls `visit(bands, buffer)` for each row of bands along the fastest band axis.
    template <typename Visit>
    bool ForEachBandRow(const Hyperslab &slab, Visit visit) const;

    bool SuitsRasterIO(const Hyperslab &slab) const;
    std::vector<Run> RunsAlong(const Hyperslab &slab, size_t axis) const;
    bool ReadRuns(const Hyperslab &slab, int band, const Run &columns, const Run &rows,
                  uint8_t *plane) const;

    Dataset &m_dataset;
    const Cube &m_cube;
    std::vector<int> m_bands;
    GDALDataType m_type;
    bool m_widensSignedBytes; // GDAL 3.6 has no Int8
};

} // namespace tili

#endif
