// SPDX-License-Identifier: MIT
// One state of a file, parsed: its boxes, and the pyramid and the metadata of one of its images.
// It goes on reading as that state, whatever is committed later.
#ifndef TILI_PLUGIN_FILE_FILE_STATE_H
#define TILI_PLUGIN_FILE_FILE_STATE_H

#include "file/pam_item.h"

namespace tili
{

struct FileState
{
    FileState() = default;
    FileState(const FileState &) = delete;
    FileState &operator=(const FileState &) = delete;

    ~FileState() { tili_pyramid_free(&pyramid); }

    // Opens an image of `heif`; with `item` 0, the main one.
    bool OpenImage(uint32_t item, tili_error *err);

    // Gives each level that has no mask a blank one.
    bool AddBlankMask(tili_error *err);

    Owned<tili_io, tili_close_embedded> embedded;
    Owned<tili_heif, tili_heif_destroy> heif;
    uint32_t imageId = 0;
    tili_pyramid pyramid{};
    CPLXMLTreeCloser metadata{nullptr};
    Storage storage;
    std::vector<uint8_t> fill; // the storage's, in the type that samples are read as
    bool hasBlankMask = false; // which is not in the file
    bool isPreview = false;    // it cannot outlive the commit that is under way
};

// Whether the file has half floats, which this GDAL is given as Float32.
bool IsWidened(const tili_image &image);

} // namespace tili

#endif
