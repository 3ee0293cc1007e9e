// SPDX-License-Identifier: MIT
#include "io/range_cache.h"

#include <algorithm>
#include <cstring>

namespace tili
{

// What GDAL reads at least. So few bytes cost less than a request of their own.
static constexpr uint64_t CHUNK = 16384;

// To save requests, a fetch may take one byte that nobody has asked for with so many others.
static constexpr uint64_t BYTES_FOR_EACH_SPARE = 8;

static uint64_t EndOf(tili_range range)
{
    return range.offset + range.size;
}

static uint64_t EndOfChunk(uint64_t offset, uint64_t fileSize)
{
    return std::min(tili_ceil_div(offset, CHUNK) * CHUNK, fileSize);
}

RangeCache::RangeCache(RemoteFile &file, uint64_t fileSize, uint64_t seen)
    : m_file(file), m_fileSize(fileSize), m_seen(EndOfChunk(seen, fileSize))
{
}

RangeCache::Pieces::iterator RangeCache::FirstEndingAfter(uint64_t offset)
{
    const auto next = m_pieces.upper_bound(offset);
    if (next == m_pieces.begin())
        return next;
    const auto before = std::prev(next);
    return before->first + before->second.size > offset ? before : next;
}

// In order, and apart from each other. The pieces that hold the rest count as used.
std::vector<tili_range> RangeCache::Missing(std::vector<tili_range> ranges)
{
    std::sort(ranges.begin(), ranges.end(),
              [](tili_range a, tili_range b) { return a.offset < b.offset; });
    std::vector<tili_range> runs;
    uint64_t at = 0;
    const auto addUpTo = [&](uint64_t end)
    {
        if (at < end && !runs.empty() && EndOf(runs.back()) == at)
            runs.back().size += end - at;
        else if (at < end)
            runs.push_back({at, end - at});
        at = std::max(at, end);
    };
    for (const tili_range range : ranges)
    {
        if (!tili_fits(range.offset, range.size, m_fileSize))
            continue;
        at = std::max(at, range.offset);
        for (auto piece = FirstEndingAfter(at);
             piece != m_pieces.end() && std::max(at, piece->first) < EndOf(range); ++piece)
        {
            addUpTo(piece->first);
            piece->second.lastUse = m_fetches;
            at = piece->first + piece->second.size;
        }
        addUpTo(EndOf(range));
    }
    return runs;
}

// Joins runs across the shortest gaps, as far as the spare bytes go.
std::vector<tili_range> RangeCache::Bridged(const std::vector<tili_range> &runs)
{
    uint64_t spare = CHUNK;
    std::vector<std::pair<uint64_t, size_t>> gaps; // a size, and the run that follows
    for (size_t i = 0; i < runs.size(); i++)
    {
        spare += runs[i].size / BYTES_FOR_EACH_SPARE;
        if (i > 0 && FirstEndingAfter(runs[i - 1].offset) == FirstEndingAfter(runs[i].offset))
            gaps.emplace_back(runs[i].offset - EndOf(runs[i - 1]), i);
    }
    std::sort(gaps.begin(), gaps.end());
    std::vector<bool> joinsPrevious(runs.size());
    for (const auto &[size, run] : gaps)
    {
        if (size > spare)
            break;
        spare -= size;
        joinsPrevious[run] = true;
    }
    std::vector<tili_range> joined;
    for (size_t i = 0; i < runs.size(); i++)
        if (joinsPrevious[i])
            joined.back().size = EndOf(runs[i]) - joined.back().offset;
        else
            joined.push_back(runs[i]);
    return joined;
}

bool RangeCache::Download(const std::vector<tili_range> &runs, bool heldByGdal, tili_error *err)
{
    Pieces fresh;
    std::vector<RemoteFile::Part> parts;
    for (const tili_range run : runs)
    {
        const auto size = static_cast<size_t>(run.size);
        Owned<uint8_t, free> bytes(static_cast<uint8_t *>(malloc(size)));
        if (!bytes || size != run.size)
            return tili_fail_memory(err);
        parts.push_back({run.offset, size, bytes.get()});
        fresh[run.offset] = {std::move(bytes), run.size, m_fetches};
    }
    if (!(heldByGdal ? m_file.ReadThroughCache(parts[0], err) : m_file.Download(parts, err)))
        return false;
    for (const tili_range run : runs)
        m_held += run.size;
    m_pieces.merge(fresh);
    return true;
}

// It makes room for many fetches at once, since it looks at every piece.
void RangeCache::Trim()
{
    if (m_held <= CAPACITY)
        return;
    std::vector<std::pair<uint64_t, uint64_t>> byAge;
    byAge.reserve(m_pieces.size());
    for (const auto &[offset, piece] : m_pieces)
        byAge.emplace_back(piece.lastUse, offset);
    std::sort(byAge.begin(), byAge.end());
    for (const auto &[lastUse, offset] : byAge)
    {
        if (lastUse == m_fetches || m_held <= CAPACITY - CAPACITY / 8)
            break;
        m_held -= m_pieces.extract(offset).mapped().size;
    }
}

bool RangeCache::Fetch(std::vector<tili_range> ranges, tili_error *err)
{
    m_fetches++;
    const bool needsStart = std::any_of(ranges.begin(), ranges.end(),
                                        [&](tili_range range) { return range.offset < m_seen; });
    if (needsStart)
        for (const tili_range run : Missing({{0, m_seen}}))
            if (!Download({run}, true, err))
                return false;
    const std::vector<tili_range> runs = Bridged(Missing(std::move(ranges)));
    if (runs.empty())
        return true;
    if (!Download(runs, false, err))
        return false;
    Trim();
    return true;
}

bool RangeCache::Copy(tili_range range, uint8_t *data)
{
    uint64_t at = range.offset;
    for (auto piece = FirstEndingAfter(at); at < EndOf(range); ++piece)
    {
        if (piece == m_pieces.end() || piece->first > at)
            return false;
        const uint64_t end = std::min(EndOf(range), piece->first + piece->second.size);
        memcpy(data + (at - range.offset), piece->second.bytes.get() + (at - piece->first),
               static_cast<size_t>(end - at));
        at = end;
    }
    return true;
}

bool RangeCache::Read(tili_range range, uint8_t *data, tili_error *err)
{
    const uint64_t start = range.offset / CHUNK * CHUNK;
    return Fetch({{start, EndOfChunk(EndOf(range), m_fileSize) - start}}, err) &&
           (Copy(range, data) ||
            tili_fail(err, TILI_IO_FAILED, "a read passes the end of the file"));
}

} // namespace tili
