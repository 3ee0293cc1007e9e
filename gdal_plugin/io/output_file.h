// SPDX-License-Identifier: MIT
// A new file that appears whole or not at all.
#ifndef TILI_PLUGIN_IO_OUTPUT_FILE_H
#define TILI_PLUGIN_IO_OUTPUT_FILE_H

#include "io/vsi_file.h"

namespace tili
{

// For a file that is written later, when the working folder may be another.
std::string AbsolutePath(const std::string &path);

// Whether the target can only be written from start to end.
bool IsSequential(const std::string &path);

// A file that is removed when this goes.
class ScratchPath
{
  public:
    // Beside `target` if that can be written at random, else in CPL_TMPDIR.
    ScratchPath(const std::string &target, const char *suffix);

    ~ScratchPath() { VSIUnlink(m_path.c_str()); }

    ScratchPath(const ScratchPath &) = delete;
    ScratchPath &operator=(const ScratchPath &) = delete;

    const std::string &Path() const { return m_path; }

    // Null after an error.
    std::unique_ptr<VsiFile> Create() const;

  private:
    std::string m_target, m_path;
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
    std::string m_target;
    ScratchPath m_scratch;
    std::unique_ptr<VsiFile> m_file;
};

// Writes a file's bytes to a path, in order.
bool CopyBytes(const tili_io &from, const std::string &path);

} // namespace tili

#endif
