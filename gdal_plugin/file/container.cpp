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
    tili_error err{};
    container->m_reader.reset(tili_reader_create(threads, *decoder, &err));
    if (!container->m_reader || !container->Load(&err))
    {
        Report(err, target.path);
        return nullptr;
    }
    for (const tili_level &level : container->m_pyramid.levels)
        if (level.parts[TILI_PART_IMAGE])
            tili_set_headroom(level.parts[TILI_PART_IMAGE], *headroom);
    return container;
}

Container::~Container()
{
    tili_pyramid_free(&m_pyramid);
}

bool Container::Reload()
{
    // Bands go on using the old state if the new one cannot be read.
    Container fresh;
    fresh.m_file = std::move(m_file);
    fresh.m_target = m_target;
    fresh.m_limits = m_limits;
    tili_error err{};
    const bool ok = Guarded(false, [&] { return fresh.Load(&err); });
    m_file = std::move(fresh.m_file);
    if (!ok)
        return Report(err, Path());
    std::swap(m_embedded, fresh.m_embedded);
    std::swap(m_heif, fresh.m_heif);
    std::swap(m_pyramid, fresh.m_pyramid);
    std::swap(m_metadata, fresh.m_metadata);
    std::swap(m_storage, fresh.m_storage);
    return true;
}

bool Container::Load(tili_error *err)
{
    tili_io *embedded = nullptr;
    if (!tili_open_embedded(m_file->Io(), &m_limits, &embedded, err))
        return false;
    m_embedded.reset(embedded);
    m_heif.reset(tili_heif_open(embedded ? embedded : m_file->Io(), &m_limits, err));
    if (!m_heif)
        return false;
    m_file->BatchRemoteReads();
    m_imageId = m_target.item ? m_target.item : tili_main_image(m_heif.get());
    if (m_target.item && !tili_find_item(m_heif.get(), m_imageId))
        return tili_fail(err, TILI_BAD_ARGUMENT,
                         "the file has no item %u; gdalinfo lists its subdatasets", m_imageId);
    if (!m_imageId)
        return tili_fail(err, TILI_UNSUPPORTED,
                         "the file has no still image; image sequences are not read");
    if (!tili_open_pyramid(m_heif.get(), m_imageId, &m_pyramid, err) || !LoadPamItem(err))
        return false;
    return !m_metadata || ApplyStorage(err);
}

bool Container::LoadPamItem(tili_error *err)
{
    // What an overview holds is about the full resolution.
    if (m_imageId == m_heif->primary && m_imageId != tili_main_image(m_heif.get()))
        return true;
    const uint32_t holder = tili_metadata_holder(m_heif.get(), m_imageId);
    return ReadPamItem(*m_heif, m_imageId, m_metadata, m_storage, err) &&
           (m_metadata || holder == m_imageId ||
            ReadPamItem(*m_heif, holder, m_metadata, m_storage, err));
}

bool Container::ApplyStorage(tili_error *err)
{
    const tili_format format = Image()->format;
    const size_t samples = size_t{Image()->planes} * format.channels;
    const bool fits =
        (m_storage.fill.empty() || m_storage.fill.size() == samples * format.bytes) &&
        m_storage.alphaBand <= samples + 1 && m_storage.bits <= format.bits &&
        (!m_storage.complexInteger || (format.number == TILI_UNSIGNED && format.bytes >= 4));
    if (!fits)
        return tili_fail(err, TILI_DAMAGED, "the GDAL metadata item does not fit the image");
    const bool mayOvershoot = !m_storage.lossless && m_storage.bits < format.bits &&
                              format.bytes <= 2 && format.number == TILI_UNSIGNED;
    for (const tili_level &level : m_pyramid.levels)
        if (tili_image *image = level.parts[TILI_PART_IMAGE])
        {
            image->fill = m_storage.fill.empty() ? nullptr : m_storage.fill.data();
            image->used_bits = mayOvershoot ? m_storage.bits : 0;
        }
    return true;
}

unsigned Container::TrueLevelCount() const
{
    const auto isDisplaced = [](uint32_t finer, uint32_t coarser)
    { return finer > 1 && finer % 2 && coarser == finer / 2 + 1; };
    const auto skipsOdd = [](uint32_t finer, uint32_t coarser)
    { return coarser > 1 && coarser < finer / 2 && finer % coarser; };
    for (unsigned level = 1; m_storage.unstretchedLevels && level < m_pyramid.count; level++)
    {
        const tili_image &finer = *Image(level - 1), &own = *Image(level);
        if (isDisplaced(finer.width, own.width) || isDisplaced(finer.height, own.height) ||
            skipsOdd(finer.width, own.width) || skipsOdd(finer.height, own.height))
            return level;
    }
    return m_pyramid.count;
}

std::vector<Slot> Container::Slots() const
{
    std::vector<Slot> slots;
    for (uint32_t plane = 0; plane < Image()->planes; plane++)
        for (unsigned channel = 0; channel < Image()->format.channels; channel++)
            slots.push_back({TILI_PART_IMAGE, plane, channel});
    if (Image(0, TILI_PART_ALPHA))
        slots.insert(m_storage.alphaBand ? slots.begin() + (m_storage.alphaBand - 1) : slots.end(),
                     {TILI_PART_ALPHA, 0, 0});
    return slots;
}

} // namespace tili
