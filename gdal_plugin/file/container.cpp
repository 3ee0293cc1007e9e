// SPDX-License-Identifier: MIT
#include "file/container.h"

#include <cmath>

namespace tili
{

static std::optional<tili_hevc_decoder> ConfiguredHevcDecoder()
{
    const char *name = CPLGetConfigOption("TILI_HEVC_DECODER", "AUTO");
    if (EQUAL(name, "AUTO"))
        return TILI_HEVC_AUTO;
    if (EQUAL(name, "LIBDE265"))
        return TILI_HEVC_LIBDE265;
    if (EQUAL(name, "LIBAVCODEC"))
        return TILI_HEVC_LIBAVCODEC;
    Refuse("TILI_HEVC_DECODER=%s is not valid; use AUTO, LIBDE265 or LIBAVCODEC", name);
    return std::nullopt;
}

static std::optional<double> Headroom(CSLConstList options)
{
    const char *text = CSLFetchNameValue(options, "HDR_HEADROOM");
    if (!text)
        return INFINITY;
    char *end = nullptr;
    const double stops = CPLStrtod(text, &end);
    if (end != text && !*end && stops >= 0)
        return stops;
    Refuse("HDR_HEADROOM=%s is not valid; give a number of stops, 0 or more", text);
    return std::nullopt;
}

std::unique_ptr<Container> Container::Open(std::unique_ptr<VsiFile> file, const Target &target,
                                           CSLConstList options)
{
    const auto limits = ConfiguredLimits();
    const auto decoder = ConfiguredHevcDecoder();
    const unsigned threads = ThreadCount(options);
    const auto headroom = Headroom(options);
    if (!file || !limits || !decoder || !threads || !headroom)
        return nullptr;
    std::unique_ptr<Container> container(new Container);
    container->m_file = std::move(file);
    container->m_target = target;
    container->m_limits = *limits;
    container->m_headroom = *headroom;
    tili_error err{};
    container->m_reader.reset(tili_reader_create(threads, *decoder, &err));
    container->m_state = container->m_reader ? container->Parse(&err) : nullptr;
    if (!container->m_state)
    {
        Report(err, target.path);
        return nullptr;
    }
    if (!container->m_file->ReadsOnAnyThread())
        tili_reader_serve_io(container->Reader());
    return container;
}

Container::State Container::OpenImage(State state, tili_error *err) const
{
    if (!state->heif || !state->OpenImage(m_target.item, err))
        return nullptr;
    for (unsigned level = 0; level < state->pyramid.count; level++)
        tili_set_headroom(state->pyramid.levels[level].parts[TILI_PART_IMAGE], m_headroom);
    return state;
}

Container::State Container::Parse(tili_error *err) const
{
    State state = std::make_shared<FileState>();
    tili_io *embedded = nullptr;
    if (!tili_open_embedded(m_file->Io(), &m_limits, &embedded, err))
        return nullptr;
    state->embedded.reset(embedded);
    state->heif.reset(tili_heif_open(embedded ? embedded : m_file->Io(), &m_limits, err));
    if (state->heif)
        m_file->BatchRemoteReads();
    return OpenImage(std::move(state), err);
}

Container::State Container::Preview(Owned<tili_heif, tili_heif_destroy> heif, tili_error *err) const
{
    State state = std::make_shared<FileState>();
    state->heif = std::move(heif);
    state->isPreview = true;
    return OpenImage(std::move(state), err);
}

std::unique_ptr<Container> Container::Showing(State state) const
{
    std::unique_ptr<Container> other(new Container);
    tili_error err{};
    other->m_file = m_file;
    other->m_target = m_target;
    other->m_state = std::move(state);
    other->m_reader.reset(tili_reader_create(1, TILI_HEVC_AUTO, &err));
    if (!other->m_reader)
        throw std::bad_alloc();
    return other;
}

unsigned Container::Retire(const State &state, unsigned level)
{
    m_retired.emplace_back(state, &state->pyramid.levels[level]);
    return TILI_MAX_LEVELS + static_cast<unsigned>(m_retired.size()) - 1;
}

unsigned Container::TrueLevelCount() const
{
    const auto isDisplaced = [](uint32_t finer, uint32_t coarser)
    { return finer > 1 && finer % 2 && coarser == finer / 2 + 1; };
    const auto skipsOdd = [](uint32_t finer, uint32_t coarser)
    { return coarser > 1 && coarser < finer / 2 && finer % coarser; };
    for (unsigned level = 1; m_state->storage.unstretchedLevels && level < Pyramid().count; level++)
    {
        const tili_image &finer = *Image(level - 1), &own = *Image(level);
        if (isDisplaced(finer.width, own.width) || isDisplaced(finer.height, own.height) ||
            skipsOdd(finer.width, own.width) || skipsOdd(finer.height, own.height))
            return level;
    }
    return Pyramid().count;
}

std::vector<Slot> Container::Slots() const
{
    std::vector<Slot> slots;
    for (uint32_t plane = 0; plane < Image()->planes; plane++)
        for (unsigned channel = 0; channel < Image()->format.channels; channel++)
            slots.push_back({TILI_PART_IMAGE, plane, channel});
    if (Image(0, TILI_PART_ALPHA))
        slots.insert(m_state->storage.alphaBand ? slots.begin() + (m_state->storage.alphaBand - 1)
                                                : slots.end(),
                     {TILI_PART_ALPHA, 0, 0});
    return slots;
}

} // namespace tili
