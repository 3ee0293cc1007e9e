// SPDX-License-Identifier: MIT
#include "update/staged_edits.h"

#include "common/redact.h"

#include <algorithm>
#include <cstring>

namespace tili
{

StagedEdits::StagedEdits(Dataset &dataset, unsigned threads)
    : m_dataset(dataset), m_stage(AbsolutePath(dataset.Source().Path()), threads),
      m_stagedOn(dataset.Source().Shown())
{
}

// Scanlines join into one window, and a whole block replaces all.
static void AddWindow(std::vector<tili_rect> &windows, tili_rect window, bool isWholeBlock)
{
    if (isWholeBlock)
        windows.clear();
    tili_rect *last = windows.empty() ? nullptr : &windows.back();
    if (last && last->x == window.x && last->width == window.width &&
        last->y + last->height == window.y)
        last->height += window.height;
    else
        windows.push_back(window);
}

void StagedEdits::NoteWrite(GDALRasterBand &band, tili_rect window)
{
    const tili_image *image = static_cast<Band &>(band).Image();
    const tili_rect tiles = tili_tiles_in(image, window);
    for (uint32_t row = tiles.y; row < tiles.y + tiles.height; row++)
        for (uint32_t column = tiles.x; column < tiles.x + tiles.width; column++)
        {
            const tili_rect part = tili_window_in_tile(image, window, column, row);
            AddWindow(m_written[&band][{row, column}], part,
                      part.width == image->tile_width && part.height == image->tile_height);
        }
}

void StagedEdits::Clear()
{
    m_stage.Clear();
    m_written.clear();
    m_stagedOn = m_dataset.Source().Shown();
}

// A flag for each sample of the tile's window. A block that came without a window is all written.
std::vector<bool> StagedEdits::WrittenIn(const Tile &tile, Band &band) const
{
    const auto ofBand = m_written.find(&band);
    const bool hasWindows =
        ofBand != m_written.end() && ofBand->second.count({tile.row, tile.column});
    std::vector<bool> written(size_t{tile.window.width} * tile.window.height, !hasWindows);
    if (hasWindows)
        for (const tili_rect &part : ofBand->second.at({tile.row, tile.column}))
            for (size_t y = part.y - tile.window.y; y < part.y - tile.window.y + part.height; y++)
                std::fill_n(written.begin() + static_cast<ptrdiff_t>(y * tile.window.width +
                                                                     part.x - tile.window.x),
                            part.width, true);
    return written;
}

// Null if it is damaged: writing all of it then mends the file.
StagedEdits::Samples StagedEdits::Decode(const Tile &tile, tili_image *image) const
{
    tili_error ignored{};
    return Samples(image ? tili_read_planes(m_dataset.Source().Reader(), image,
                                            tile.bands[0]->Where().plane, tile.window, &ignored)
                         : nullptr);
}

tili_image *StagedEdits::ImageWhenStaged(const Band &band) const
{
    const tili_image &now = *band.Image();
    const tili_pyramid &pyramid = m_stagedOn->pyramid;
    for (unsigned level = 0; level < pyramid.count; level++)
        if (tili_image *image = pyramid.levels[level].parts[band.Where().part];
            image && image->width == now.width && image->height == now.height)
            return image;
    return nullptr;
}

// Where a band's row is in the result of Decode, and in a block.
static size_t DecodedOffset(const Band &band, tili_rect window, size_t y)
{
    return (size_t{band.Where().channel} * window.height + y) * window.width *
           band.Image()->format.bytes;
}

static size_t BlockOffset(const Band &band, size_t y)
{
    return y * band.Image()->tile_width * band.Image()->format.bytes;
}

bool StagedEdits::FindDiffers(const Tile &tile, const uint8_t *samples, bool &differs)
{
    differs = false;
    for (Band *band : tile.bands)
    {
        if (differs || !m_stage.Has(*band, tile.column, tile.row))
            continue;
        if (!m_stage.Get(*band, tile.column, tile.row, m_block.data()))
            return false;
        for (size_t y = 0; y < tile.window.height && !differs; y++)
            differs = memcmp(&m_block[BlockOffset(*band, y)],
                             samples + DecodedOffset(*band, tile.window, y),
                             size_t{tile.window.width} * band->Image()->format.bytes) != 0;
    }
    return true;
}

bool StagedEdits::Merge(const Tile &tile, const uint8_t *before, const uint8_t *now)
{
    // gdalwarp reads whole chunks, and writes them back with the tiles that it did not touch.
    bool isMeant = true;
    if (m_dataset.HasRead() && !FindDiffers(tile, before, isMeant))
        return false;
    const size_t bytes = tile.bands[0]->Image()->format.bytes;
    for (Band *band : tile.bands)
    {
        if (!m_stage.Has(*band, tile.column, tile.row))
            continue;
        if (!m_stage.Get(*band, tile.column, tile.row, m_block.data()))
            return false;
        const std::vector<bool> written = WrittenIn(tile, *band);
        for (size_t y = 0; y < tile.window.height; y++)
            for (size_t x = 0; x < tile.window.width; x++)
            {
                uint8_t *own = &m_block[BlockOffset(*band, y) + x * bytes];
                const size_t at = DecodedOffset(*band, tile.window, y) + x * bytes;
                if (!(isMeant && written[y * tile.window.width + x]) &&
                    memcmp(own, before + at, bytes) == 0)
                    memcpy(own, now + at, bytes);
            }
        if (!m_stage.Put(*band, tile.column, tile.row, m_block.data()))
            return false;
    }
    return true;
}

// Once for each file, since rioxarray opens it anew for every chunk.
static bool IsFirstWarningFor(const std::string &path)
{
    static std::mutex lock;
    static std::set<std::string> warned;
    const std::lock_guard<std::mutex> held(lock);
    return warned.insert(path).second;
}

void StagedEdits::WarnIfCodedAgain(const Tile &tile, const uint8_t *now) const
{
    const Container &file = m_dataset.Source();
    const tili_image &image = *tile.bands[0]->Image();
    const bool isLossy = file.OwnStorage() ? !file.OwnStorage()->lossless
                                           : tili_codec_of(image.coding.compress)->has_lossy;
    if (!isLossy || &image != file.Image())
        return;
    const size_t bytes = image.format.bytes, count = size_t{tile.window.width} * tile.window.height;
    for (Band *band : tile.bands)
    {
        const std::vector<bool> written =
            m_dataset.Updating()->Stage().Has(*band, tile.column, tile.row)
                ? WrittenIn(tile, *band)
                : std::vector<bool>(count);
        // What is flat, as an empty tile is, loses nothing.
        const uint8_t *samples = now + DecodedOffset(*band, tile.window, 0);
        if (std::find(written.begin(), written.end(), false) == written.end() ||
            memcmp(samples, samples + bytes, (count - 1) * bytes) == 0)
            continue;
        if (IsFirstWarningFor(file.Path()))
            CPLError(CE_Warning, CPLE_AppDefined,
                     "%s: a lossy tile is written in part and so coded again, which costs quality "
                     "and space; write whole tiles of %u x %u with all their bands, or for xarray "
                     "use gdal_tili.cluster.write_array",
                     Redacted(file.Path()).c_str(), image.tile_width, image.tile_height);
        return;
    }
}

// Coding an unchanged tile again would cost it quality.
bool StagedEdits::FindIsChanged(const Tile &tile, bool &isChanged)
{
    const Band &first = *tile.bands[0];
    const Samples now = Decode(tile, first.Image());
    isChanged = true;
    if (!now)
        return true;
    if (m_stagedOn != m_dataset.Source().Shown())
    {
        const Samples before = Decode(tile, ImageWhenStaged(first));
        if (before && !Merge(tile, before.get(), now.get()))
            return false;
    }
    if (!FindDiffers(tile, now.get(), isChanged))
        return false;
    if (isChanged)
        WarnIfCodedAgain(tile, now.get());
    return true;
}

bool StagedEdits::FindChanges(Level &level, ChangedTiles &changes)
{
    for (int number = 1; number <= level.GetRasterCount(); number++)
    {
        Band &band = level.BandAt(number);
        if (band.Where().channel != 0)
            continue;
        Tile tile = {band.Siblings(), 0, 0, {}};
        Positions staged;
        for (Band *sibling : tile.bands)
            for (const BlockStage::Position &position : m_stage.PositionsOf(*sibling))
                staged.insert(position);
        const tili_image *image = band.Image();
        for (const BlockStage::Position &position : staged)
        {
            m_block.resize(BlockBytes(band));
            std::tie(tile.row, tile.column) = position;
            tile.window = tili_window_in_tile(image, {0, 0, image->width, image->height},
                                              tile.column, tile.row);
            bool isChanged = false;
            if (!FindIsChanged(tile, isChanged))
                return false;
            if (isChanged)
                changes[{band.Where().part, band.Where().plane}].insert(position);
        }
    }
    return true;
}

bool StagedEdits::FindChanges(std::vector<ChangedTiles> &levels)
{
    levels.resize(m_dataset.Source().Pyramid().count);
    for (unsigned index = 0; !m_stage.IsEmpty() && index < levels.size(); index++)
    {
        Level &level = m_dataset.LevelAt(index);
        if (!FindChanges(level, levels[index]) ||
            (level.Mask() && !FindChanges(*level.Mask(), levels[index])))
            return false;
    }
    m_stagedOn = m_dataset.Source().Shown();
    return m_dataset.FlushBlocks(); // the cache may have blocks as they were before a merge
}

} // namespace tili
