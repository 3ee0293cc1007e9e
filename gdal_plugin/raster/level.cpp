// SPDX-License-Identifier: MIT
#include "raster/level.h"

#include "common/redact.h"
#include "raster/band.h"
#include "raster/block_batch.h"
#include "raster/dataset.h"
#include "raster/direct_read.h"

#include <algorithm>
#include <set>
#include <utility>

namespace tili
{

static constexpr int64_t MUCH_CACHE = 16 << 20;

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
    m_bandWasRead.resize(slots.size());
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
    if (m_mask || IsMask())
        return m_mask.get();
    const Container &source = m_root.Source();
    uint32_t planes = source.Image(m_index, TILI_PART_MASK) ? 1 : 0;
    // Our own files say whether they have a mask, so that SPARSE_OK never changes validity.
    if (!planes && !source.OwnStorage() && eAccess == GA_ReadOnly &&
        !std::exchange(m_blanksAreKnown, true) &&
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

Level &Level::RootLevel() const
{
    return m_root;
}

// GDAL makes the masks of an overview's bands from this item.
const char *Level::GetMetadataItem(const char *name, const char *domain)
{
    const bool isRoots =
        m_index > 0 && !IsMask() && name && (!domain || !*domain) && EQUAL(name, "NODATA_VALUES");
    return isRoots ? m_root.GetMetadataItem(name, domain)
                   : LayerHolder::GetMetadataItem(name, domain);
}

// Reports how a decoding went.
bool Level::Conclude(bool ok, const tili_error &err)
{
    const char *library = tili_reader_hevc_library(m_root.Source().Reader());
    if (library && std::exchange(RootLevel().m_hevcLibrary, library) != library)
    {
        CPLDebug(DRIVER_NAME, "HEVC is decoded with %s", library);
        if (EQUAL(CPLGetConfigOption("TILI_HEVC_DECODER", ""), "LIBAVCODEC") &&
            !EQUAL(library, "libavcodec"))
            CPLError(CE_Warning, CPLE_NotSupported,
                     "TILI_HEVC_DECODER=LIBAVCODEC, but libavcodec cannot be loaded; using "
                     "libde265. Install FFmpeg's libavcodec, or build the plugin with it");
    }
    return ok || Report(err, Redacted(m_root.Source().Path()));
}

bool Level::ReadBlock(Band &band, int column, int row, void *data)
{
    m_root.NoteRead();
    if (Updater *updater = m_root.Updating(); updater && updater->Stage().Has(band, column, row))
        return updater->Stage().Get(band, column, row, data);
    BlockBatch batch(m_reading);
    batch.AddTile(band, column, row, data);
    if (m_reading)
        batch.AddFollowing(band, column, row);
    tili_error err{};
    if (!Conclude(batch.Decode(m_root.Source().Reader(), &err), err))
        return false;
    if (std::optional<BlockHold> &hold = RootLevel().m_hold)
    {
        hold->Add(band, column, row);
        batch.HandTo(*hold);
    }
    return true;
}

static bool MaskNeedsPixels(const ReadRequest &request)
{
    Band &band = *request.bands[0];
    const int flags = band.GetMaskFlags();
    return flags == GMF_NODATA ? !request.MaskToNote(band) : flags & (GMF_NODATA | GMF_ALPHA);
}

// A tile server opens a file for one window, and most of what it would cache lies outside that. But
// lines and small windows are followed by their neighbours.
static bool IsServedWindow(const ReadRequest &request, const Footprint &footprint)
{
    const tili_image *image = request.bands[0]->Image();
    return footprint.windowBytes <= footprint.blockBytes / 2 && footprint.tiles > 1 &&
           request.window.width >= image->tile_width / 2 &&
           request.window.height >= image->tile_height / 2;
}

// One pixel of very many bands, which a caller may also ask for band by band.
static bool IsSpectrum(const ReadRequest &request, int bandCount)
{
    return request.window.width == 1 && request.window.height == 1 &&
           BlockBytes(*request.bands[0]) > MUCH_CACHE / bandCount;
}

// Such a read is often the only one. If another follows, that fills the cache.
bool Level::MayBeTheOnlyRead(const ReadRequest &request, const Footprint &footprint) const
{
    const auto wasRead = [&](Band *band) { return m_bandWasRead[band->GetBand() - 1]; };
    if (std::any_of(request.bands.begin(), request.bands.end(), wasRead))
        return false;
    const bool isWhole = Contains(request.window, WindowOf(0, 0, nRasterXSize, nRasterYSize));
    return IsSpectrum(request, nBands) ||
           ((isWhole || IsServedWindow(request, footprint)) && !MaskNeedsPixels(request));
}

// The cache costs a copy and fresh memory. It pays if it can keep tiles that would be decoded
// again: for a window's neighbours, for other channels, or for a mask that is made of the pixels.
bool Level::SuitsDirectRead(const ReadRequest &request, const Footprint &footprint) const
{
    constexpr uint64_t MIN_TILES = 8;
    const Level &root = RootLevel();
    if (request.Resamples() || m_root.HasUnsavedPixels() || root.m_hold)
        return false;
    const auto cache = static_cast<uint64_t>(GDALGetCacheMax64());
    if (footprint.windowBytes >= cache / 2 || footprint.blockBytes > cache)
        return true;
    if (!footprint.wantsAllChannels || root.m_masksAreRead)
        return false;
    return (footprint.isAligned && footprint.tiles >= MIN_TILES) ||
           MayBeTheOnlyRead(request, footprint);
}

static CachedRead CachedReadOf(const ReadRequest &request, const Footprint &footprint,
                               int bandCount)
{
    const tili_image *image = request.bands[0]->Image();
    const bool fitsCache = footprint.allBlockBytes <= static_cast<uint64_t>(GDALGetCacheMax64());
    // A kernel also reads the mask, which may be made of other bands.
    const bool readsOthers = request.Resamples() &&
                             request.extra->eResampleAlg != GRIORA_NearestNeighbour &&
                             request.bands[0]->GetMaskFlags() & GMF_PER_DATASET;
    CachedRead reading = {request.window, request.bands, std::vector<bool>(bandCount + 1),
                          fitsCache || readsOthers,
                          request.window.width / request.width >= image->tile_width ||
                              request.window.height / request.height >= image->tile_height};
    for (Band *band : request.bands)
        reading.wanted[band->GetBand()] = true;
    return reading;
}

CPLErr Level::ReadThroughCache(const ReadRequest &request, const Footprint &footprint,
                               const std::function<CPLErr()> &generic)
{
    // GDAL comes back here for each band and each part of a request, and for a kernel's margins.
    const CachedRead *outer = m_reading;
    const bool isPart = outer && outer->wanted[request.bands[0]->GetBand()];
    if (isPart && !outer->skipsTiles && Contains(outer->window, request.window))
        return generic();
    CachedRead reading = isPart ? *outer : CachedReadOf(request, footprint, nBands);
    reading.window = request.window;
    reading.keepsOtherChannels = outer ? outer->keepsOtherChannels : reading.keepsOtherChannels;
    reading.skipsTiles = reading.skipsTiles && (!isPart || request.Resamples());

    std::optional<BlockHold> &hold = RootLevel().m_hold;
    const bool isOutermost = !hold;
    std::optional<RedactedErrors> redacts;
    if (isOutermost)
    {
        redacts.emplace(m_root.Source().Path());
        hold.emplace();
    }
    m_reading = &reading;
    const CPLErr status = Guarded(CE_Failure, generic);
    m_reading = outer;
    if (isOutermost)
        hold.reset();
    return status;
}

CPLErr Level::Read(const ReadRequest &request, const std::function<CPLErr()> &generic)
{
    m_root.NoteRead();
    const std::vector<BandGroup> groups = GroupsOf(request);
    const Footprint footprint = FootprintOf(request, groups);
    const bool isDirect = SuitsDirectRead(request, footprint);
    for (Band *band : request.bands)
        m_bandWasRead[band->GetBand() - 1] = true;
    if (!isDirect)
        return ReadThroughCache(request, footprint, generic);
    CPLDebug(DRIVER_NAME, "decoding " CPL_FRMT_GUIB " tiles past the block cache",
             static_cast<GUIntBig>(footprint.tiles));
    tili_error err{};
    return ErrorUnless(
        Conclude(ReadDirectly(m_root.Source().Reader(), request, groups, &err), err));
}

bool Level::RefreshOverviews(int x, int y, int width, int height, int bufferWidth, int bufferHeight)
{
    // A commit's own reads must not start another.
    if (!m_root.HasUnsavedPixels() || m_root.IsCommitting())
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

bool Level::Admits(int number, tili_rect window, const PixelBuffer &pixels)
{
    return m_root.TakesPixels() &&
           Guarded(false,
                   [&]
                   {
                       if (!m_root.Updating()->CheckFits(BandAt(number), pixels))
                           return false;
                       m_root.NoteWrite(BandAt(number), window);
                       return true;
                   });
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
            if (!Admits(bands[i], WindowOf(x, y, width, height),
                        {static_cast<uint8_t *>(data) + i * bandSpace, bufferWidth, bufferHeight,
                         type, pixelSpace, lineSpace}))
                return CE_Failure;
        return generic();
    }
    if (!RefreshOverviews(x, y, width, height, bufferWidth, bufferHeight))
        return CE_Failure;
    return Guarded(
        CE_Failure,
        [&]
        {
            if (bufferWidth < width && bufferHeight < height)
            {
                int tried = FALSE;
                const CPLErr status = TryOverviewRasterIO(
                    direction, x, y, width, height, data, bufferWidth, bufferHeight, type,
                    bandCount, bands, pixelSpace, lineSpace, bandSpace, extra, &tried);
                if (tried)
                    return status;
            }
            std::vector<Band *> wanted(bandCount);
            for (int i = 0; i < bandCount; i++)
                wanted[i] = &BandAt(bands[i]);
            return Read({WindowOf(x, y, width, height), data, bufferWidth, bufferHeight, type,
                         std::move(wanted), pixelSpace, lineSpace, bandSpace, extra},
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
