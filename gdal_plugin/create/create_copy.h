// SPDX-License-Identifier: MIT
// Writing a new file from a dataset.
#ifndef TILI_PLUGIN_CREATE_CREATE_COPY_H
#define TILI_PLUGIN_CREATE_CREATE_COPY_H

#include "encode/raster_source.h"

#include <functional>

namespace tili
{

struct WriteRequest
{
    std::string path;
    GDALDataset *source;
    CSLConstList optionList; // for the regions
    Options options;
    Progress progress;

    // Beyond x and y, fastest first, if the bands are a cube's planes.
    std::vector<uint32_t> dimensions{};

    // Optional. Marks the parts of a finished plan whose tiles are coded already, and returns what
    // gives them; or returns null.
    std::function<std::unique_ptr<RasterSource>(WritePlan &)> findCodedTiles{};

    // Optional. Called when the source has been read, before the file takes the target's place.
    // False after an error.
    std::function<bool()> beforeCommit{};
};

// The options of Create and CreateCopy. Nothing after an error.
std::optional<Options> OptionsForWriting(const char *path, CSLConstList list);

// False after an error, and then nothing is left behind.
bool WriteFile(const WriteRequest &request);

// Opens a file just written. `flags` are those of GDALOpenEx.
GDALDataset *OpenWritten(const std::string &path, unsigned flags);

GDALDataset *CreateCopy(const char *path, GDALDataset *source, int strict, StringList list,
                        GDALProgressFunc progress, void *progressData);

} // namespace tili

#endif
