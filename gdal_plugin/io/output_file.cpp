// SPDX-License-Identifier: MIT
#include "io/output_file.h"

#include "cpl_multiproc.h"

#include <atomic>
#include <cerrno>
#include <filesystem>

namespace tili
{

std::string AbsolutePath(const std::string &path)
{
    std::error_code failed;
    const std::string absolute = std::filesystem::absolute(path, failed).string();
    return failed || !CPLIsFilenameRelative(path.c_str()) ? path : absolute;
}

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

ScratchPath::ScratchPath(const std::string &target, const char *suffix) : m_target(target)
{
    static std::atomic<unsigned> counter;
    if (IsSequential(target))
        m_path = CPLGenerateTempFilename("tili");
    else
        m_path = target + "." + std::to_string(CPLGetCurrentProcessID()) + "-" +
                 std::to_string(counter++);
    m_path += suffix;
}

static bool FailOutput(const std::string &path)
{
    CPLError(CE_Failure, CPLE_FileIO, "%s: cannot write: %s", path.c_str(),
             errno ? VSIStrerror(errno) : "the target refuses the data");
    return false;
}

std::unique_ptr<VsiFile> ScratchPath::Create() const
{
    errno = 0;
    VSILFILE *handle = VSIFOpenL(m_path.c_str(), "w+b");
    if (handle)
        return std::make_unique<VsiFile>(FileHandle(handle), m_path, true);
    FailOutput(STARTS_WITH(m_path.c_str(), m_target.c_str())
                   ? m_target
                   : m_path + " (set CPL_TMPDIR to move it)");
    return nullptr;
}

bool OutputFile::Begin()
{
    m_file = m_scratch.Create();
    return m_file != nullptr;
}

bool CopyBytes(const tili_io &from, const std::string &path)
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

bool OutputFile::Commit()
{
    // rasterio's MemoryFile keeps a handle on its file, which a rename would leave behind.
    VSIStatBufL status;
    const bool mayBeHeld =
        STARTS_WITH(m_target.c_str(), "/vsimem/") && VSIStatL(m_target.c_str(), &status) == 0;
    if (mayBeHeld || IsSequential(m_target))
        return CopyBytes(*Io(), m_target);
    errno = 0;
    return (m_file->Close() && VSIRename(m_scratch.Path().c_str(), m_target.c_str()) == 0) ||
           FailOutput(m_target);
}

} // namespace tili
