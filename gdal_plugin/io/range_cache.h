// SPDX-License-Identifier: MIT
// Reading a remote file in few requests: ranges are merged, fetched together and kept.
#ifndef TILI_PLUGIN_IO_RANGE_CACHE_H
#define TILI_PLUGIN_IO_RANGE_CACHE_H

#include "io/remote_file.h"

#include <map>

namespace tili
{

// Not for several threads at once.
class RangeCache
{
  public:
    static constexpr uint64_t CAPACITY = 64 << 20;

    // The first `seen` bytes have been read plainly, so GDAL holds them.
    RangeCache(RemoteFile &file, uint64_t fileSize, uint64_t seen);

    // Keeps all of these ranges until the next fetch, even beyond CAPACITY.
    bool Fetch(std::vector<tili_range> ranges, tili_error *err);

    // False if a part of the range is not held. It never calls GDAL.
    bool Copy(tili_range range, uint8_t *data);

    // Fetches what is not held, and a little around it.
    bool Read(tili_range range, uint8_t *data, tili_error *err);

  private:
    struct Piece
    {
        Owned<uint8_t, free> bytes;
        uint64_t size, lastUse;
    };

    using Pieces = std::map<uint64_t, Piece>; // by offset; they never overlap

    Pieces::iterator FirstEndingAfter(uint64_t offset);
    std::vector<tili_range> Missing(std::vector<tili_range> ranges);
    std::vector<tili_range> Bridged(const std::vector<tili_range> &runs);
    bool Download(const std::vector<tili_range> &runs, bool heldByGdal, tili_error *err);
    void Trim();

    RemoteFile &m_file;
    uint64_t m_fileSize, m_seen;
    Pieces m_pieces;
    uint64_t m_held = 0, m_fetches = 0;
};

} // namespace tili

#endif
