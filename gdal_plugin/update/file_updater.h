// SPDX-License-Identifier: MIT
// The edits of a dataset that is open for update: changed tiles -> a plan -> the write pipeline ->
// one commit.
#ifndef TILI_PLUGIN_UPDATE_FILE_UPDATER_H
#define TILI_PLUGIN_UPDATE_FILE_UPDATER_H

#include "update/commit.h"
#include "update/staged_edits.h"

namespace tili
{

class FileUpdater final : public Updater
{
  public:
    FileUpdater(Dataset &dataset, CSLConstList openOptions);

    BlockStage &Stage() override { return m_edits.Stage(); }

    void NoteWrite(GDALRasterBand &band, tili_rect window) override
    {
        m_edits.NoteWrite(band, window);
    }

    bool IsCommitting() const override { return m_isCommitting; }

    bool CanTakePixels() override;
    bool CheckFits(GDALRasterBand &band, const PixelBuffer &pixels) const override;
    bool Save(bool withMetadata) override;
    bool BuildOverviews(const char *name, const std::vector<int> &factors,
                        Progress progress) override;

  private:
    bool InOneCommit(const std::function<bool(Commit &)> &steps, bool savesLayers);
    bool OutdatesOverviews() const;
    bool AddMask(Commit &commit, const ChangedTiles &changes);
    bool WriteChanges(Commit &commit, unsigned index, const ChangedTiles &changes,
                      bool withOverviews);
    bool RemakeOverviews(Commit &commit, Storage &storage);
    bool WritePixels(Commit &commit, bool withMetadata, Storage &storage, bool &remadeOverviews);
    bool Describe(Commit &commit, const Storage &storage);

    Dataset &m_dataset;
    const Container &m_file;
    unsigned m_threads;
    StagedEdits m_edits;
    bool m_takesPixels = false, m_isCommitting = false, m_hasWarnedOfColours = false;
};

} // namespace tili

#endif
