// SPDX-License-Identifier: MIT
// Changes to a file that is open for update. Each step is one commit of write/update.h.
#ifndef TILI_PLUGIN_UPDATE_FILE_UPDATER_H
#define TILI_PLUGIN_UPDATE_FILE_UPDATER_H

#include "encode/plan_levels.h"
#include "encode/raster_source.h"
#include "encode/write_plan.h"
#include "raster/updater.h"

#include <functional>
#include <set>

namespace tili
{

class Dataset;
class Level;

// The tiles of one level that have changed, by plane.
using Changes = std::map<uint32_t, std::set<BlockStage::Position>>;

class FileUpdater final : public Updater
{
  public:
    FileUpdater(Dataset &dataset, CSLConstList openOptions);

    BlockStage &Stage() override { return m_stage; }

    bool CanTakePixels() override;
    bool CheckFits(GDALRasterBand &band, const PixelBuffer &pixels) const override;
    bool SavePixels() override;
    bool SaveMetadata() override;
    bool SaveLayers() override;
    bool BuildOverviews(const char *resampling, const std::vector<int> &factors,
                        Progress progress) override;

    bool HidesOverviews() const override { return m_hidesOverviews; }

  private:
    using Step = std::function<bool(tili_updater *, tili_error *)>;

    bool Commit(const Step &step, bool savesLayers = false);
    void Describe(WritePlan &plan) const;
    tili_planned_level &AddExistingLevel(unsigned index, bool reduced, WritePlan &plan) const;
    bool FindChanges(Level &level, tili_part part, Changes &changes);
    bool WriteStaged(unsigned index, Changes &all);
    bool Refresh(unsigned index, Changes &changes);
    bool WriteOverviews(tili_updater *updater, const char *resampling,
                        const std::vector<int> &factors, Progress progress,
                        std::vector<uint32_t> &images, tili_error *err);

    Dataset &m_dataset;
    unsigned m_threads;
    Storage m_storage;
    BlockStage m_stage;
    bool m_takesPixels = false, m_hidesOverviews = false;
};

} // namespace tili

#endif
