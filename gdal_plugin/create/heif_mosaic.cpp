// SPDX-License-Identifier: MIT
// Coded tiles of HEIF files. A single file is a mosaic of one piece.
#include "create/coded_source.h"

#include "common/vrt.h"
#include "raster/dataset.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <list>
#include <utility>

namespace tili
{

namespace
{

struct Piece
{
    Target target;
    tili_rect from, to; // of the same size, at full resolution
};

uint32_t Halved(uint32_t size, unsigned times)
{
    return static_cast<uint32_t>(tili_ceil_div(size, uint64_t{1} << times));
}

tili_rect Halved(tili_rect rect, unsigned times)
{
    return {Halved(rect.x, times), Halved(rect.y, times), Halved(rect.width, times),
            Halved(rect.height, times)};
}

// Whether all tiles are in the image's own data and share its coding.
bool HasPlainTiles(tili_image *image)
{
    if (!image || !image->ops->locate || image->ops->load)
        return false;
    const bool isGrid = image->item->type == TILI_4CC("grid");
    if (!isGrid && image->item->type != TILI_4CC("tili"))
        return false;
    for (uint64_t index = 0; isGrid && index < uint64_t{image->columns} * image->rows; index++)
    {
        tili_tile tile{};
        tili_error ignored{};
        if (!image->ops->locate(image, index, &tile, &ignored) ||
            !tili_coding_equal(&tile.coding, &image->coding))
            return false;
    }
    return true;
}

bool BorrowsTiles(tili_image *image)
{
    for (uint32_t plane = 0; plane < image->planes; plane++)
    {
        std::array<uint64_t, 3> pixels{};
        tili_error ignored{};
        if (!tili_count_states(image, plane, {0, 0, image->width, image->height},
                               1U << TILI_TILE_COARSER, pixels.data(), &ignored) ||
            pixels[TILI_TILE_COARSER])
            return true;
    }
    return false;
}

std::shared_ptr<Container> OpenQuietly(const Target &target)
{
    const MutedErrors muted;
    return Container::Open(VsiFile::Open(target.path, "rb"), target, nullptr);
}

class HeifMosaic final : public CodedSource
{
  public:
    HeifMosaic(GDALDataset &source, const WritePlan &plan, Progress progress,
               std::vector<Piece> pieces, std::shared_ptr<Container> first, bool hasSameMask,
               bool hasRealOverviews)
        : CodedSource(source, plan, progress), m_pieces(std::move(pieces)),
          m_first(std::move(first)), m_hasSameMask(hasSameMask),
          m_hasRealOverviews(hasRealOverviews)
    {
    }

    bool LiesOnTileBoundaries(unsigned level) const;
    void Suggest(Options &options) const override;
    void SuggestForCopies(Options &options) const override;
    bool Adopt(const Options &options, WritePlan &plan) override;

  private:
    Container *Open(size_t piece);

    tili_image *ImageOf(Container &file, unsigned level, tili_part part) const
    {
        return file.Image(std::min(level, file.Pyramid().count - 1), part);
    }

    tili_rect Place(const Piece &piece, unsigned level) const;
    bool IsOneWholeFile() const;
    bool GapsAreBlank() const;
    bool HasPlannedBands(const Container &file) const;
    bool FitsLevel(const Piece &piece, Container &file, unsigned level, Size &size) const;
    std::vector<Size> Survey(unsigned levels);
    bool MarkLevel(unsigned index, WritePlan &plan);

    bool Read(unsigned level, tili_part part, uint32_t plane, tili_rect window,
              tili_view view) override;
    tili_coverage Coverage(unsigned level, uint32_t plane, tili_rect window) override;
    bool Copy(unsigned level, tili_part part, uint32_t plane, uint32_t column, uint32_t row,
              tili_buffer *out, tili_error *err) override;

    std::vector<Piece> m_pieces;
    std::shared_ptr<Container> m_first; // the model for the others
    bool m_hasSameMask, m_hasRealOverviews;

    // The source vouches that the levels of its pieces were cut from one pyramid of the whole.
    bool m_sharesOverviews =
        CPLFetchBool(Input().GetMetadata("IMAGE_STRUCTURE"), "PIECES_SHARE_OVERVIEWS", false);

