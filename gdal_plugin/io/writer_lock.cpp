// SPDX-License-Identifier: MIT
#include "io/writer_lock.h"

#include "io/local_file.h"

#include <condition_variable>
#include <set>

namespace tili
{

// Files in /vsimem/ have no descriptor, and only this process sees them.
static std::mutex memoryLock;
static std::condition_variable memoryFreed;
static std::set<std::string> busyInMemory;

WriterLock::WriterLock(const VsiFile &file, const std::string &path)
{
    if (STARTS_WITH(path.c_str(), "/vsimem/"))
    {
        m_memoryPath = path;
        std::unique_lock<std::mutex> lock(memoryLock);
        memoryFreed.wait(lock, [&] { return busyInMemory.insert(path).second; });
    }
    else if (LockDescriptor(file.Descriptor(), true) == Locking::Held)
        m_descriptor = file.Descriptor();
}

WriterLock::~WriterLock()
{
    if (m_descriptor >= 0)
        UnlockDescriptor(m_descriptor);
    if (m_memoryPath.empty())
        return;
    const std::lock_guard<std::mutex> lock(memoryLock);
    busyInMemory.erase(m_memoryPath);
    memoryFreed.notify_all();
}

} // namespace tili
