// SPDX-License-Identifier: MIT
// A new file that appears whole or not at all.
#ifndef TILI_PLUGIN_IO_OUTPUT_FILE_H
#define TILI_PLUGIN_IO_OUTPUT_FILE_H

#include "io/local_file.h"
#include "io/vsi_file.h"

namespace tili
{

// Whether the target can only be written from start to end.
bool IsSequential(const std::string &path);

// A file that is removed when this goes. If the process is killed, it either has no name or has one
// that the next attempt takes over.
class ScratchPath
{
  public:
    ScratchPath(std::string target, const char *suffix);
    ~ScratchPath();
    ScratchPath(const ScratchPath &) = delete;
    ScratchPath &operator=(const ScratchPath &) = delete;

    // What to call it in messages.
    const std::string &Path() const { return m_path; }

    // Beside the target, else in CPL_TMPDIR. The second only makes a file that can become the
    // target. Null after an error.
    std::unique_ptr<VsiFile> Create();
    std::unique_ptr<VsiFile> CreateForTarget();

    // False on an error, with errno set.
    bool RenameToTarget();

  private:
    std::unique_ptr<VsiFile> CreateAs(const std::string &stem);
    std::unique_ptr<VsiFile> CreateInTemporaryFolder();
    bool ClaimName(const std::string &stem);

    std::string m_target, m_suffix, m_path;
    std::optional<UnnamedFile> m_unnamed;
    FileHandle m_claim; // holds the lock that keeps the name ours
    bool m_hasName = false;
};

class OutputFile
{
  public:
    explicit OutputFile(const std::string &target) : m_target(target), m_scratch(target, ".tmp") {}

    // Both are false after an error.
    bool Begin();
    bool Commit();

    const tili_io *Io() const { return m_file->Io(); }

  private:
    bool TakeTargetsPlace(bool replaces);

    std::string m_target;
    ScratchPath m_scratch;
    std::unique_ptr<VsiFile> m_file;
};

} // namespace tili

#endif
