// SPDX-License-Identifier: MIT
// A dataset with staged blocks, as the source of the tiles that they change.
#ifndef TILI_PLUGIN_UPDATE_CHANGE_SOURCE_H
#define TILI_PLUGIN_UPDATE_CHANGE_SOURCE_H

#include "encode/raster_source.h"
#include "update/file_plan.h"
#include "update/staged_edits.h"

namespace tili
{

class ChangeSource final : public RasterSource
{
  public:
    // `changes` are tiles of the plan's first level.
    ChangeSource(Dataset &dataset, const FilePlan &plan, const ChangedTiles &changes);

    tili_source ChangeCallbacks();

  private:
    tili_coverage Coverage(unsigned level, uint32_t plane, tili_rect window) override;
    bool HasChanged(tili_part part, uint32_t plane, BlockStage::Position position) const;

    const ChangedTiles &m_changes;
    bool m_coversAllData;
};

} // namespace tili

#endif
