// SPDX-License-Identifier: MIT
#include "raster/band.h"

#include "common/nodata.h"
#include "raster/dataset.h"

#include <algorithm>

namespace tili
{

// A copy would clamp a nodata value that needs more bits than the coded samples have.
static bool FillFits(const Storage *storage, tili_format format, unsigned bits)
{
    if (!storage || format.number != TILI_UNSIGNED || format.bytes > 2)
        return true;
    for (size_t at = 0; at + format.bytes <= storage->fill.size(); at += format.bytes)
        if (tili_load_small(&storage->fill[at], format.bytes) >> bits)
            return false;
    return true;
}

// A block is a tile. But where many bands of a small image would fill the cache with padding, it
// ends with the image, rounded up as GeoTIFF's blocks must be. An update stages whole tiles.
static std::pair<uint32_t, uint32_t> BlockSizeOf(const tili_image *image, GDALAccess access)
{
    constexpr uint64_t MAX_PADDING_BYTES = 16 << 20;
    const auto trimmed = [](uint32_t tile, uint32_t side)
    { return static_cast<uint32_t>(std::min<uint64_t>(tile, tili_ceil_div(side, 16) * 16)); };
    const uint32_t width = trimmed(image->tile_width, image->width),
                   height = trimmed(image->tile_height, image->height);
    const uint64_t padding =
        tili_mul(uint64_t{image->tile_width} * image->tile_height - uint64_t{width} * height,
                 uint64_t{image->planes} * image->format.channels * image->format.bytes);
    if (access == GA_ReadOnly && padding > MAX_PADDING_BYTES)
        return {width, height};
    return {image->tile_width, image->tile_height};
}

Band::Band(Level &level, int number, const Slot &slot) : m_level(level), m_slot(slot)
{
    const tili_image *image = Image();
    const Storage *storage = level.Root().Source().OwnStorage();
    poDS = &level;
    nBand = number;
    const auto [blockWidth, blockHeight] = BlockSizeOf(image, level.GetAccess());
    nBlockXSize = static_cast<int>(blockWidth);
    nBlockYSize = static_cast<int>(blockHeight);
    eDataType = DataTypeOf(image->format);
    if (level.IsMask())
        return;
    if (storage && storage->complexInteger && image->format.bytes >= 4)
        eDataType = image->format.bytes == 4 ? GDT_CInt16 : GDT_CInt32;

    const unsigned bits = storage && storage->bits && slot.part == TILI_PART_IMAGE
                              ? storage->bits
                              : image->channels[slot.channel].bits;
    if (bits < 8 * image->format.bytes && FillFits(storage, image->format, bits))
        GDALMajorObject::SetMetadataItem("NBITS", std::to_string(bits).c_str(), "IMAGE_STRUCTURE");
    if (eDataType == GDT_Byte && image->format.number == TILI_SIGNED)
        GDALMajorObject::SetMetadataItem("PIXELTYPE", "SIGNEDBYTE", "IMAGE_STRUCTURE");
}

std::vector<Band *> Band::Siblings()
{
    // An alpha band of another image may lie among them.
    const int channels = static_cast<int>(Image()->format.channels),
              first = nBand - static_cast<int>(m_slot.channel);
    std::vector<Band *> siblings;
    for (int number = std::max(1, first - 1);
         number <= std::min(m_level.GetRasterCount(), first + channels); number++)
    {
        Band &band = m_level.BandAt(number);
        if (band.m_slot.part == m_slot.part && band.m_slot.plane == m_slot.plane)
            siblings.push_back(&band);
    }
    return siblings;
}

CPLErr Band::IReadBlock(int column, int row, void *data)
{
    return ErrorUnless(Guarded(false, [&] { return m_level.ReadBlock(*this, column, row, data); }));
}

CPLErr Band::IWriteBlock(int column, int row, void *data)
{
    Dataset &root = m_level.Root();
    return ErrorUnless(
        root.TakesPixels() &&
        Guarded(false, [&] { return root.Updating()->Stage().Put(*this, column, row, data); }));
}

// A dirty block goes to the stage first.
bool Band::DropCachedBlocks(tili_rect window)
{
    const tili_rect blocks = BlocksIn(window, nBlockXSize, nBlockYSize);
    for (int row = static_cast<int>(blocks.y); row - blocks.y < blocks.height; row++)
        for (int column = static_cast<int>(blocks.x); column - blocks.x < blocks.width; column++)
            if (GDALRasterBlock *block = TryGetLockedBlockRef(column, row))
            {
                block->DropLock();
                if (FlushBlock(column, row) != CE_None)
                    return false;
            }
    return true;
}

bool Band::Write(tili_rect window, const Pixels &pixels)
{
    // Through the cache, where the other channels of the tile then wait for their turn.
    const auto readBlock = [this](tili_rect whole, const Pixels &into)
    {
        GDALRasterIOExtraArg extra;
        INIT_RASTERIO_EXTRA_ARG(extra);
        const auto width = static_cast<int>(whole.width), height = static_cast<int>(whole.height);
        return GDALPamRasterBand::IRasterIO(GF_Read, static_cast<int>(whole.x),
                                            static_cast<int>(whole.y), width, height, into.data,
                                            width, height, into.type, into.pixelSpace,
                                            into.lineSpace, &extra) == CE_None &&
               DropCachedBlocks(whole);
    };
    BlockStage &stage = m_level.Root().Updating()->Stage();
    return DropCachedBlocks(window) && stage.Write(*this, window, pixels, readBlock);
}

CPLErr Band::Fill(double real, double imaginary)
{
    std::array<double, 2> value = {real, imaginary};
    const tili_rect all = WindowOf(0, 0, nRasterXSize, nRasterYSize);
    const Pixels everywhere = {reinterpret_cast<uint8_t *>(value.data()), GDT_CFloat64, 0, 0};
    const auto stage = [&] { return Write(all, everywhere); };
    return m_level.Admits(nBand, all, {value.data(), 1, 1, GDT_CFloat64, 0, 0})
               ? m_level.Root().WriteWhole(all, nullptr, std::ref(stage))
               : CE_Failure;
}

CPLErr Band::IRasterIO(GDALRWFlag direction, int x, int y, int width, int height, void *data,
                       int bufferWidth, int bufferHeight, GDALDataType type, GSpacing pixelSpace,
                       GSpacing lineSpace, GDALRasterIOExtraArg *extra)
{
    const auto generic = [&]
    {
        return GDALPamRasterBand::IRasterIO(direction, x, y, width, height, data, bufferWidth,
                                            bufferHeight, type, pixelSpace, lineSpace, extra);
    };
    if (direction == GF_Write)
    {
        const tili_rect window = WindowOf(x, y, width, height);
        if (!m_level.Admits(nBand, window,
                            {data, bufferWidth, bufferHeight, type, pixelSpace, lineSpace}))
            return CE_Failure;
        if (width != bufferWidth || height != bufferHeight)
            return generic();
        const Pixels pixels = {static_cast<uint8_t *>(data), type, pixelSpace, lineSpace};
        const auto stage = [&] { return Write(window, pixels); };
        return m_level.Root().WriteWhole(window, extra, std::ref(stage));
    }
    if (!m_level.RefreshOverviews(x, y, width, height, bufferWidth, bufferHeight))
        return CE_Failure;
    return Guarded(CE_Failure,
                   [&]
                   {
                       int tried = FALSE;
                       const CPLErr status =
                           bufferWidth < width && bufferHeight < height
                               ? TryOverviewRasterIO(direction, x, y, width, height, data,
                                                     bufferWidth, bufferHeight, type, pixelSpace,
                                                     lineSpace, extra, &tried)
                               : CE_None;
                       if (tried)
                           return status;
                       return m_level.Read({WindowOf(x, y, width, height),
                                            data,
                                            bufferWidth,
                                            bufferHeight,
                                            type,
                                            {this},
                                            pixelSpace,
                                            lineSpace,
                                            0,
                                            extra},
                                           generic);
                   });
}

CPLErr Band::AdviseRead(int x, int y, int width, int height, int bufferWidth, int bufferHeight,
                        GDALDataType type, StringList options)
{
    return m_level.AdviseRead(x, y, width, height, bufferWidth, bufferHeight, type, 1, &nBand,
                              options);
}

int Band::GetOverviewCount()
{
    if (m_level.Index() != 0)
        return 0;
    const int count = m_level.Root().OverviewCount();
    return count || m_level.IsMask() ? count : GDALPamRasterBand::GetOverviewCount();
}

GDALRasterBand *Band::GetOverview(int index)
{
    if (index < 0 || index >= GetOverviewCount())
        return nullptr;
    Dataset &root = m_level.Root();
    if (root.OverviewCount() == 0)
        return GDALPamRasterBand::GetOverview(index);
    return Guarded<GDALRasterBand *>(
        nullptr,
        [&]
        {
            Level &overview = root.LevelAt(index + 1);
            if (!m_level.IsMask())
                return overview.GetRasterBand(nBand);
            return overview
                .GetRasterBand(
                    static_cast<int>(m_slot.plane * root.Source().Image()->format.channels) + 1)
                ->GetMaskBand();
        });
}

// GDAL's GetMaskFlags may call GetMaskBand, which is then no sign that the mask will be read.
int Band::GetMaskFlags()
{
    if (Level *mask = Guarded<Level *>(nullptr, [&] { return m_level.Mask(); }))
        return mask->GetRasterCount() == 1 ? GMF_PER_DATASET : 0;
    DerivedMask();
    return nMaskFlags;
}

GDALRasterBand *Band::GetMaskBand()
{
    if (Level *mask = Guarded<Level *>(nullptr, [&] { return m_level.Mask(); }))
        return mask->GetRasterBand(
            mask->GetRasterCount() == 1 ? 1 : static_cast<int>(m_slot.plane) + 1);
    NodataMask *own = dynamic_cast<GDALNoDataMaskBand *>(DerivedMask())
                          ? Guarded<NodataMask *>(nullptr, [&] { return OwnNodataMask(); })
                          : nullptr;
    return own ? own : &MaskOfGdal();
}

NodataMask *Band::OwnNodataMask()
{
    NodataSample nodata{};
    if (m_level.GetAccess() != GA_ReadOnly || GDALDataTypeIsComplex(eDataType) ||
        !tili_can_flag_nodata(Image()->format) || !GetNodataSample(*this, eDataType, nodata.data()))
        return nullptr;
    if (!m_nodataMask)
        m_nodataMask = std::make_unique<NodataMask>(*this);
    m_nodataMask->Follow(nodata);
    return m_nodataMask.get();
}

GDALRasterBand &Band::MaskOfGdal()
{
    GDALRasterBand *made = DerivedMask();
    if (nMaskFlags & GMF_NODATA)
        m_level.NoteMaskUse();
    return *made;
}

// GDAL takes an empty block for nodata, or else for zeros. Blank tiles keep their first value when
// nodata changes.
bool Band::BlankIsEmpty()
{
    const tili_image &image = *Image();
    const size_t bytes = image.format.bytes;
    std::array<uint8_t, 16> empty{}, blank{};
    GetNodataSample(*this, eDataType, empty.data());
    if (image.fill)
        std::copy_n(image.fill +
                        (size_t{m_slot.plane} * image.format.channels + m_slot.channel) * bytes,
                    bytes, blank.begin());
    return blank == empty;
}

int Band::IGetDataCoverageStatus(int x, int y, int width, int height, int stopAt, double *percent)
{
    const unsigned stopMask =
        (stopAt & GDAL_DATA_COVERAGE_STATUS_DATA ? ~(1U << TILI_TILE_BLANK) : 0) |
        (stopAt & GDAL_DATA_COVERAGE_STATUS_EMPTY ? 1U << TILI_TILE_BLANK : 0);
    std::array<uint64_t, 3> pixels{};
    tili_error err{};
    const Dataset &root = m_level.Root();
    // A commit knows the value of blank tiles.
    if (width == 0 || height == 0 ||
        (!root.IsCommitting() &&
         (root.HasUnsavedPixels() || (Image()->may_have_gaps && !BlankIsEmpty()))) ||
        !tili_count_states(Image(), m_slot.plane, WindowOf(x, y, width, height), stopMask,
                           pixels.data(), &err))
        return GDALPamRasterBand::IGetDataCoverageStatus(x, y, width, height, stopAt, percent);
    const uint64_t data = pixels[TILI_TILE_CODED] + pixels[TILI_TILE_COARSER];
    if (percent)
        *percent = 100.0 * static_cast<double>(data) / width / height;
    return (data ? GDAL_DATA_COVERAGE_STATUS_DATA : 0) |
           (pixels[TILI_TILE_BLANK] ? GDAL_DATA_COVERAGE_STATUS_EMPTY : 0);
}

// Null for a blank tile, and for one that is not a single stretch of the file.
const char *Band::BlockPosition(const char *name)
{
    const CPLStringList words(CSLTokenizeString2(name, "_", 0));
    tili_image *image = Image();
    if (words.size() != 4 || !(EQUAL(words[1], "OFFSET") || EQUAL(words[1], "SIZE")) ||
        !image->ops->locate || image->ops->load || m_level.Root().Source().IsEmbedded())
        return nullptr;
    const int64_t column = ParseInteger(words[2]).value_or(-1),
                  row = ParseInteger(words[3]).value_or(-1);
    if (column < 0 || row < 0 || column >= image->columns || row >= image->rows)
        return nullptr;
    tili_tile tile{};
    tili_range_list ranges{};
    tili_error err{};
    const bool ok =
        image->ops->locate(image,
                           tili_tile_index(image, m_slot.plane, static_cast<uint32_t>(column),
                                           static_cast<uint32_t>(row)),
                           &tile, &err) &&
        (tile.state != TILI_TILE_CODED ||
         tili_item_locate(image->heif, tile.item, tile.range, &ranges, &err));
    const Owned<tili_range, free> owner(ranges.at);
    if (!ok)
        Report(err, m_level.Root().Source().Path());
    return ok && ranges.count == 1
               ? CPLSPrintf(CPL_FRMT_GUIB,
                            static_cast<GUIntBig>(EQUAL(words[1], "SIZE") ? ranges.at->size
                                                                          : ranges.at->offset))
               : nullptr;
}

const char *Band::GetMetadataItem(const char *name, const char *domain)
{
    if (name && domain && EQUAL(domain, DRIVER_NAME) && EQUAL(name, "JPEG_PREFIX"))
    {
        const tili_coding &coding = Image()->coding;
        m_answer = coding.compress == TILI_JPEG
                       ? Owned<char, VSIFree>(CPLBinaryToHex(static_cast<int>(coding.config.size),
                                                             coding.config.data))
                             .get()
                       : "";
        return m_answer.empty() ? nullptr : m_answer.c_str();
    }
    // Programs written for GTiff ask in its domain.
    const bool aboutBlock = name && domain &&
                            (EQUAL(domain, DRIVER_NAME) || EQUAL(domain, "TIFF")) &&
                            STARTS_WITH_CI(name, "BLOCK_");
    return aboutBlock ? BlockPosition(name) : GDALPamRasterBand::GetMetadataItem(name, domain);
}

GDALRasterBand &OverviewBand::Full() const
{
    return *Owner().Root().GetRasterBand(nBand);
}

} // namespace tili
