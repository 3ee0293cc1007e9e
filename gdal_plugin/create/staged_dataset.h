// SPDX-License-Identifier: MIT
// Create(). Nodata, masks and palettes decide how tiles are coded, and callers may set them at any
// time. So exact pixels wait in a stage, and the file is written from there.
//
// Each flush leaves a file with all pixels so far. To write all of it each time would take
// quadratic time, so frequent flushes make a draft without overviews and add tiles to that.
// Closing copies the draft's tiles into the finished file. Once another writer has changed the
// file, it is only updated.
#ifndef TILI_PLUGIN_CREATE_STAGED_DATASET_H
#define TILI_PLUGIN_CREATE_STAGED_DATASET_H

#include "create/flushed_file.h"
#include "create/staged_band.h"
#include "raster/layer_holder.h"

#include <utility>

namespace tili
{

GDALDataset *Create(const char *path, int width, int height, int bandCount, GDALDataType type,
                    StringList optionList);

// Sets a flag while it lives.
class RaisedFlag
{
  public:
    explicit RaisedFlag(bool &flag, bool value = true)
        : m_flag(flag), m_before(std::exchange(flag, value))
    {
    }

    ~RaisedFlag() { m_flag = m_before; }

    RaisedFlag(const RaisedFlag &) = delete;
    RaisedFlag &operator=(const RaisedFlag &) = delete;

  private:
    bool &m_flag;
    bool m_before;
};

class StagedDataset final : public LayerHolder
{
  public:
    StagedDataset(const char *path, int width, int height, CSLConstList list, Options options);
    ~StagedDataset() override;

    void AddBands(int count, GDALDataType type);

    // Until this succeeds, closing writes nothing.
    bool Begin();

    // Both refuse bands that could not be written as they are now.
    bool CheckBands();
    bool TakesPixels();

    // Makes an empty file if the target does not exist yet. It goes again unless a file is written.
    void HoldPlace();

    const tili_encoding &Encoding() const { return m_encoding; }

    BlockStage &Stage() { return m_stage; }

    FlushedFile &Target() { return m_target; }

    GDALRasterBand *Mask() const { return m_mask.get(); }

    // To plan or to write the file.
    bool IsReadingItself() const { return m_isReadingItself; }

    RaisedFlag ReadItself() { return RaisedFlag(m_isReadingItself); }

    bool ReleasesWhatIsRead() const { return m_releasesWhatIsRead; }

    FlushResult FlushCache(bool closing) override;
    CPLErr CreateMaskBand(int flags) override;

  private:
    enum class State
    {
        Unwritten,
        Draft,
        Finished
    };

    struct BlockCounts
    {
        uint64_t written = 0, unsaved = 0;
        bool isComplete = true; // every block has been written
    };

    std::optional<std::string> FindObstacle();
    CPLErr IBuildOverviews(const char *resampling, int count, const int *factors, int, const int *,
                           GDALProgressFunc progress, void *progressData, CSLConstList) override;

    // These are in staged_flush.cpp.
    std::vector<StagedBand *> BandsAndMask();
    BlockCounts CountBlocks();
    std::string CodingInputs();
    bool CanReopenTarget() const;
    bool TargetKeepsPixels() const;
    bool FinishingPays(const BlockCounts &blocks) const;
    void MarkSaved();
    bool AddToDraft();
    bool Rewrite(State state, bool copiesTiles, bool closing);
    bool SaveAsUpdate(bool isCodedAlike, bool isDescribedAnew, bool closing);
    bool Save(bool closing);

    std::string m_path;
    CPLStringList m_optionList;
    Options m_options;
    tili_encoding m_encoding{};
    BlockStage m_stage;
    std::unique_ptr<StagedBand> m_mask;
    bool m_hasBegun = false, m_bandsFit = false, m_holdsPlace = false;
    bool m_storesDerivedMask = false; // of NODATA_VALUES, which lossy coding would blur
    bool m_isReadingItself = false, m_releasesWhatIsRead = false;

    FlushedFile m_target;
    State m_state = State::Unwritten;
    std::string m_targetInputs; // CodingInputs of its tiles; empty if they are in doubt
    bool m_wasComplete = false;
    std::set<std::string> m_warnings; // that a flush has given
};

} // namespace tili

#endif
