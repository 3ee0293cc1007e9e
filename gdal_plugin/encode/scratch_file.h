// SPDX-License-Identifier: MIT
// A file without a name that holds pieces of bytes, and takes no more disk than those in use.
#ifndef TILI_PLUGIN_ENCODE_SCRATCH_FILE_H
#define TILI_PLUGIN_ENCODE_SCRATCH_FILE_H

#include "io/output_file.h"

#include <map>
#include <set>

namespace tili
{

class ScratchFile
{
  public:
    explicit ScratchFile(const std::string &target) : m_path(target, ".blocks.tmp") {}

    // Makes the file, which Store otherwise does. These three are false after an error.
    bool Begin();
    bool Store(tili_span bytes, tili_range &range);
    bool Load(tili_range range, Buffer &bytes);

    void Free(tili_range range);
    void Clear();

  private:
    tili_range Allocate(uint64_t size);
    bool Fail(const char *verb) const;

    ScratchPath m_path;
    FileHandle m_file;
    uint64_t m_end = 0;
    std::map<uint64_t, uint64_t> m_gaps;                  // offset -> size; no two touch
    std::set<std::pair<uint64_t, uint64_t>> m_gapsBySize; // size, offset
};

} // namespace tili

#endif
