// SPDX-License-Identifier: MIT
// What GDAL's file API lacks: syncing, locking, and files without a name. A descriptor of -1
// stands for a file that has none, and each function says what it does then.
#ifndef TILI_PLUGIN_IO_LOCAL_FILE_H
#define TILI_PLUGIN_IO_LOCAL_FILE_H

#include <cstdint>
#include <string>

namespace tili
{

// For a file that is written later, when the working folder may be another.
std::string AbsolutePath(const std::string &path);

// Whether two names are one file. Either may have been deleted.
bool IsSameFile(const std::string &a, const std::string &b);

// Both work without GDAL.
bool LocalFileExists(const std::string &path);
void RenameLocalFile(const std::string &from, const std::string &to);
void RemoveLocalFile(const std::string &path);
std::string SystemTemporaryFolder();

// False on an error, with errno set. Without a descriptor there is nothing to sync.
bool SyncDescriptor(int descriptor);

enum class Locking
{
    Held,
    Busy, // another holds it, and `waits` is not set
    Unavailable
};

// The advisory lock of one open file.
Locking LockDescriptor(int descriptor, bool waits);
void UnlockDescriptor(int descriptor);

// Whether the file was deleted or replaced since it was opened, as far as that can be told.
bool HasLostItsName(int descriptor);

// Gives a stretch of a file back to the disk, where the system can.
void PunchHole(int descriptor, uint64_t offset, uint64_t size);

// A file that the system removes with its last descriptor, even after a kill. Linux has them.
class UnnamedFile
{
  public:
    explicit UnnamedFile(const std::string &folder);
    ~UnnamedFile();
    UnnamedFile(const UnnamedFile &) = delete;
    UnnamedFile &operator=(const UnnamedFile &) = delete;

    // What to open it by; empty if there is no such file.
    std::string Path() const;

    // False on an error, with errno set. The name must be free.
    bool GiveName(const std::string &path) const;

  private:
    int m_descriptor = -1;
};

} // namespace tili

#endif
