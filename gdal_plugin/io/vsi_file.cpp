// SPDX-License-Identifier: MIT
#include "io/vsi_file.h"

#include <cerrno>
#include <cinttypes>
#include <utility>

namespace tili
{

std::unique_ptr<VsiFile> VsiFile::Open(const std::string &path, const char *access)
{
    errno = 0;
    FileHandle handle(VSIFOpenL(path.c_str(), access));
    if (handle)
        return std::make_unique<VsiFile>(std::move(handle), path, !EQUAL(access, "rb"));
    CPLError(CE_Failure, CPLE_OpenFailed, "%s: %s", path.c_str(),
             errno ? VSIStrerror(errno) : "cannot open it");
    return nullptr;
}

// Makes a C callback of a member function.
template <auto Member, typename... Arguments>
static bool Callback(void *file, Arguments... arguments, tili_error *err)
{
    try
    {
        return (static_cast<VsiFile *>(file)->*Member)(arguments..., err);
    }
    catch (const std::bad_alloc &)
    {
        return tili_fail_memory(err);
    }
    catch (const std::exception &exception)
    {
        return tili_fail(err, TILI_IO_FAILED, "%s", exception.what());
    }
}

VsiFile::VsiFile(FileHandle handle, std::string path, bool writable)
    : m_handle(reinterpret_cast<VSIVirtualHandle *>(handle.release())), m_path(std::move(path)),
      m_readsInParallel(!writable && VSIIsLocal(m_path.c_str()) && m_handle->HasPRead())
{
    m_io.context = this;
    m_io.size = m_handle->Seek(0, SEEK_END) == 0 ? m_handle->Tell() : 0;
    m_io.read = [](void *file, uint64_t offset, void *data, size_t size, tili_error *err)
    { return Callback<&VsiFile::Read, uint64_t, void *, size_t>(file, offset, data, size, err); };
    m_io.write = [](void *file, uint64_t offset, const void *data, size_t size, tili_error *err)
    {
        return Callback<&VsiFile::Write, uint64_t, const void *, size_t>(file, offset, data, size,
                                                                         err);
    };
    m_io.flush = [](void *file, tili_error *err) { return Callback<&VsiFile::Flush>(file, err); };
}

VsiFile::~VsiFile()
{
    Close();
}

VSILFILE *VsiFile::Release()
{
    return reinterpret_cast<VSILFILE *>(std::exchange(m_handle, nullptr));
}

bool VsiFile::Close()
{
    return !m_handle || VSIFCloseL(Release()) == 0;
}

void VsiFile::BatchRemoteReads()
{
    if (!VSIHasOptimizedReadMultiRange(m_path.c_str()))
        return;
    m_remote = std::make_unique<RangeCache>(*m_handle, m_io.size, m_seen);
    m_io.prefetch = [](void *file, const tili_range *ranges, size_t count, tili_error *err)
    { return Callback<&VsiFile::Prefetch, const tili_range *, size_t>(file, ranges, count, err); };
}

static bool FailDownload(tili_error *err)
{
    return tili_fail(
        err, TILI_IO_FAILED,
        "a download failed; check the connection, and that the server supports range requests");
}

bool VsiFile::Read(uint64_t offset, void *data, size_t size, tili_error *err)
{
    bool ok;
    if (m_readsInParallel)
        ok = m_handle->PRead(data, size, offset) == size;
    else
    {
        const std::lock_guard<std::mutex> lock(m_lock);
        if (m_remote)
            return m_remote->Read(offset, static_cast<uint8_t *>(data), size) || FailDownload(err);
        // Box headers are read a few bytes at a time, with short gaps between them.
        if (offset <= m_seen + 1024)
            m_seen = std::max(m_seen, offset + size);
        ok = m_handle->Seek(offset, SEEK_SET) == 0 && m_handle->Read(data, 1, size) == size;
    }
    return ok ||
           tili_fail(err, TILI_IO_FAILED, "cannot read %zu bytes at offset %" PRIu64, size, offset);
}

bool VsiFile::Prefetch(const tili_range *ranges, size_t count, tili_error *err)
{
    const std::lock_guard<std::mutex> lock(m_lock);
    return m_remote->Fetch(ranges, count) || FailDownload(err);
}

static bool FailWrite(tili_error *err)
{
    return tili_fail(err, TILI_IO_FAILED, "cannot write: %s",
                     errno ? VSIStrerror(errno) : "the target is full or refuses the data");
}

bool VsiFile::Write(uint64_t offset, const void *data, size_t size, tili_error *err)
{
    const std::lock_guard<std::mutex> lock(m_lock);
    errno = 0;
    if (m_handle->Seek(offset, SEEK_SET) != 0 || m_handle->Write(data, 1, size) != size)
        return FailWrite(err);
    m_io.size = std::max(m_io.size, offset + size);
    return true;
}

bool VsiFile::Flush(tili_error *err)
{
    const std::lock_guard<std::mutex> lock(m_lock);
    errno = 0;
    return m_handle->Flush() == 0 || FailWrite(err);
}

} // namespace tili