    std::list<std::pair<size_t, std::shared_ptr<Container>>> m_open;          // the last used first
    std::array<std::array<bool, TILI_PART_COUNT>, TILI_MAX_LEVELS> m_alike{}; // in all pieces
    size_t m_lastPiece = 0;
};

Container *HeifMosaic::Open(size_t piece)
{
    constexpr size_t MAX_OPEN = 16;
    if (piece == 0)
        return m_first.get();
    const auto found = std::find_if(m_open.begin(), m_open.end(),
                                    [&](const auto &entry) { return entry.first == piece; });
    if (found != m_open.end())
        m_open.splice(m_open.begin(), m_open, found);
    else
        m_open.emplace_front(piece, OpenQuietly(m_pieces[piece].target));
    m_open.resize(std::min(m_open.size(), MAX_OPEN));
    return m_open.front().second.get();
}

bool HeifMosaic::IsOneWholeFile() const
{
    const Piece &piece = m_pieces[0];
    const tili_image *image = m_first->Image();
    return m_pieces.size() == 1 && piece.from.width == image->width &&
           piece.from.height == image->height &&
           static_cast<uint32_t>(Input().GetRasterXSize()) == image->width &&
           static_cast<uint32_t>(Input().GetRasterYSize()) == image->height;
}

// A whole file keeps its own overviews, whatever their sizes.
tili_rect HeifMosaic::Place(const Piece &piece, unsigned level) const
{
    // NOLINTNEXTLINE(clang-analyzer-security.ArrayBound): a plan's level is never a retired one
    const tili_planned_level &planned = Plan().core.levels[level];
    const tili_rect all = {0, 0, planned.width, planned.height}, to = Halved(piece.to, level);
    return IsOneWholeFile() ? all : tili_intersect(all, to.x, to.y, to.width, to.height);
}

// A piece may end within a tile only where the mosaic ends, since the rest is padding.
bool HeifMosaic::LiesOnTileBoundaries(unsigned level) const
{
    const auto aligned = [&](uint32_t from, uint32_t to, uint32_t size, uint32_t tile, int total)
    {
        const uint64_t unit = uint64_t{tile} << level;
        return from % unit == 0 && to % unit == 0 &&
               (size % unit == 0 || to + size == static_cast<uint32_t>(total));
    };
    const tili_image *model = m_first->Image();
    return std::all_of(m_pieces.begin(), m_pieces.end(),
                       [&](const Piece &piece)
                       {
                           return aligned(piece.from.x, piece.to.x, piece.to.width,
                                          model->tile_width, Input().GetRasterXSize()) &&
                                  aligned(piece.from.y, piece.to.y, piece.to.height,
                                          model->tile_height, Input().GetRasterYSize());
                       });
}

void HeifMosaic::Suggest(Options &options) const
{
    const tili_image *image = m_first->Image();
    const Storage *own = m_first->OwnStorage();
    const tili_codec *codec = tili_codec_of(image->coding.compress);
    tili_encoding encoding{};
    encoding.compress = options.compress.value_or(image->coding.compress);
    encoding.width = image->tile_width;
    encoding.height = image->tile_height;
    tili_error ignored{};
    if (!tili_check_encoding(&encoding, &ignored))
        return;
    options.compress = encoding.compress;
    options.tileWidth = options.tileWidth.value_or(encoding.width);
    options.tileHeight = options.tileHeight.value_or(encoding.height);
    if (encoding.compress != image->coding.compress)
        return;
    if (!options.interleave)
        options.interleave = image->planes > 1 ? Interleave::Band : Interleave::Pixel;
    if (!own)
        return;
    options.effort = options.effort.value_or(own->effort);
    options.resampling = options.resampling.value_or(own->resampling);
    if (own->bits)
        options.bits = options.bits.value_or(own->bits);
    if (own->keepsHiddenColours && !options.keepsHiddenColours)
        options.keepsHiddenColours = true;
    const bool hasBothModes = codec->has_lossless && codec->has_lossy;
    if (!options.lossless && !options.quality && !options.chroma && hasBothModes)
        options.lossless = own->lossless;
    if (own->lossless || options.lossless.value_or(false))
        return;
    options.quality = options.quality.value_or(own->quality);
    options.chroma = options.chroma.value_or(own->chroma);
}

void HeifMosaic::SuggestForCopies(Options &options) const
{
    const Storage *own = m_first->OwnStorage();
    if (!own)
        return;
    if (own->overviews && !options.AsksForOverviewCoding())
    {
        options.overviewCompress = own->overviews->compress;
        options.overviewMaxError = own->overviews->maxError;
        if (!own->overviews->lossless)
        {
            options.overviewQuality = own->overviews->quality;
            options.chroma = own->overviews->chroma;
        }
    }
    options.maxError = options.maxError.value_or(own->maxError);
}

// The copy states one bound on the error for all its tiles of a level.
static bool HaveSameBounds(const Storage *a, const Storage *b)
{
    const auto bounds = [](const Storage *storage)
    {
        const double base = storage ? storage->maxError : 0;
        return std::pair(base, storage && storage->overviews ? storage->overviews->maxError : base);
    };
    return bounds(a) == bounds(b);
}

// Between its pieces a VRT has each band's nodata, but the alpha of a blank tile is 0.
bool HeifMosaic::GapsAreBlank() const
{
    int hasNodata = FALSE;
    const int alpha = Plan().alphaBand;
    if (!alpha || Input().GetRasterBand(alpha)->GetNoDataValue(&hasNodata) == 0 || !hasNodata)
        return true;
    uint64_t covered = 0;
    for (const Piece &piece : m_pieces)
        covered += uint64_t{piece.from.width} * piece.from.height;
    return covered == static_cast<uint64_t>(Input().GetRasterXSize()) * Input().GetRasterYSize();
}

bool HeifMosaic::HasPlannedBands(const Container &file) const
{
    const WritePlan &plan = Plan();
    const tili_image *image = file.Image();
    const std::vector<Slot> slots = file.Slots();
    const std::vector<uint8_t> &fill = plan.storage.fill;
    const bool sameFill =
        image->fill ? image->planes == plan.core.planes &&
                          tili_format_equal(image->format, plan.core.encoding.format) &&
                          memcmp(image->fill, fill.data(), fill.size()) == 0
                    : std::all_of(fill.begin(), fill.end(), [](uint8_t byte) { return byte == 0; });
    const tili_format own = image->format, planned = plan.core.encoding.format;
    const unsigned alpha = plan.storage.alphaBand;
    const Storage *storage = file.OwnStorage();
    return slots.size() == static_cast<size_t>(Input().GetRasterCount()) &&
           image->planes == plan.core.planes && own.channels == planned.channels &&
           own.bytes == planned.bytes && own.number == planned.number &&
           (storage && storage->complexInteger) == plan.core.complex_integer &&
           (storage && storage->bits ? storage->bits : own.bits) ==
               (plan.storage.bits ? plan.storage.bits : planned.bits) &&
           (alpha == 0 || slots[alpha - 1].part == TILI_PART_ALPHA) && sameFill &&
           (!image->validity || plan.core.has_nodata);
}

// Whether a piece's level can be a part of this level. A piece at the right or bottom edge sets
// that side of `size`, which is 0 until then: writers differ in how they round.
bool HeifMosaic::FitsLevel(const Piece &piece, Container &file, unsigned level, Size &size) const
{
    const tili_image *full = file.Image(), *reduced = ImageOf(file, level, TILI_PART_IMAGE);
    if (level >= file.TrueLevelCount() && file.TrueLevelCount() < file.Pyramid().count)
        return false;
    if (IsOneWholeFile())
    {
        size = {reduced->width, reduced->height};
        return level < file.Pyramid().count;
    }
    // A wide kernel would have reached across the seams.
    if (level && m_pieces.size() > 1 && tili_is_wide_kernel(Plan().core.resampling) &&
        !m_sharesOverviews)
        return false;
    const auto fits = [&](uint32_t from, uint32_t to, uint32_t length, uint32_t fullSide,
                          uint32_t reducedSide, int total, uint32_t &side)
    {
        // A piece's level is stretched over the piece, and the mosaic's over the mosaic.
        const uint32_t step = 1U << level;
        const bool stretchesAlike =
            (length == fullSide && length == static_cast<uint32_t>(total)) ||
            (fullSide % step == 0 && total % step == 0);
        if (!stretchesAlike && !m_sharesOverviews)
            return false;
        const bool isCut = from + length != fullSide;
        // The last pixel of a cut piece must not be a mean with what is cut off.
        if (reducedSide < fullSide >> level || reducedSide > Halved(fullSide, level) ||
            (isCut && length % (1U << level)))
            return false;
        if (to + length != static_cast<uint32_t>(total))
            return true;
        const uint32_t end =
            (to >> level) + (isCut ? length >> level : reducedSide - (from >> level));
        const uint32_t before = std::exchange(side, end);
        return before == 0 || before == end;
    };
    return fits(piece.from.x, piece.to.x, piece.to.width, full->width, reduced->width,
                Input().GetRasterXSize(), size.first) &&
           fits(piece.from.y, piece.to.y, piece.to.height, full->height, reduced->height,
                Input().GetRasterYSize(), size.second);
}

// The sizes of the levels that all pieces have, up to `levels`. It fills m_alike.
std::vector<Size> HeifMosaic::Survey(unsigned levels)
{
    std::vector<Size> sizes;
    if (!GapsAreBlank())
        return sizes;
    while (sizes.size() < levels && LiesOnTileBoundaries(static_cast<unsigned>(sizes.size())))
        sizes.emplace_back();
    for (auto &parts : m_alike)
        parts.fill(true);
    const tili_encoding &encoding = Plan().core.encoding;
    for (size_t i = 0; i < m_pieces.size(); i++)
    {
        Container *file = Open(i);
        const tili_rect from = m_pieces[i].from;
        if (!file || !HasPlannedBands(*file) ||
            !HaveSameBounds(file->OwnStorage(), m_first->OwnStorage()) ||
            !file->Image()->validity != !m_first->Image()->validity ||
            !tili_fits(from.x, from.width, file->Image()->width) ||
            !tili_fits(from.y, from.height, file->Image()->height))
            return {};
        for (unsigned level = 0; level < sizes.size(); level++)
        {
            if (!FitsLevel(m_pieces[i], *file, level, sizes[level]))
                sizes.resize(level);
            for (int part = 0; level < sizes.size() && part < TILI_PART_COUNT; part++)
            {
                tili_image *own = ImageOf(*file, level, static_cast<tili_part>(part));
                const tili_image *model = ImageOf(*m_first, level, static_cast<tili_part>(part));
                m_alike[level][part] = m_alike[level][part] && model && HasPlainTiles(own) &&
                                       own->tile_width == encoding.width &&
                                       own->tile_height == encoding.height &&
                                       tili_coding_equal(&own->coding, &model->coding) &&
                                       (file->OwnStorage() || !BorrowsTiles(own));
            }
        }
    }
    for (unsigned level = 0; level < sizes.size(); level++)
    {
        if (sizes[level].first == 0)
            sizes[level].first = Halved(Input().GetRasterXSize(), level);
        if (sizes[level].second == 0)
            sizes[level].second = Halved(Input().GetRasterYSize(), level);
        if (level && sizes[level] == sizes[level - 1])
            sizes.resize(level);
    }
    return sizes;
}

// A part that cannot be copied is coded anew from the source's pixels, if it has them at this
// level.
bool HeifMosaic::MarkLevel(unsigned index, WritePlan &plan)
{
    tili_planned_level level = plan.core.levels[index];
    const bool hasPixels = plan.sourceLevels[index].has_value();
    level.stored[TILI_PART_VALIDITY] =
        level.stored[TILI_PART_VALIDITY] && ImageOf(*m_first, index, TILI_PART_VALIDITY);
    for (int each = 0; each < TILI_PART_COUNT; each++)
    {
        const auto part = static_cast<tili_part>(each);
        if (!level.stored[part])
            continue;
        const tili_coding *coding =
            m_alike[index][part] && (part != TILI_PART_MASK || m_hasSameMask)
                ? &ImageOf(*m_first, index, part)->coding
                : nullptr;
        const bool asPlanned =
            coding && coding->compress == tili_part_encoding(&plan.core, index, part).compress;
        if (asPlanned || (coding && !hasPixels && part != TILI_PART_IMAGE))
            level.copied[part] = coding;
        else if (part == TILI_PART_IMAGE || !hasPixels)
            return false;
    }

    plan.core.levels[index] = level;
    return true;
}

bool HeifMosaic::Adopt(const Options &options, WritePlan &plan)
{
    constexpr unsigned MAX_LEVELS = 32;
    const tili_plan &core = plan.core;
    if (options.AsksForQuality() || core.encoding.compress != m_first->Image()->coding.compress)
        return false;
    Options levels = options;
    if (!m_hasRealOverviews && options.overviews != Overviews::None)
        levels.overviews = Overviews::IgnoreExisting;
    for (std::vector<Size> sizes =
             Survey(options.overviews == Overviews::IgnoreExisting ? 1 : MAX_LEVELS);
         !sizes.empty();)
    {
        if (!ChooseLevels(Input(), levels, {sizes.begin() + 1, sizes.end()}, plan))
            return false;
        const size_t wanted = std::min<size_t>(sizes.size(), core.level_count);
        unsigned copied = 0;
        while (copied < wanted && MarkLevel(copied, plan))
            copied++;
        if (copied == wanted)
            return true;
        sizes.resize(copied);
    }
    return false;
}

bool HeifMosaic::Read(unsigned level, tili_part part, uint32_t plane, tili_rect window,
                      tili_view view)
{
    if (Plan().sourceLevels[level])
        return CodedSource::Read(level, part, plane, window, view);
    const tili_plan &core = Plan().core;
    // The pipeline takes an alpha channel of the image as a part of its own.
    const bool isChannel = part == TILI_PART_ALPHA && core.encoding.has_alpha;
    const tili_part stored = isChannel ? TILI_PART_IMAGE : part;
    const tili_format format = ImageOf(*m_first, level, stored)->format;
    std::vector<uint8_t *> channels(format.channels);
    std::copy_n(view.channels, part == TILI_PART_IMAGE ? tili_colour_count(&core) : 1,
                isChannel ? &channels.back() : channels.data());
    view.channels = channels.data();
    const uint32_t storedPlane = part == TILI_PART_IMAGE ? plane : 0;
    tili_fill_view(view, window.width, window.height, format,
                   stored == TILI_PART_IMAGE
                       ? core.fill + size_t{storedPlane} * format.channels * format.bytes
                       : nullptr);
    for (size_t i = 0; i < m_pieces.size(); i++)
    {
        const tili_rect to = Place(m_pieces[i], level), from = Halved(m_pieces[i].from, level),
                        shared = tili_intersect(window, to.x, to.y, to.width, to.height);
        if (shared.width == 0)
            continue;
        Container *file = Open(i);
        tili_error err{};
        if (!file)
            return Refuse("%s can no longer be opened", m_pieces[i].target.path.c_str());
        if (!tili_read(
                file->Reader(), ImageOf(*file, level, stored), storedPlane,
                {shared.x - to.x + from.x, shared.y - to.y + from.y, shared.width, shared.height},
                tili_view_at(view, shared.x - window.x, shared.y - window.y), &err))
            return Report(err, file->Path());
    }
    return true;
}

tili_coverage HeifMosaic::Coverage(unsigned level, uint32_t plane, tili_rect window)
{
    if (Plan().sourceLevels[level] &&
        (IsOneWholeFile() || !Plan().core.levels[level].copied[TILI_PART_IMAGE] || !m_hasSameMask))
        return CodedSource::Coverage(level, plane, window);
    tili_coverage coverage = TILI_COVERS_NONE;
    for (const Piece &piece : m_pieces)
    {
        const tili_rect to = Place(piece, level),
                        shared = tili_intersect(window, to.x, to.y, to.width, to.height);
        if (shared.width == window.width && shared.height == window.height)
            return TILI_COVERS_ALL;
        if (shared.width)
            coverage = TILI_COVERS_SOME;
    }
    return coverage;
}

bool HeifMosaic::Copy(unsigned level, tili_part part, uint32_t plane, uint32_t column, uint32_t row,
                      tili_buffer *out, tili_error *err)
{
    const uint32_t width = Plan().core.encoding.width, height = Plan().core.encoding.height;
    for (size_t tried = 0; tried < m_pieces.size();
         tried++, m_lastPiece = (m_lastPiece + 1) % m_pieces.size())
    {
        const Piece &piece = m_pieces[m_lastPiece];
        const tili_rect to = Place(piece, level), from = Halved(piece.from, level);
        if (tili_intersect(to, int64_t{column} * width, int64_t{row} * height, 1, 1).width == 0)
            continue;
        Container *file = Open(m_lastPiece);
        tili_image *image = file ? ImageOf(*file, level, part) : nullptr;
        if (!image)
            return tili_fail(err, TILI_IO_FAILED, "%s can no longer be opened",
                             piece.target.path.c_str());
        const uint64_t index = tili_tile_index(image, plane, column - to.x / width + from.x / width,
                                               row - to.y / height + from.y / height);
        tili_tile tile{};
        return (image->ops->locate(image, index, &tile, err) &&
                (tile.state != TILI_TILE_CODED || tili_load_tile(image, index, &tile, out, err))) ||
               tili_fail_in(err, "%s", piece.target.path.c_str());
    }
    return true;
}

std::optional<tili_rect> WholePixels(const std::array<double, 4> &rect)
{
    // gdalbuildvrt computes positions from geotransforms.
    const auto isWhole = [](double value)
    { return value > -0.5 && value <= INT_MAX && std::abs(value - std::round(value)) < 1e-3; };
    if (!std::all_of(rect.begin(), rect.end(), isWhole))
        return std::nullopt;
    const auto at = [&](size_t i) { return static_cast<uint32_t>(std::lround(rect[i])); };
    return tili_rect{at(0), at(1), at(2), at(3)};
}

// Empty unless they are unscaled, within the VRT, and apart.
std::vector<Piece> PiecesOf(const std::vector<VrtPiece> &sources, GDALDataset &vrt)
{
    std::vector<Piece> pieces;
    for (const VrtPiece &source : sources)
    {
        const auto from = WholePixels(source.from), to = WholePixels(source.to);
        const auto target = ParseTarget(source.path.c_str());
        if (!from || !to || !target || from->width != to->width || from->height != to->height ||
            !tili_fits(to->x, to->width, vrt.GetRasterXSize()) ||
            !tili_fits(to->y, to->height, vrt.GetRasterYSize()) ||
            std::any_of(
                pieces.begin(), pieces.end(),
                [&](const Piece &other) {
                    return tili_intersect(other.to, to->x, to->y, to->width, to->height).width != 0;
                }))
            return {};
        pieces.push_back({*target, *from, *to});
    }
    return pieces;
}

} // namespace

std::unique_ptr<CodedSource> OpenHeifMosaic(GDALDataset &source, const WritePlan &plan,
                                            Progress progress)
{
    const tili_rect whole = WindowOf(0, 0, source.GetRasterXSize(), source.GetRasterYSize());
    std::vector<Piece> pieces;
    std::shared_ptr<Container> first;
    bool hasSameMask = true, hasRealOverviews = true;
    if (auto *own = dynamic_cast<Dataset *>(&source))
    {
        if (own->GetAccess() == GA_Update)
            GDALFlushCache(own);
        first = {&own->Source(), [](Container *) {}};
        pieces.push_back({{first->Path()}, whole, whole});
    }
    else if (EQUAL(source.GetDriverName(), "HEIF") || EQUAL(source.GetDriverName(), "AVIF"))
        pieces.push_back({{source.GetDescription()}, whole, whole});
    else if (const auto vrt = PiecesOfVrt(source); vrt && PassesBandsOn(*vrt, source))
    {
        pieces = PiecesOf(vrt->bands[0], source);
        hasRealOverviews = vrt->namesOverviews;
        hasSameMask = PassesMaskOn(*vrt, source);
    }
    if (!first && !pieces.empty())
        first = OpenQuietly(pieces[0].target);
    if (!first || !HasPlainTiles(first->Image()))
        return nullptr;
    auto mosaic = std::make_unique<HeifMosaic>(source, plan, progress, std::move(pieces),
                                               std::move(first), hasSameMask, hasRealOverviews);
    return mosaic->LiesOnTileBoundaries(0) ? std::move(mosaic) : nullptr;
}

} // namespace tili
