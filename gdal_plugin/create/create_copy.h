// SPDX-License-Identifier: MIT
// Writing a new file from a dataset.
#ifndef TILI_PLUGIN_CREATE_CREATE_COPY_H
#define TILI_PLUGIN_CREATE_CREATE_COPY_H

#include "file/pam_item.h"

namespace tili
{

struct WriteRequest
{
    std::string path;
    GDALDataset *source;
    CSLConstList options;
    GDALProgressFunc progress;
    void *progressData;
    std::vector<uint32_t>
        dimensions; // beyond x and y, fastest first, if the bands are a cube's planes
};

// False after an error, and then nothing is left behind.
bool WriteFile(const WriteRequest &request);

// Opens a file just written. `flags` are those of GDALOpenEx.
GDALDataset *OpenWritten(const std::string &path, unsigned flags);

GDALDataset *CreateCopy(const char *path, GDALDataset *source, int strict, StringList options,
                        GDALProgressFunc progress, void *progressData);

} // namespace tili

#endif
