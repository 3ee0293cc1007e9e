// SPDX-License-Identifier: MIT
#include "encode/scratch_file.h"

#include "io/local_file.h"
#include "io/vsi_file.h"

#include <cerrno>

namespace tili
{

bool ScratchFile::Fail(const char *verb) const
{
    CPLError(CE_Failure, CPLE_FileIO, "%s: cannot %s: %s", m_path.Path().c_str(), verb,
             errno ? VSIStrerror(errno) : "the file is cut short");
    return false;
}

bool ScratchFile::Begin()
{
    if (m_file)
        return true;
    if (const std::unique_ptr<VsiFile> file = m_path.Create())
        m_file.reset(file->Release());
    // Where an open file can lose its name, a killed process then leaves nothing behind.
    if (m_file && !STARTS_WITH(m_path.Path().c_str(), "/vsi"))
        VSIUnlink(m_path.Path().c_str());
    return m_file != nullptr;
}

// From the smallest gap that is large enough.
tili_range ScratchFile::Allocate(uint64_t size)
{
    const auto found = m_gapsBySize.lower_bound({size, 0});
    if (found == m_gapsBySize.end())
    {
        m_end += size;
        return {m_end - size, size};
    }
    const auto [room, offset] = *found;
    m_gapsBySize.erase(found);
    m_gaps.erase(offset);
    if (room > size)
    {
        m_gaps[offset + size] = room - size;
        m_gapsBySize.insert({room - size, offset + size});
    }
    return {offset, size};
}

bool ScratchFile::Store(tili_span bytes, tili_range &range)
{
    if (!Begin())
        return false;
    const tili_range room = Allocate(bytes.size);
    errno = 0;
    if (VSIFSeekL(m_file.get(), room.offset, SEEK_SET) != 0 ||
        VSIFWriteL(bytes.data, 1, bytes.size, m_file.get()) != bytes.size ||
        VSIFFlushL(m_file.get()) != 0)
    {
        Fail("write");
        Free(room);
        return false;
    }
    range = room;
    return true;
}

bool ScratchFile::Load(tili_range range, Buffer &bytes)
{
    tili_error err{};
    if (!tili_buffer_reset(&bytes, range.size, &err))
        return Report(err, m_path.Path());
    errno = 0;
    return (VSIFSeekL(m_file.get(), range.offset, SEEK_SET) == 0 &&
            VSIFReadL(bytes.data, 1, bytes.size, m_file.get()) == bytes.size) ||
           Fail("read");
}

void ScratchFile::Free(tili_range range)
{
    if (range.size == 0)
        return;
    const auto absorb = [&](auto gap)
    {
        range = {std::min(range.offset, gap->first), range.size + gap->second};
        m_gapsBySize.erase({gap->second, gap->first});
        m_gaps.erase(gap);
    };
    if (const auto after = m_gaps.find(range.offset + range.size); after != m_gaps.end())
        absorb(after);
    if (const auto next = m_gaps.lower_bound(range.offset); next != m_gaps.begin())
        if (const auto before = std::prev(next); before->first + before->second == range.offset)
            absorb(before);
    m_gaps[range.offset] = range.size;
    m_gapsBySize.insert({range.size, range.offset});
    PunchHole(DescriptorOf(m_file.get()), range.offset, range.size);
}

void ScratchFile::Clear()
{
    if (m_end)
        PunchHole(DescriptorOf(m_file.get()), 0, m_end);
    m_gaps.clear();
    m_gapsBySize.clear();
    m_end = 0;
}

} // namespace tili
