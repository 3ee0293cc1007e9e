// SPDX-License-Identifier: MIT
// The target of Create(), as the last flush left it.
#ifndef TILI_PLUGIN_CREATE_FLUSHED_FILE_H
#define TILI_PLUGIN_CREATE_FLUSHED_FILE_H

#include "encode/block_stage.h"
#include "encode/raster_source.h"

namespace tili
{

// Bands are named by their numbers, and the mask by 0. Functions are false after an error.
class FlushedFile
{
  public:
    explicit FlushedFile(std::string path) : m_path(std::move(path)) {}

    bool Open(unsigned threads);
    void Close();

    bool IsOpen() const { return m_dataset != nullptr; }

    // Before and after the file is written anew. The first is refused if that would undo a commit.
    bool MakeWay();
    void NoteWritten();

    // Whether another handle has committed since then.
    bool HasOtherWriters();

    bool Read(int band, tili_rect window, const Pixels &into);

    // Whole tiles are written, and then committed.
    bool Write(int band, tili_rect window, const Pixels &from);
    bool Commit();

    // Has a plan copy the coded tiles of the full resolution, and take all pixels from `source`.
    // Null, without an error, if the file has not all the parts that the plan needs.
    std::unique_ptr<RasterSource> LendTiles(GDALDataset &source, WritePlan &plan) const;

  private:
    bool Transfer(GDALRWFlag direction, int band, tili_rect window, const Pixels &pixels);

    std::string m_path;
    GDALDatasetUniquePtr m_dataset;
    std::optional<uint64_t> m_size; // as we left it; every commit appends
    bool m_hasOtherWriters = false;
};

} // namespace tili

#endif
