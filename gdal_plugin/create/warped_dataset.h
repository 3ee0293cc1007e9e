// SPDX-License-Identifier: MIT
// A source as gdalwarp would reproject it. Pixels are warped as they are read, a chunk at a time.
//
// A warped VRT would do the same in blocks so small that it is slower, and gives other pixels than
// COG: the warper fits its kernel and its approximation to each chunk.
#ifndef TILI_PLUGIN_CREATE_WARPED_DATASET_H
#define TILI_PLUGIN_CREATE_WARPED_DATASET_H

#include "common/pam_holder.h"
#include "create/target_grid.h"

namespace tili
{

class WarpedDataset final : public PamHolder
{
  public:
    // Null after an error. The source must outlive the result.
    static std::unique_ptr<WarpedDataset> Open(GDALDataset &source, const TargetGrid &grid,
                                               const Options &options);

    ~WarpedDataset() override { m_source.Dereference(); }

    // Shapes the chunks so that this write needs each of them once.
    void Follow(tili_plan &plan);

    // Reads one band, without resampling. False after an error.
    bool Read(int band, tili_rect window, uint8_t *data, GDALDataType type, GSpacing pixelSpace,
              GSpacing lineSpace);

  private:
    WarpedDataset(GDALDataset &source, const TargetGrid &grid, const Options &options);
    GDALDatasetUniquePtr Warp(const char *format, tili_rect window) const;
    void DescribeAs(GDALDataset &model);
    bool Hold(uint32_t column, uint32_t row);

    GDALDataset &m_source;
    TargetGrid m_grid;
    CPLStringList m_arguments; // of gdalwarp, but for the format and the window
    uint32_t m_chunkWidth = DEFAULT_TILE_SIZE, m_chunkHeight = DEFAULT_TILE_SIZE;
    GDALDatasetUniquePtr m_chunk;
    tili_rect m_held{};
};

} // namespace tili

#endif
