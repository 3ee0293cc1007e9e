// SPDX-License-Identifier: MIT
#include "io/replaced_file.h"

#include "common/redact.h"
#include "common/system.h"
#include "io/local_file.h"

#include <cerrno>
#include <mutex>
#include <set>

namespace tili
{

namespace
{

constexpr std::array SIDECARS = {".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr"};

bool Exists(const std::string &path)
{
    VSIStatBufL status;
    return VSIStatExL(path.c_str(), &status, VSI_STAT_EXISTS_FLAG) == 0;
}

void RemoveSidecars(const std::string &path)
{
    for (const char *suffix : SIDECARS)
        if (Exists(path + suffix))
            VSIUnlink((path + suffix).c_str());
}

// The one file that a thread has moved aside. If no file takes its place, as when a program fails
// before it writes, it comes back at the thread's next write or at its end.
class Aside
{
  public:
    ~Aside()
    {
        // GDAL's file systems may be gone by now, and /vsimem/ with them.
        const bool isSuperseded = !m_names.empty() && LocalFileExists(m_names[0]);
        for (const std::string &name : m_names)
            if (isSuperseded)
                RemoveLocalFile(Hidden(name));
            else
                RenameLocalFile(Hidden(name), name);
    }

    bool Holds(const std::string &path) const { return !m_names.empty() && m_names[0] == path; }

    bool IsSuperseded() const { return !m_names.empty() && Exists(m_names[0]); }

    bool Take(const std::string &path)
    {
        Settle();
        if (!Hide(path))
            return false;
        for (const char *suffix : SIDECARS)
            Hide(path + suffix);
        return true;
    }

    void PutBack()
    {
        for (const std::string &name : m_names)
            VSIRename(Hidden(name).c_str(), name.c_str());
        m_names.clear();
    }

    void Drop()
    {
        for (const std::string &name : m_names)
            VSIUnlink(Hidden(name).c_str());
        m_names.clear();
    }

    void Settle() { IsSuperseded() ? Drop() : PutBack(); }

  private:
    static std::string Hidden(const std::string &name) { return name + ".replaced.tmp"; }

    bool Hide(const std::string &name)
    {
        if (!Exists(name) || VSIRename(name.c_str(), Hidden(name).c_str()) != 0)
            return false;
        m_names.push_back(name);
        return true;
    }

    std::vector<std::string> m_names; // the file's own first
};

thread_local Aside aside;

// A dataset from Create may be closed by any thread.
std::mutex restoredLock;
std::set<std::string> restored;

bool RenamesCheaply(const char *path)
{
    return !STARTS_WITH(path, "/vsi") || STARTS_WITH(path, "/vsimem/");
}

} // namespace

CPLErr DeleteFiles(const char *path)
{
    // Nothing but the caller tells GDAL's deletion from a user's. The second is that of
    // --overwrite.
    const bool makesWay = IsCalledFrom("QuietDelete") || IsCalledFrom("ProcessDatasetArg");
    if (makesWay && RenamesCheaply(path) && aside.Take(AbsolutePath(path)))
        return CE_None;
    aside.Settle();
    errno = 0;
    if (VSIUnlink(path) != 0)
        return Refusal("%s cannot be deleted: %s", Redacted(path).c_str(), VSIStrerror(errno));
    FinishReplacement(path);
    RemoveSidecars(path);
    return CE_None;
}

void RestoreTarget(const char *path)
{
    const std::string target = AbsolutePath(path);
    if (!aside.Holds(target) || aside.IsSuperseded())
    {
        aside.Settle();
        return;
    }
    aside.PutBack();
    CPLDebug(DRIVER_NAME, "%s stays until the new file is complete", path);
    const std::lock_guard<std::mutex> lock(restoredLock);
    restored.insert(target);
}

void DropIfReplaced()
{
    if (aside.IsSuperseded())
        aside.Drop();
}

bool AwaitsReplacement(const std::string &path)
{
    const std::lock_guard<std::mutex> lock(restoredLock);
    return restored.count(AbsolutePath(path)) != 0;
}

void FinishReplacement(const std::string &path)
{
    const std::lock_guard<std::mutex> lock(restoredLock);
    if (restored.erase(AbsolutePath(path)))
        RemoveSidecars(path);
}

} // namespace tili
