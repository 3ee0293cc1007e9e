// SPDX-License-Identifier: MIT
#include "io/vsi_file.h"

#include "common/redact.h"
#include "io/local_file.h"

#include <cerrno>
#include <cinttypes>
#include <utility>

namespace tili
{

int DescriptorOf(VSILFILE *file)
{
    void *native = file ? VSIFGetNativeFileDescriptorL(file) : nullptr;
    return native ? static_cast<int>(reinterpret_cast<uintptr_t>(native)) : -1;
}

std::unique_ptr<VsiFile> VsiFile::Open(const std::string &path, const char *access)
{
    errno = 0;
    FileHandle handle(VSIFOpenL(path.c_str(), access));
    if (handle)
        return std::make_unique<VsiFile>(std::move(handle), path, !EQUAL(access, "rb"));
    CPLError(CE_Failure, CPLE_OpenFailed, "%s: %s", Redacted(path).c_str(),
             errno ? VSIStrerror(errno) : "cannot open it");
    return nullptr;
}

template <typename Work>
static bool WithoutExceptions(const Work &work, tili_error *err)
{
    try
    {
        return work();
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

// Makes a C callback of a member function.
template <auto Member, typename... Arguments>
static bool Callback(void *file, Arguments... arguments, tili_error *err)
{
    return WithoutExceptions(
        [&] { return (static_cast<VsiFile *>(file)->*Member)(arguments..., err); }, err);
}

template <typename Work>
static bool OnCallingThread(const Work &work, tili_error *err)
{
    bool ok = false;
    auto errand = [&] { ok = WithoutExceptions(work, err); };
    tili_on_owner([](void *opaque) { (*static_cast<decltype(errand) *>(opaque))(); }, &errand);
    return ok;
}

VsiFile::VsiFile(FileHandle handle, std::string path, bool writable)
    : m_handle(reinterpret_cast<VSIVirtualHandle *>(handle.release())), m_path(std::move(path)),
      m_readsOnAnyThread(VSIIsLocal(m_path.c_str()) && m_handle->HasPRead()), m_isWritable(writable)
{
    if (!m_readsOnAnyThread && VSIHasOptimizedReadMultiRange(m_path.c_str()))
        m_remote = std::make_unique<RemoteFile>(*m_handle, m_path);
    m_io.context = this;
    if (m_handle->Seek(0, SEEK_END) == 0)
        m_io.size = m_handle->Tell();
    // In an archive or on a server, no other handle can commit.
    if (writable || Descriptor() >= 0 || STARTS_WITH(m_path.c_str(), "/vsimem/"))
        m_io.measure = [](void *file, uint64_t *size, tili_error *err)
        { return Callback<&VsiFile::Measure, uint64_t *>(file, size, err); };
    m_io.read = [](void *file, uint64_t offset, void *data, size_t size, tili_error *err)
    { return Callback<&VsiFile::Read, uint64_t, void *, size_t>(file, offset, data, size, err); };
    m_io.write = [](void *file, uint64_t offset, const void *data, size_t size, tili_error *err)
    {
        return Callback<&VsiFile::Write, uint64_t, const void *, size_t>(file, offset, data, size,
                                                                         err);
    };
    m_io.flush = [](void *file, tili_error *err) { return Callback<&VsiFile::Flush>(file, err); };
    m_io.sync = [](void *file, tili_error *err) { return Callback<&VsiFile::Sync>(file, err); };
    m_io.truncate = [](void *file, uint64_t size, tili_error *err)
    { return Callback<&VsiFile::Truncate, uint64_t>(file, size, err); };
}

VsiFile::~VsiFile()
{
    Close();
}

static bool FailWrite(tili_error *err)
{
    return tili_fail(err, TILI_IO_FAILED, "cannot write: %s",
                     errno ? VSIStrerror(errno) : "the target is full or refuses the data");
}

static bool FailClosed(tili_error *err)
{
    return tili_fail(err, TILI_BAD_ARGUMENT, "the dataset has been closed");
}

// A seek hands buffered writes to the system first.
bool VsiFile::Measure(uint64_t *size, tili_error *err)
{
    const auto measure = [&]
    {
        const std::lock_guard<std::mutex> lock(m_lock);
        if (m_handle->Seek(0, SEEK_END) != 0)
            return FailWrite(err);
        *size = m_handle->Tell();
        return true;
    };
    if (!m_handle)
        return FailClosed(err);
    return m_readsOnAnyThread ? measure() : OnCallingThread(measure, err);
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
    if (!m_remote || m_isWritable || m_ranges)
        return;
    m_remote->PinVersion(m_io.size);
    m_ranges = std::make_unique<RangeCache>(*m_remote, m_io.size, m_seen);
    m_io.prefetch = [](void *file, const tili_range *ranges, size_t count, tili_error *err)
    { return Callback<&VsiFile::Prefetch, const tili_range *, size_t>(file, ranges, count, err); };
}

static bool FailRead(uint64_t offset, size_t size, tili_error *err)
{
    return tili_fail(err, TILI_IO_FAILED, "cannot read %zu bytes at offset %" PRIu64, size, offset);
}

bool VsiFile::Read(uint64_t offset, void *data, size_t size, tili_error *err)
{
    if (!m_handle)
        return FailClosed(err);
    // PRead passes by the handle's buffer, so it also sees what others have written since.
    if (m_readsOnAnyThread)
        return (!m_hasBufferedWrites || Flush(err)) &&
               (m_handle->PRead(data, size, offset) == size || FailRead(offset, size, err));
    if (m_ranges)
    {
        const std::lock_guard<std::mutex> lock(m_lock);
        if (m_ranges->Copy({offset, size}, static_cast<uint8_t *>(data)))
            return true;
    }
    return OnCallingThread([&] { return ReadHandle(offset, data, size, err); }, err);
}

bool VsiFile::ReadHandle(uint64_t offset, void *data, size_t size, tili_error *err)
{
    const std::lock_guard<std::mutex> lock(m_lock);
    auto *bytes = static_cast<uint8_t *>(data);
    if (m_ranges)
        return m_ranges->Read({offset, size}, bytes, err);
    // Box headers are read a few bytes at a time, with short gaps between them.
    if (offset <= m_seen + 1024)
        m_seen = std::max(m_seen, offset + size);
    if (m_remote)
        return m_remote->ReadThroughCache({offset, size, bytes}, err);
    return (m_handle->Seek(offset, SEEK_SET) == 0 && m_handle->Read(data, 1, size) == size) ||
           FailRead(offset, size, err);
}

bool VsiFile::Prefetch(const tili_range *ranges, size_t count, tili_error *err)
{
    return OnCallingThread(
        [&]
        {
            const std::lock_guard<std::mutex> lock(m_lock);
            return m_ranges->Fetch({ranges, ranges + count}, err);
        },
        err);
}

bool VsiFile::Write(uint64_t offset, const void *data, size_t size, tili_error *err)
{
    const std::lock_guard<std::mutex> lock(m_lock);
    errno = 0;
    m_hasBufferedWrites = true;
    if (m_handle->Seek(offset, SEEK_SET) != 0 || m_handle->Write(data, 1, size) != size)
        return FailWrite(err);
    m_io.size = std::max(m_io.size, offset + size);
    return true;
}

bool VsiFile::Flush(tili_error *err)
{
    const std::lock_guard<std::mutex> lock(m_lock);
    errno = 0;
    m_hasBufferedWrites = m_handle->Flush() != 0;
    return !m_hasBufferedWrites || FailWrite(err);
}

bool VsiFile::Sync(tili_error *err)
{
    if (!Flush(err))
        return false;
    const int descriptor = Descriptor();
    return descriptor < 0 || !CPLTestBool(CPLGetConfigOption("TILI_SYNC", "YES")) ||
           SyncDescriptor(descriptor) || FailWrite(err);
}

bool VsiFile::Truncate(uint64_t size, tili_error *err)
{
    // What a full disk refuses lies in the part that goes.
    tili_error ignored{};
    Flush(&ignored);
    const std::lock_guard<std::mutex> lock(m_lock);
    if (m_handle->Truncate(size) != 0)
        return FailWrite(err);
    m_io.size = size;
    return true;
}

} // namespace tili
