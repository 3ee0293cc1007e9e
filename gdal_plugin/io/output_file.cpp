// SPDX-License-Identifier: MIT
#include "io/output_file.h"

#include "common/redact.h"
#include "io/replaced_file.h"

#include "cpl_multiproc.h"

#include <atomic>
#include <cerrno>

namespace tili
{

bool IsSequential(const std::string &path)
{
    // Other virtual file systems may claim random writes, and yet not rename or remove a file.
    const char *name = path.c_str();
    if (STARTS_WITH(name, "/vsi") && !STARTS_WITH(name, "/vsimem/") &&
        !(STARTS_WITH(name, "/vsicrypt/") && VSISupportsRandomWrite(name, false)))
        return true;
    VSIStatBufL status;
    return VSIStatL(path.c_str(), &status) == 0 && !VSI_ISREG(status.st_mode);
}

static bool FailOutput(const std::string &path)
{
    CPLError(CE_Failure, CPLE_FileIO, "%s: cannot write: %s", Redacted(path).c_str(),
             errno ? VSIStrerror(errno) : "the target refuses the data");
    return false;
}

static std::string UniqueName(const std::string &stem, const std::string &suffix)
{
    static std::atomic<unsigned> counter;
    return stem + "." + std::to_string(CPLGetCurrentProcessID()) + "-" + std::to_string(counter++) +
           suffix;
}

ScratchPath::ScratchPath(std::string target, const char *suffix)
    : m_target(std::move(target)), m_suffix(suffix), m_path(UniqueName(m_target, m_suffix))
{
}

ScratchPath::~ScratchPath()
{
    if (m_hasName)
        VSIUnlink(m_path.c_str());
}

// Takes the first numbered name that no living writer has locked.
bool ScratchPath::ClaimName(const std::string &stem)
{
    for (unsigned number = 0;; number++)
    {
        const std::string name = stem + "." + std::to_string(number) + m_suffix;
        FileHandle claim(VSIFOpenL(name.c_str(), "ab"));
        const Locking locking =
            claim ? LockDescriptor(DescriptorOf(claim.get()), false) : Locking::Unavailable;
        if (locking == Locking::Busy)
            continue;
        if (locking == Locking::Held)
        {
            m_path = name;
            m_claim = std::move(claim);
        }
        else if (claim)
            VSIUnlink(name.c_str());
        return locking == Locking::Held;
    }
}

std::unique_ptr<VsiFile> ScratchPath::CreateAs(const std::string &stem)
{
    const bool isLocal = !STARTS_WITH(stem.c_str(), "/vsi");
    m_path = UniqueName(stem, m_suffix);
    std::string path = isLocal ? m_unnamed.emplace(CPLGetDirname(stem.c_str())).Path() : "";
    if (path.empty())
    {
        m_unnamed.reset();
        m_hasName = isLocal && ClaimName(stem);
        path = m_path;
    }
    errno = 0;
    FileHandle handle(VSIFOpenL(path.c_str(), "w+b"));
    m_hasName = m_hasName || (handle && !m_unnamed);
    return handle ? std::make_unique<VsiFile>(std::move(handle), path, true) : nullptr;
}

std::unique_ptr<VsiFile> ScratchPath::CreateInTemporaryFolder()
{
    const std::string fallback = SystemTemporaryFolder();
    const std::string folder = CPLGetConfigOption("CPL_TMPDIR", fallback.c_str());
    std::unique_ptr<VsiFile> file = CreateAs(folder + "/tili");
    if (!file)
        FailOutput(m_path + " (set CPL_TMPDIR to move it)");
    return file;
}

std::unique_ptr<VsiFile> ScratchPath::CreateForTarget()
{
    if (IsSequential(m_target))
        return CreateInTemporaryFolder();
    std::unique_ptr<VsiFile> file = CreateAs(m_target);
    if (!file)
        FailOutput(m_target);
    return file;
}

// A file that exists can be updated even if its folder is read-only.
std::unique_ptr<VsiFile> ScratchPath::Create()
{
    VSIStatBufL status;
    if (IsSequential(m_target) || VSIStatL(m_target.c_str(), &status) != 0)
        return CreateForTarget();
    std::unique_ptr<VsiFile> file = CreateAs(m_target);
    return file ? std::move(file) : CreateInTemporaryFolder();
}

bool ScratchPath::RenameToTarget()
{
    if (m_unnamed && m_unnamed->GiveName(m_target))
        return true;
    // Only a file with a name can replace another in one step.
    if (m_unnamed && !m_unnamed->GiveName(m_path))
        return false;
    m_claim.reset(); // Windows renames no open file
    m_hasName = VSIRename(m_path.c_str(), m_target.c_str()) != 0;
    return !m_hasName;
}

bool OutputFile::Begin()
{
    m_file = m_scratch.CreateForTarget();
    return m_file != nullptr;
}

static bool CopyBytes(const tili_io &from, const std::string &path)
{
    std::vector<uint8_t> chunk(1 << 20);
    errno = 0;
    VSILFILE *to = VSIFOpenL(path.c_str(), "wb");
    if (!to)
        return FailOutput(path);
    tili_error err{};
    bool ok = true;
    for (uint64_t offset = 0; ok && offset < from.size; offset += chunk.size())
    {
        const size_t size = std::min<uint64_t>(chunk.size(), from.size - offset);
        ok = tili_io_read(&from, offset, chunk.data(), size, &err) &&
             VSIFWriteL(chunk.data(), 1, size, to) == size;
    }
    if (VSIFCloseL(to) == 0 && ok)
        return true;
    FailOutput(path);
    VSIStatBufL status;
    if (VSIStatL(path.c_str(), &status) == 0 && VSI_ISREG(status.st_mode))
        VSIUnlink(path.c_str());
    return false;
}

// A power cut must not leave an empty file in the place of a whole one.
bool OutputFile::TakeTargetsPlace(bool replaces)
{
    tili_error err{};
    if (replaces && !Io()->sync(Io()->context, &err))
        return Report(err, m_target);
    errno = 0;
    return (m_file->Close() && m_scratch.RenameToTarget()) || FailOutput(m_target);
}

bool OutputFile::Commit()
{
    // rasterio's MemoryFile keeps a handle on its file, which a rename would leave behind.
    VSIStatBufL status;
    const bool replaces = AwaitsReplacement(m_target);
    const bool mayBeHeld = !replaces && STARTS_WITH(m_target.c_str(), "/vsimem/") &&
                           VSIStatL(m_target.c_str(), &status) == 0;
    const bool ok = mayBeHeld || IsSequential(m_target) ? CopyBytes(*Io(), m_target)
                                                        : TakeTargetsPlace(replaces);
    if (ok)
        FinishReplacement(m_target);
    return ok;
}

} // namespace tili
