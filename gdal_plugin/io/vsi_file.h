// SPDX-License-Identifier: MIT
// A file of GDAL's virtual file systems as the core's tili_io.
//
// Other threads read only a plain local or /vsimem/ file themselves. Any other handle may call into
// its host (Python needs its lock), raise errors and look up options of the thread, so they leave
// it to the thread that called the driver.
#ifndef TILI_PLUGIN_IO_VSI_FILE_H
#define TILI_PLUGIN_IO_VSI_FILE_H

#include "io/range_cache.h"

#include <atomic>
#include <mutex>

namespace tili
{

using FileHandle = Owned<VSILFILE, VSIFCloseL>;

// Of a plain local file, or -1.
int DescriptorOf(VSILFILE *file);

class VsiFile
{
  public:
    // `access` is that of fopen. Null after an error.
    static std::unique_ptr<VsiFile> Open(const std::string &path, const char *access);

    VsiFile(FileHandle handle, std::string path, bool writable);
    ~VsiFile();
    VsiFile(const VsiFile &) = delete;
    VsiFile &operator=(const VsiFile &) = delete;

    const tili_io *Io() const { return &m_io; }

    // If not, a reader of this file needs tili_reader_serve_io.
    bool ReadsOnAnyThread() const { return m_readsOnAnyThread; }

    // Call it once the header is parsed. Until then, GDAL's cache shares reads with Identify.
    void BatchRemoteReads();

    int Descriptor() const { return DescriptorOf(reinterpret_cast<VSILFILE *>(m_handle)); }

    // Gives the handle back.
    VSILFILE *Release();

    // False if buffered data could not be written.
    bool Close();

  private:
    bool Read(uint64_t offset, void *data, size_t size, tili_error *err);
    bool ReadHandle(uint64_t offset, void *data, size_t size, tili_error *err);
    bool Measure(uint64_t *size, tili_error *err);
    bool Prefetch(const tili_range *ranges, size_t count, tili_error *err);
    bool Write(uint64_t offset, const void *data, size_t size, tili_error *err);
    bool Flush(tili_error *err);
    bool Sync(tili_error *err);
    bool Truncate(uint64_t size, tili_error *err);

    VSIVirtualHandle *m_handle;
    std::string m_path;
    bool m_readsOnAnyThread, m_isWritable;
    tili_io m_io{};
    std::atomic<bool> m_hasBufferedWrites{false};

    std::mutex m_lock;   // guards the handle's position and all below
    uint64_t m_seen = 0; // how far from the start the file has been read without a gap
    std::unique_ptr<RemoteFile> m_remote;
    std::unique_ptr<RangeCache> m_ranges;
};

} // namespace tili

#endif
