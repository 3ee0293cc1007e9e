// Changes to a file that is open for update. Each step is one commit of write/update.h.
#ifndef TILI_PLUGIN_UPDATE_FILE_UPDATER_H
#define TILI_PLUGIN_UPDATE_FILE_UPDATER_H

#include "encode/block_stage.h"
#include "encode/raster_source.h"
#include "encode/write_check.h"
#include "encode/write_plan.h"

#include <functional>
#include <set>

namespace tili
{

class Dataset;
class Level;

// The tiles of one level that have changed, by plane.
using Changes = std::map<uint32_t, std::set<BlockStage::Position>>;

class Editor
{
  public:
    Editor(Dataset &dataset, CSLConstList openOptions);

    BlockStage &Stage() { return m_stage; }

    // All are false after an error.
    bool CanTakePixels();
    bool CheckFits(GDALRasterBand &band, const PixelBuffer &pixels) const;

    // Encodes the staged blocks, and refreshes the overviews above them.
    bool SavePixels();
    bool SaveMetadata();

    // Adds or replaces the overviews of these factors; with none, removes all.
    bool BuildOverviews(const char *resampling, const std::vector<int> &factors, Progress progress);

    // While it is set, reads must not use overviews: they are what is being made.
    bool HidesOverviews() const { return m_hidesOverviews; }

  private:
    using Step = std::function<bool(tili_updater *, tili_error *)>;

    bool Commit(const Step &step);
    void Describe(Blueprint &blueprint) const;
    tili_level &AddExistingLevel(unsigned layer, bool reduced, Blueprint &blueprint) const;
    bool FindChanges(Level &level, tili_part part, Changes &changes);
    bool WriteStaged(unsigned layer, Changes &all);
    bool Refresh(unsigned layer, Changes &changes);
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
