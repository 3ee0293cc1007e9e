// SPDX-License-Identifier: MIT
// Reading a remote file in few requests: ranges are merged, fetched together and kept.
//
// GDAL's own cache serves only plain reads, which go one after the other and read ahead.
#ifndef TILI_PLUGIN_IO_RANGE_CACHE_H
#define TILI_PLUGIN_IO_RANGE_CACHE_H

#include "common/core.h"

#include <list>
#include <unordered_map>

namespace tili
{

// Not for several threads at once.
class RangeCache
{
  public:
    static constexpr uint64_t CAPACITY = 64 << 20;

    // The first `seen` bytes have been read from the handle, so GDAL holds them.
    RangeCache(VSIVirtualHandle &handle, uint64_t fileSize, uint64_t seen);

    // Keeps all of these ranges until the next fetch, even beyond CAPACITY.
    bool Fetch(const tili_range *ranges, size_t count);
    bool Read(uint64_t offset, uint8_t *data, size_t size);

  private:
    struct Chunk
    {
        uint64_t number;
        std::string bytes;
    };

    bool Touch(uint64_t number);
    bool Download(const std::vector<tili_range> &runs);
    void Keep(uint64_t offset, const std::string &bytes);

    VSIVirtualHandle &m_handle;
    uint64_t m_fileSize, m_seenChunks;
    std::list<Chunk> m_chunks; // the last used first
    std::unordered_map<uint64_t, std::list<Chunk>::iterator> m_index;
};

} // namespace tili

#endif
