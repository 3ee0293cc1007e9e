// SPDX-License-Identifier: MIT
// A level of a dataset that is being updated, as the source of itself or of a coarser one.
#ifndef TILI_PLUGIN_UPDATE_LEVEL_SOURCE_H
#define TILI_PLUGIN_UPDATE_LEVEL_SOURCE_H

#include "update/file_updater.h"

namespace tili
{

class LevelSource final : public RasterSource
{
  public:
    // The plan's first level is read from `level`. If it is smaller, GDAL resamples by `algorithm`.
    // With `changes`, which are tiles of the plan's first level, only those count as covered.
    LevelSource(GDALDataset &level, const WritePlan &plan, const Changes *changes,
                GDALRIOResampleAlg algorithm, Progress progress)
        : RasterSource(level, plan, progress), m_changes(changes), m_algorithm(algorithm)
    {
    }

  private:
    bool Resamples() const;
    bool Read(unsigned level, tili_part part, uint32_t plane, tili_rect window,
              tili_view view) override;
    tili_coverage Coverage(unsigned level, uint32_t plane, tili_rect window) override;

    const Changes *m_changes;
    GDALRIOResampleAlg m_algorithm;
};

} // namespace tili

#endif
