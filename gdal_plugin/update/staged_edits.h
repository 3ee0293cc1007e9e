// SPDX-License-Identifier: MIT
// The pixels that a handle has written, and which tiles of the file they change.
#ifndef TILI_PLUGIN_UPDATE_STAGED_EDITS_H
#define TILI_PLUGIN_UPDATE_STAGED_EDITS_H

#include "raster/band.h"

#include <set>

namespace tili
{

using Positions = std::set<BlockStage::Position>;

// The tiles of one level that change, by part and plane. Alpha and mask have only plane 0.
using ChangedTiles = std::map<std::pair<tili_part, uint32_t>, Positions>;

class StagedEdits
{
  public:
    StagedEdits(Dataset &dataset, unsigned threads);

    BlockStage &Stage() { return m_stage; }

    void NoteWrite(GDALRasterBand &band, tili_rect window);

    // Compares the staged blocks with the file as the dataset shows it. Where other writers have
    // changed a tile, the samples that this handle did not write become theirs. False after an
    // error.
    bool FindChanges(std::vector<ChangedTiles> &levels);

    // After a commit.
    void Clear();

  private:
    // The bands whose samples share a tile, and one of their tiles.
    struct Tile
    {
        std::vector<Band *> bands;
        int row, column;
        tili_rect window;
    };

    using Samples = Owned<uint8_t, free>;

    bool FindChanges(Level &level, ChangedTiles &changes);
    bool FindIsChanged(const Tile &tile, bool &isChanged);
    Samples Decode(const Tile &tile, tili_image *image) const;
    tili_image *ImageWhenStaged(const Band &band) const;
    bool FindDiffers(const Tile &tile, const uint8_t *samples, bool &differs);
    bool Merge(const Tile &tile, const uint8_t *before, const uint8_t *now);
    std::vector<bool> WrittenIn(const Tile &tile, Band &band) const;
    void WarnIfCodedAgain(const Tile &tile, const uint8_t *now) const;

    Dataset &m_dataset;
    BlockStage m_stage;
    Container::State m_stagedOn; // what the blocks were read from
    std::map<GDALRasterBand *, std::map<BlockStage::Position, std::vector<tili_rect>>> m_written;
    std::vector<uint8_t> m_block;
};

} // namespace tili

#endif
