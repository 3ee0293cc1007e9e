// SPDX-License-Identifier: MIT
// Lets the writers of one file, in any process, take turns.
#ifndef TILI_PLUGIN_IO_WRITER_LOCK_H
#define TILI_PLUGIN_IO_WRITER_LOCK_H

#include "io/vsi_file.h"

namespace tili
{

class WriterLock
{
  public:
    // Waits for its turn.
    WriterLock(const VsiFile &file, const std::string &path);
    ~WriterLock();
    WriterLock(const WriterLock &) = delete;
    WriterLock &operator=(const WriterLock &) = delete;

    // False if the file system has no locks.
    bool IsHeld() const { return m_descriptor >= 0 || !m_memoryPath.empty(); }

  private:
    int m_descriptor = -1;
    std::string m_memoryPath;
};

} // namespace tili

#endif
