// SPDX-License-Identifier: MIT
#include "raster/level.h"

#include "raster/band.h"
#include "raster/block_batch.h"
#include "raster/dataset.h"

#include <algorithm>
#include <map>
#include <set>
#include <utility>

namespace tili
{

Level::Level(Dataset &root) : m_root(root) {}

Level::Level(Dataset &root, unsigned index, const std::vector<Slot> &slots)
    : m_root(root), m_index(index)
{
    eAccess = root.GetAccess();
    KeepStateInPam();
    nPamFlags |= GPF_NOSAVE;
    if (!slots.empty())
        AddBands(slots);
}

Level::~Level() = default;

void Level::MoveTo(unsigned index)
{
    m_index = index;
    if (m_mask)
        m_mask->MoveTo(index);
}

bool Level::FlushBands()
{
    bool ok = !m_mask || m_mask->FlushBands();
    for (GDALRasterBand *band : GetBands())
        ok = band->FlushCache(false) == CE_None && ok;
    return ok;
}

void Level::AddBands(const std::vector<Slot> &slots)
{
    const tili_image *image = ImageOf(slots[0]);
    nRasterXSize = static_cast<int>(image->width);
    nRasterYSize = static_cast<int>(image->height);
    for (const Slot &slot : slots)
    {
        const int number = nBands + 1;
        SetBand(number, m_index && !IsMask() ? new OverviewBand(*this, number, slot)
                                             : new Band(*this, number, slot));
    }
    GDALMajorObject::SetMetadataItem(
        "INTERLEAVE", image->planes == 1 && nBands > 1 ? "PIXEL" : "BAND", "IMAGE_STRUCTURE");
}

Band &Level::BandAt(int number)
{
    return *static_cast<Band *>(GetRasterBand(number));
}

tili_image *Level::ImageOf(const Slot &slot) const
{
    return m_maskOf && m_maskOf->m_coverage ? m_maskOf->m_coverage.get()
                                            : m_root.Source().Image(m_index, slot.part);
}

// A table too long to look through is taken to have some.
bool Level::HasBlankTiles() const
{
    constexpr uint64_t MAX_ENTRIES = 1 << 16;
    tili_image *image = m_root.Source().Image(m_index);
    if (!image->may_have_gaps)
        return false;
    if (tili_mul(uint64_t{image->columns} * image->rows, image->planes) > MAX_ENTRIES)
        return true;
    for (uint32_t plane = 0; plane < image->planes; plane++)
    {
        std::array<uint64_t, 3> pixels{};
        tili_error ignored{};
        if (!tili_count_states(image, plane, {0, 0, image->width, image->height},
                               ~(1U << TILI_TILE_CODED), pixels.data(), &ignored) ||
            pixels[TILI_TILE_BLANK] || pixels[TILI_TILE_COARSER])
            return true;
    }
    return false;
}

Level *Level::Mask()
{
    if (std::exchange(m_maskIsKnown, true) || IsMask())
        return m_mask.get();
    const Container &source = m_root.Source();
    uint32_t planes = source.Image(m_index, TILI_PART_MASK) ? 1 : 0;
    // Our own files say whether they have a mask, so that SPARSE_OK never changes validity.
    if (!planes && !source.OwnStorage() && eAccess == GA_ReadOnly &&
        BandAt(nBands).GetColorInterpretation() != GCI_AlphaBand && HasBlankTiles())
    {
        tili_error err{};
        m_coverage.reset(tili_open_coverage(source.Image(m_index), &err));
        if (!m_coverage)
            throw std::bad_alloc();
        planes = m_coverage->planes;
    }
    if (!planes)
        return nullptr;
    std::vector<Slot> slots(planes);
    for (uint32_t plane = 0; plane < planes; plane++)
        slots[plane] = {TILI_PART_MASK, plane, 0};
    m_mask = std::make_unique<Level>(m_root, m_index, std::vector<Slot>());
    m_mask->m_maskOf = this;
    m_mask->AddBands(slots);
    return m_mask.get();
}

bool Level::ReadBlock(Band &band, int column, int row, void *data)
{
    if (Updater *updater = m_root.Updating(); updater && updater->Stage().Has(band, column, row))
        return updater->Stage().Get(band, column, row, data);
    BlockBatch batch(*this);
    batch.AddTile(band, column, row, data);
    if (m_request)
        batch.AddFollowing(band, column, row, m_request->window, m_request->bands);
    return batch.Decode();
}

// The cache is the better way if tiles would be decoded again: for a window's neighbours, for other
// channels, or for a nodata mask.
bool Level::SuitsDirectRead(const Request &request)
{
    constexpr uint64_t MIN_TILES = 8;
    const tili_rect window = request.window;
    if (m_root.HasUnsavedPixels() || window.width != static_cast<uint32_t>(request.width) ||
        window.height != static_cast<uint32_t>(request.height))
        return false;
    if (request.extra->eResampleAlg != GRIORA_NearestNeighbour &&
        request.extra->bFloatingPointWindowValidity)
        return false;
    const std::set<int> wanted(request.bands.begin(), request.bands.end());
    const bool fitsCache = tili_mul(uint64_t{window.width} * window.height,
                                    wanted.size() * GDALGetDataTypeSizeBytes(request.type)) <
                           static_cast<uint64_t>(GDALGetCacheMax64()) / 2;
    const auto isAligned = [](uint32_t start, uint32_t size, uint32_t tile, uint32_t total)
    { return start % tile == 0 && (size % tile == 0 || start + size == total); };
    std::map<std::pair<tili_image *, uint32_t>, unsigned> channels;
    for (const int number : wanted)
    {
        Band &band = BandAt(number);
        if (band.GetRasterDataType() != request.type || (fitsCache && band.HasNodata()))
            return false;
        channels[{band.Image(), band.Where().plane}]++;
    }
    for (const auto &[where, count] : channels)
    {
        const tili_image *image = where.first;
        const tili_rect tiles = tili_tiles_in(image, window);
        const bool whole = count == image->format.channels &&
                           isAligned(window.x, window.width, image->tile_width, image->width) &&
                           isAligned(window.y, window.height, image->tile_height, image->height);
        if (fitsCache && (!whole || uint64_t{tiles.width} * tiles.height < MIN_TILES))
            return false;
    }
    return wanted.size() == request.bands.size();
}

CPLErr Level::ReadDirectly(const Request &request)
{
    std::map<std::pair<tili_part, uint32_t>, std::vector<uint8_t *>> pointers;
    for (size_t i = 0; i < request.bands.size(); i++)
    {
        const Slot &slot = BandAt(request.bands[i]).Where();
        std::vector<uint8_t *> &channels = pointers[{slot.part, slot.plane}];
        channels.resize(ImageOf(slot)->format.channels);
        channels[slot.channel] =
            static_cast<uint8_t *>(request.data) + static_cast<GSpacing>(i) * request.bandSpace;
    }
    const GDALProgressFunc progress = request.extra->pfnProgress;
    const tili_rect window = request.window;
    const uint32_t rowsPerStep = 8 * BandAt(request.bands[0]).Image()->tile_height;
    for (uint32_t done = 0; done < window.height;)
    {
        const uint32_t rows =
            std::min(window.height - done,
                     progress ? rowsPerStep - (window.y + done) % rowsPerStep : window.height);
        std::vector<tili_request> parts;
        parts.reserve(pointers.size());
        for (const auto &[where, channels] : pointers)
            parts.push_back(
                {ImageOf({where.first, where.second, 0}),
                 where.second,
                 {window.x, window.y + done, window.width, rows},
                 tili_view_at({channels.data(), 0, request.pixelSpace, request.lineSpace}, 0,
                              done)});
        done += rows;
        tili_error err{};
        if (tili_read_many(m_root.Source().Reader(), parts.data(), parts.size(), &err) &&
            (!progress ||
             progress(static_cast<double>(done) / window.height, "",
                      request.extra->pProgressData) ||
             tili_fail(&err, TILI_CANCELLED, "the read was cancelled")))
            continue;
        Report(err, m_root.Source().Path());
        return CE_Failure;
    }
    return CE_None;
}

CPLErr Level::Read(const Request &request, const std::function<CPLErr()> &generic)
{
    if (SuitsDirectRead(request))
        return ReadDirectly(request);
    // So coarse a sampling passes over some of the window's tiles.
    const tili_image *image = BandAt(request.bands[0]).Image();
    const bool skipsTiles = request.window.width / request.width >= image->tile_width ||
                            request.window.height / request.height >= image->tile_height;
    // GDAL may come back here for each block of a request, which is still the one to decode for.
    const Request *outer = m_request;
    const tili_rect window = request.window,
                    shared = outer ? tili_intersect(outer->window, window.x, window.y, window.width,
                                                    window.height)
                                   : tili_rect{};
    if (shared.width != window.width || shared.height != window.height)
        m_request = skipsTiles ? nullptr : &request;
    const CPLErr status = Guarded(CE_Failure, generic);
    m_request = outer;
    return status;
}

bool Level::RefreshOverviews(int x, int y, int width, int height, int bufferWidth, int bufferHeight)
{
    // While the updater saves, it hides the overviews from its own reads.
    if (!m_root.HasUnsavedPixels() || m_root.Updating()->HidesOverviews())
        return true;
    return Guarded(false,
                   [&]
                   {
                       const bool readsOverview =
                           m_index > 0 ||
                           GDALBandGetBestOverviewLevel2(GetRasterBand(1), x, y, width, height,
                                                         bufferWidth, bufferHeight, nullptr) >= 0;
                       return !readsOverview || m_root.SavePixels();
                   });
}

bool Level::Admits(int number, const PixelBuffer &pixels)
{
    return m_root.TakesPixels() &&
           Guarded(false, [&] { return m_root.Updating()->CheckFits(BandAt(number), pixels); });
}

CPLErr Level::IRasterIO(GDALRWFlag direction, int x, int y, int width, int height, void *data,
                        int bufferWidth, int bufferHeight, GDALDataType type, int bandCount,
                        BANDMAP_TYPE bands, GSpacing pixelSpace, GSpacing lineSpace,
                        GSpacing bandSpace, GDALRasterIOExtraArg *extra)
{
    const auto generic = [&]
    {
        return GDALPamDataset::IRasterIO(direction, x, y, width, height, data, bufferWidth,
                                         bufferHeight, type, bandCount, bands, pixelSpace,
                                         lineSpace, bandSpace, extra);
    };
    if (direction == GF_Write)
    {
        // GDAL may fill the blocks of all bands without a call of their IRasterIO.
        for (int i = 0; i < bandCount; i++)
            if (!Admits(bands[i], {static_cast<uint8_t *>(data) + i * bandSpace, bufferWidth,
                                   bufferHeight, type, pixelSpace, lineSpace}))
                return CE_Failure;
        return generic();
    }
    if (!RefreshOverviews(x, y, width, height, bufferWidth, bufferHeight))
        return CE_Failure;
    return Guarded(CE_Failure,
                   [&]
                   {
                       if (bufferWidth < width && bufferHeight < height)
                       {
                           int tried = FALSE;
                           const CPLErr status = TryOverviewRasterIO(
                               direction, x, y, width, height, data, bufferWidth, bufferHeight,
                               type, bandCount, bands, pixelSpace, lineSpace, bandSpace, extra,
                               &tried);
                           if (tried)
                               return status;
                       }
                       return Read({WindowOf(x, y, width, height),
                                    data,
                                    bufferWidth,
                                    bufferHeight,
                                    type,
                                    {bands, bands + bandCount},
                                    pixelSpace,
                                    lineSpace,
                                    bandSpace,
                                    extra},
                                   generic);
                   });
}

CPLErr Level::AdviseRead(int x, int y, int width, int height, int bufferWidth, int bufferHeight,
                         GDALDataType, int bandCount, int *bands, StringList)
{
    if (!bands)
        bandCount = nBands;
    int isEmpty = FALSE;
    const CPLErr status = ValidateRasterIOOrAdviseReadParameters(
        "AdviseRead()", &isEmpty, x, y, width, height, bufferWidth, bufferHeight, bandCount, bands);
    if (status != CE_None || isEmpty || bandCount == 0 || !m_root.Source().File().Io()->prefetch)
        return status;
    return Guarded(
        CE_Failure,
        [&]
        {
            const int overview = GDALBandGetBestOverviewLevel2(
                GetRasterBand(1), x, y, width, height, bufferWidth, bufferHeight, nullptr);
            std::set<std::pair<tili_image *, uint32_t>> planes;
            for (int i = 0; i < bandCount; i++)
            {
                GDALRasterBand *full = GetRasterBand(bands ? bands[i] : i + 1);
                if (const auto *band =
                        dynamic_cast<Band *>(overview < 0 ? full : full->GetOverview(overview)))
                    planes.insert({band->Image(), band->Where().plane});
            }
            std::vector<tili_request> requests;
            uint64_t bytes = 0;
            for (const auto &[image, plane] : planes)
            {
                requests.push_back({image, plane, WindowOf(x, y, width, height), {}});
                bytes = tili_add(
                    bytes,
                    tili_mul(uint64_t{requests.back().window.width} * requests.back().window.height,
                             uint64_t{image->format.channels} * image->format.bytes));
            }
            // More would be dropped again before it is read.
            tili_error err{};
            return ErrorUnless(bytes > RangeCache::CAPACITY ||
                               tili_prefetch(requests.data(), requests.size(), &err) ||
                               Report(err, m_root.Source().Path()));
        });
}

} // namespace tili
