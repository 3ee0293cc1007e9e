// SPDX-License-Identifier: MIT
// The plan that a file was written by, made again from the file.
#ifndef TILI_PLUGIN_UPDATE_FILE_PLAN_H
#define TILI_PLUGIN_UPDATE_FILE_PLAN_H

#include "encode/write_plan.h"
#include "raster/dataset.h"

namespace tili
{

// The file's own, or what can be assumed of another writer's.
Storage StorageOf(const Container &file);

// The band that hides the others, by its colour as it is now; or 0.
int AlphaBandOf(Dataset &dataset);

class FilePlan : public WritePlan
{
  public:
    // It has the full resolution alone. Nodata is the dataset's, and the fill the file's.
    FilePlan(Dataset &dataset, const Storage &settings, unsigned threads);

    // Adds the file's overviews, each reduced from the one before. False after an error.
    bool AddFileOverviews(tili_error *err);

    // Adds a level to be made anew. It is laid out as the file's of that size, if there is one.
    bool AddNewOverview(uint32_t width, uint32_t height, tili_error *err);

    // Whether blank tiles, and the samples that a validity part restores, are the dataset's nodata.
    bool FillIsNodata() const { return m_nodata == storage.fill; }

    // Whether some levels are only steps on the way to one that is far coarser.
    bool HasUnstoredSteps() const;

    // The number in the plan of a level of the file.
    unsigned LevelOf(unsigned index) const;

    // Fails unless all of the plan's levels can take tiles.
    bool CheckUpdatable(tili_error *err) const;

    // The image item of each level, or 0.
    std::array<uint32_t, TILI_MAX_LEVELS> images{};

  private:
    void DescribeEncodings(const Storage &settings);
    void PlaceBands();
    void FollowColours();
    void TakeLayout(unsigned index);

    Dataset &m_dataset;
    const Container &m_file;
    std::vector<uint8_t> m_nodata;
    std::array<uint8_t, 16> m_alphaNodata{};
};

} // namespace tili

#endif
