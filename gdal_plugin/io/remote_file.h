// SPDX-License-Identifier: MIT
// Downloading ranges of one version of a remote file, under GDAL's options for retries.
//
// GDAL has two ways. A plain read is cached for the whole process and retried, but goes alone and
// hides the HTTP status. A multi-range read goes in parallel and tells the status, but is never
// cached, and GDAL 3.6 does not retry it. So each backs the other up.
#ifndef TILI_PLUGIN_IO_REMOTE_FILE_H
#define TILI_PLUGIN_IO_REMOTE_FILE_H

#include "io/remote_version.h"

namespace tili
{

// Not for several threads at once.
class RemoteFile
{
  public:
    struct Part
    {
        uint64_t offset;
        size_t size;
        uint8_t *data;
    };

    RemoteFile(VSIVirtualHandle &handle, std::string path);

    // From now on a download fails if the file is no longer the one of which GDAL has read the
    // start.
    void PinVersion(uint64_t size);

    // The parts are in order, not empty, and do not overlap.
    bool Download(const std::vector<Part> &parts, tili_error *err);

    // For bytes that GDAL's cache holds, or should.
    bool ReadThroughCache(const Part &part, tili_error *err);

  private:
    struct Outcome;

    void Attempt(const std::vector<Part> &parts, bool plainly, Outcome &outcome);
    bool Transfer(const std::vector<Part> &parts, bool plainFirst, tili_error *err);
    bool FailAsReplaced(tili_error *err);

    VSIVirtualHandle &m_handle;
    std::string m_path;
    RemoteVersion m_version;
    bool m_isReplaced = false;
};

} // namespace tili

#endif
