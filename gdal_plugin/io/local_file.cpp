// SPDX-License-Identifier: MIT
#include "io/local_file.h"

#include "cpl_conv.h"

#include <cerrno>
#include <filesystem>

#ifdef _WIN32
#include <io.h>
#include <windows.h>
#else
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>
#endif

namespace tili
{

namespace fs = std::filesystem;

std::string AbsolutePath(const std::string &path)
{
    std::error_code failed;
    const std::string absolute = fs::absolute(fs::u8path(path), failed).u8string();
    return failed || !CPLIsFilenameRelative(path.c_str()) ? path : absolute;
}

bool IsSameFile(const std::string &a, const std::string &b)
{
    if (a.empty() || STARTS_WITH(a.c_str(), "/vsi") || STARTS_WITH(b.c_str(), "/vsi"))
        return a == b;
    std::error_code failed;
    const auto resolved = [&](const std::string &path)
    { return fs::weakly_canonical(fs::absolute(fs::u8path(path), failed), failed); };
    return fs::equivalent(fs::u8path(a), fs::u8path(b), failed) ||
           (resolved(a) == resolved(b) && !failed);
}

bool LocalFileExists(const std::string &path)
{
    std::error_code ignored;
    return fs::exists(fs::u8path(path), ignored);
}

void RenameLocalFile(const std::string &from, const std::string &to)
{
    std::error_code ignored;
    fs::rename(fs::u8path(from), fs::u8path(to), ignored);
}

void RemoveLocalFile(const std::string &path)
{
    std::error_code ignored;
    fs::remove(fs::u8path(path), ignored);
}

std::string SystemTemporaryFolder()
{
    std::error_code ignored;
    return fs::temp_directory_path(ignored).u8string();
}

#ifdef _WIN32

// GDAL gives a HANDLE there, and those fit 32 bits.
static HANDLE HandleOf(int descriptor)
{
    return LongToHandle(descriptor);
}

// Locks keep readers out there, so this one is on a byte that no file has.
static OVERLAPPED LockedPlace()
{
    OVERLAPPED place{};
    place.OffsetHigh = MAXLONG;
    return place;
}

bool SyncDescriptor(int descriptor)
{
    return descriptor < 0 || FlushFileBuffers(HandleOf(descriptor));
}

Locking LockDescriptor(int descriptor, bool waits)
{
    OVERLAPPED place = LockedPlace();
    const DWORD flags = LOCKFILE_EXCLUSIVE_LOCK | (waits ? 0 : LOCKFILE_FAIL_IMMEDIATELY);
    if (descriptor < 0)
        return Locking::Unavailable;
    if (LockFileEx(HandleOf(descriptor), flags, 0, 1, 0, &place))
        return Locking::Held;
    return GetLastError() == ERROR_LOCK_VIOLATION ? Locking::Busy : Locking::Unavailable;
}

void UnlockDescriptor(int descriptor)
{
    OVERLAPPED place = LockedPlace();
    UnlockFileEx(HandleOf(descriptor), 0, 1, 0, &place);
}

// An open file cannot be replaced there.
bool HasLostItsName(int)
{
    return false;
}

#else

// EINVAL is a file system that cannot sync.
bool SyncDescriptor(int descriptor)
{
#ifdef __linux__
    return descriptor < 0 || fdatasync(descriptor) == 0 || errno == EINVAL;
#else
    return descriptor < 0 || fsync(descriptor) == 0 || errno == EINVAL;
#endif
}

// Unlike the locks of fcntl, these also part two handles of one process.
Locking LockDescriptor(int descriptor, bool waits)
{
    while (flock(descriptor, LOCK_EX | (waits ? 0 : LOCK_NB)) != 0)
        if (errno != EINTR)
            return errno == EWOULDBLOCK ? Locking::Busy : Locking::Unavailable;
    return Locking::Held;
}

void UnlockDescriptor(int descriptor)
{
    flock(descriptor, LOCK_UN);
}

bool HasLostItsName(int descriptor)
{
    struct stat status = {};
    return fstat(descriptor, &status) == 0 && status.st_nlink == 0;
}

#endif

void PunchHole([[maybe_unused]] int descriptor, [[maybe_unused]] uint64_t offset,
               [[maybe_unused]] uint64_t size)
{
#ifdef FALLOC_FL_PUNCH_HOLE
    fallocate(descriptor, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, static_cast<off_t>(offset),
              static_cast<off_t>(size));
#endif
}

#ifdef O_TMPFILE

UnnamedFile::UnnamedFile(const std::string &folder)
    : m_descriptor(open(folder.c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, 0666))
{
}

UnnamedFile::~UnnamedFile()
{
    if (m_descriptor >= 0)
        close(m_descriptor);
}

std::string UnnamedFile::Path() const
{
    const std::string path = "/proc/self/fd/" + std::to_string(m_descriptor);
    return m_descriptor >= 0 && access(path.c_str(), R_OK | W_OK) == 0 ? path : "";
}

bool UnnamedFile::GiveName(const std::string &path) const
{
    return linkat(AT_FDCWD, Path().c_str(), AT_FDCWD, path.c_str(), AT_SYMLINK_FOLLOW) == 0;
}

#else

UnnamedFile::UnnamedFile(const std::string &) {}

UnnamedFile::~UnnamedFile() = default;

std::string UnnamedFile::Path() const
{
    return "";
}

bool UnnamedFile::GiveName(const std::string &) const
{
    return false;
}

#endif

} // namespace tili
