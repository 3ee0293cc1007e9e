// SPDX-License-Identifier: MIT
#include "raster/direct_read.h"

#include "raster/band.h"

#include <algorithm>
#include <deque>
#include <map>

namespace tili
{

namespace
{

// Tiles are decoded in steps, between which the progress is reported and samples are converted.
class DirectRead
{
  public:
    DirectRead(tili_reader *reader, const ReadRequest &request, size_t groupCount)
        : m_reader(reader), m_request(request),
          m_allPixels(static_cast<double>(groupCount) * request.width * request.height)
    {
    }

    bool Add(const BandGroup &group, tili_error *err);
    bool Finish(tili_error *err);

  private:
    static constexpr size_t STEP_TILES = 256, STEP_SCRATCH_BYTES = 16 << 20;

    // A part of a tile that goes through scratch memory: for another type, or a repeated band.
    struct Detour
    {
        const BandGroup *group;
        size_t job, offset;
    };

    struct NotedBand
    {
        unsigned channel;
        NodataMask *mask;
        std::unique_ptr<NodataNotes> notes;
    };

    void PrepareNotes(const BandGroup &group);
    static void NoteNodata(void *self, const tili_request *part);
    bool FinishStep(tili_error *err);
    bool NeedsDetour(const BandGroup &group) const;
    uint8_t *Destination(size_t member) const;
    void PlaceDetours();
    void Deliver(const Detour &detour) const;

    tili_reader *m_reader;
    const ReadRequest &m_request;
    double m_allPixels, m_donePixels = 0;

    std::vector<tili_request> m_jobs;
    std::deque<std::vector<uint8_t *>> m_channels; // of the jobs' views
    std::vector<Detour> m_detours;
    size_t m_scratchBytes = 0;
    std::vector<uint8_t> m_scratch;
    std::multimap<std::pair<const tili_image *, uint32_t>, NotedBand> m_noted; // by image and plane
};

void DirectRead::PrepareNotes(const BandGroup &group)
{
    for (const size_t member : group.members)
    {
        Band &band = *m_request.bands[member];
        if (NodataMask *mask = m_request.MaskToNote(band))
            m_noted.emplace(std::pair(group.image, group.plane),
                            NotedBand{band.Where().channel, mask,
                                      std::make_unique<NodataNotes>(group.image, m_request.window,
                                                                    mask->Nodata())});
    }
}

void DirectRead::NoteNodata(void *self, const tili_request *part)
{
    const auto [first, end] =
        static_cast<DirectRead *>(self)->m_noted.equal_range({part->image, part->plane});
    for (auto each = first; each != end; ++each)
        each->second.notes->Note(*part, each->second.channel);
}

bool DirectRead::NeedsDetour(const BandGroup &group) const
{
    const size_t wanted = std::count(group.channels.begin(), group.channels.end(), true);
    return wanted != group.members.size() ||
           m_request.bands[group.members[0]]->GetRasterDataType() != m_request.type;
}

uint8_t *DirectRead::Destination(size_t member) const
{
    return static_cast<uint8_t *>(m_request.data) +
           static_cast<GSpacing>(member) * m_request.bandSpace;
}

bool DirectRead::Add(const BandGroup &group, tili_error *err)
{
    const tili_rect window = m_request.window, tiles = tili_tiles_in(group.image, window);
    const tili_format format = group.image->format;
    const bool needsDetour = NeedsDetour(group);
    PrepareNotes(group);
    for (uint32_t row = tiles.y; row < tiles.y + tiles.height; row++)
        for (uint32_t column = tiles.x; column < tiles.x + tiles.width; column++)
        {
            if ((m_jobs.size() == STEP_TILES || m_scratchBytes >= STEP_SCRATCH_BYTES) &&
                !FinishStep(err))
                return false;
            const tili_rect part = tili_window_in_tile(group.image, window, column, row);
            std::vector<uint8_t *> &channels = m_channels.emplace_back(format.channels);
            for (const size_t member : group.members)
                channels[m_request.bands[member]->Where().channel] = Destination(member);
            const tili_view view = {channels.data(), 0, m_request.pixelSpace, m_request.lineSpace};
            m_jobs.push_back({group.image, group.plane, part,
                              tili_view_at(view, part.x - window.x, part.y - window.y)});
            if (!needsDetour)
                continue;
            m_detours.push_back({&group, m_jobs.size() - 1, m_scratchBytes});
            m_scratchBytes += size_t{part.width} * part.height * format.channels * format.bytes;
        }
    return true;
}

void DirectRead::PlaceDetours()
{
    m_scratch.resize(std::max(m_scratch.size(), m_scratchBytes));
    for (const Detour &detour : m_detours)
    {
        tili_request &job = m_jobs[detour.job];
        job.view =
            tili_planar_view(m_scratch.data() + detour.offset, job.image->format, job.window.width,
                             job.window.height, m_channels[detour.job].data());
    }
}

void DirectRead::Deliver(const Detour &detour) const
{
    const tili_request &job = m_jobs[detour.job];
    const tili_rect part = job.window;
    for (const size_t member : detour.group->members)
    {
        Band &band = *m_request.bands[member];
        uint8_t *corner = Destination(member) +
                          (part.x - m_request.window.x) * m_request.pixelSpace +
                          (part.y - m_request.window.y) * m_request.lineSpace;
        for (uint32_t y = 0; y < part.height; y++)
            GDALCopyWords64(tili_view_row(job.view, band.Where().channel, y),
                            band.GetRasterDataType(), static_cast<int>(job.view.step),
                            corner + y * m_request.lineSpace, m_request.type,
                            static_cast<int>(m_request.pixelSpace), part.width);
    }
}

bool DirectRead::FinishStep(tili_error *err)
{
    PlaceDetours();
    if (!tili_read_observed(m_reader, m_jobs.data(), m_jobs.size(), NoteNodata, this, err))
        return false;
    for (const Detour &detour : m_detours)
        Deliver(detour);
    for (const tili_request &job : m_jobs)
        m_donePixels += static_cast<double>(job.window.width) * job.window.height;
    m_jobs.clear();
    m_channels.clear();
    m_detours.clear();
    m_scratchBytes = 0;
    const GDALProgressFunc progress = m_request.extra->pfnProgress;
    return !progress || progress(m_donePixels / m_allPixels, "", m_request.extra->pProgressData) ||
           tili_fail(err, TILI_CANCELLED, "the read was cancelled");
}

bool DirectRead::Finish(tili_error *err)
{
    if (!FinishStep(err))
        return false;
    for (auto &[where, band] : m_noted)
        band.mask->Keep(std::move(band.notes));
    return true;
}

} // namespace

bool ReadDirectly(tili_reader *reader, const ReadRequest &request,
                  const std::vector<BandGroup> &groups, tili_error *err)
{
    DirectRead read(reader, request, groups.size());
    for (const BandGroup &group : groups)
        if (!read.Add(group, err))
            return false;
    return read.Finish(err);
}

} // namespace tili
