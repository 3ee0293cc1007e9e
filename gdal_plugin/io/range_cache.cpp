// SPDX-License-Identifier: MIT
#include "io/range_cache.h"

#include <algorithm>
#include <set>

namespace tili
{

// That of /vsicurl/, so that the two caches never overlap.
static constexpr uint64_t CHUNK = 16384;

RangeCache::RangeCache(VSIVirtualHandle &handle, uint64_t fileSize, uint64_t seen)
    : m_handle(handle), m_fileSize(fileSize), m_seenChunks(tili_ceil_div(seen, CHUNK))
{
}

bool RangeCache::Touch(uint64_t number)
{
    const auto found = m_index.find(number);
    if (found == m_index.end())
        return false;
    m_chunks.splice(m_chunks.begin(), m_chunks, found->second);
    return true;
}

void RangeCache::Keep(uint64_t offset, const std::string &bytes)
{
    for (size_t at = 0; at < bytes.size(); at += CHUNK)
    {
        m_chunks.push_front({(offset + at) / CHUNK, bytes.substr(at, CHUNK)});
        m_index[m_chunks.front().number] = m_chunks.begin();
    }
}

bool RangeCache::Download(const std::vector<tili_range> &runs)
{
    std::vector<std::string> buffers(runs.size());
    std::vector<void *> pointers;
    std::vector<vsi_l_offset> offsets;
    std::vector<size_t> sizes;
    for (size_t i = 0; i < runs.size(); i++)
    {
        buffers[i].resize(runs[i].size);
        pointers.push_back(buffers[i].data());
        offsets.push_back(runs[i].offset);
        sizes.push_back(runs[i].size);
    }
    // For one range, ReadMultiRange falls back on a plain read.
    const bool alone =
        runs.size() == 1 && m_handle.HasPRead() && offsets[0] >= m_seenChunks * CHUNK;
    if (alone ? m_handle.PRead(pointers[0], sizes[0], offsets[0]) != sizes[0]
              : m_handle.ReadMultiRange(static_cast<int>(runs.size()), pointers.data(),
                                        offsets.data(), sizes.data()) != 0)
        return false;
    for (size_t i = 0; i < runs.size(); i++)
        Keep(runs[i].offset, buffers[i]);
    return true;
}

bool RangeCache::Fetch(const tili_range *ranges, size_t count)
{
    std::set<uint64_t> wanted;
    for (const tili_range *range = ranges; range < ranges + count; range++)
        for (uint64_t number = range->offset / CHUNK;
             range->size && tili_fits(range->offset, range->size, m_fileSize) &&
             number * CHUNK < range->offset + range->size;
             number++)
            wanted.insert(number);

    std::vector<tili_range> runs;
    for (const uint64_t number : wanted)
    {
        const tili_range chunk = {number * CHUNK, std::min(CHUNK, m_fileSize - number * CHUNK)};
        if (Touch(number))
            continue;
        if (number < m_seenChunks)
        {
            if (!Download({chunk}))
                return false;
        }
        else if (!runs.empty() && runs.back().offset + runs.back().size == chunk.offset)
            runs.back().size += chunk.size;
        else
            runs.push_back(chunk);
    }
    if (runs.empty())
        return true;
    if (!Download(runs))
        return false;
    while (m_chunks.size() > std::max<size_t>(CAPACITY / CHUNK, wanted.size()))
    {
        m_index.erase(m_chunks.back().number);
        m_chunks.pop_back();
    }
    return true;
}

bool RangeCache::Read(uint64_t offset, uint8_t *data, size_t size)
{
    const tili_range range = {offset, size};
    if (!tili_fits(offset, size, m_fileSize) || !Fetch(&range, 1))
        return false;
    for (size_t done = 0; done < size;)
        done += m_index.at((offset + done) / CHUNK)
                    ->bytes.copy(reinterpret_cast<char *>(data) + done, size - done,
                                 (offset + done) % CHUNK);
    return true;
}

} // namespace tili
