// SPDX-License-Identifier: MIT
#include "update/file_updater.h"

#include "metadata/describe.h"
#include "raster/band.h"
#include "raster/dataset.h"
#include "update/level_source.h"

#include <algorithm>
#include <cstring>

namespace tili
{

FileUpdater::FileUpdater(Dataset &dataset, CSLConstList openOptions)
    : m_dataset(dataset), m_threads(ThreadCount(openOptions)),
      m_stage(AbsolutePath(dataset.Source().Path()))
{
    const Container &file = dataset.Source();
    if (file.OwnStorage())
        m_storage = *file.OwnStorage();
    else
        m_storage.lossless = !tili_codec_of(file.Image()->coding.compress)->has_lossy;
}

// An item that a change removes may have a second use, as a tile of the image for one.
static bool CheckStillOpens(tili_heif &heif, uint32_t image, tili_error *err)
{
    tili_pyramid pyramid{};
    const bool opens =
        tili_heif_index(&heif, err) && tili_open_pyramid(&heif, image, &pyramid, err);
    tili_pyramid_free(&pyramid);
    return opens ||
           tili_fail_in(err, "the change is not made, since the file would no longer open");
}

bool FileUpdater::Commit(const Step &step, bool savesLayers)
{
    Container &file = m_dataset.Source();
    tili_error err{};
    const Owned<tili_updater, tili_updater_destroy> updater(
        tili_updater_create(file.File().Io(), &file.Heif().limits, &err));
    m_hidesOverviews = true;
    const bool ok = updater && Guarded(false, [&] { return step(updater.get(), &err); }) &&
                    CheckStillOpens(*tili_updater_model(updater.get()), file.ImageId(), &err) &&
                    tili_updater_commit(updater.get(), &err);
    m_hidesOverviews = false;
    return (ok || Report(err, file.Path())) && m_dataset.Reload(savesLayers);
}

// The plan that the file was written by, without its levels.
void FileUpdater::Describe(WritePlan &plan) const
{
    const Container &file = m_dataset.Source();
    const tili_image *image = file.Image();
    tili_plan &core = plan.core;
    const bool isUnci = tili_holds_any_samples(image->coding.compress);
    const bool endsInAlpha = isUnci && image->format.channels > 1 && image->planes == 1 &&
                             image->channels[image->format.channels - 1].role == TILI_ALPHA;
    core.encoding = {image->coding.compress,
                     image->tile_width,
                     image->tile_height,
                     image->format,
                     m_storage.lossless,
                     m_storage.quality,
                     m_storage.effort,
                     m_storage.chroma,
                     image->channels[0].role == TILI_RED,
                     endsInAlpha,
                     m_storage.bits,
                     m_storage.maxError,
                     m_storage.complexInteger};
    core.complex_integer = m_storage.complexInteger;
    core.planes = image->planes;
    core.dimension_count = image->dimension_count;
    std::copy_n(image->dimensions, image->dimension_count, core.dimensions);
    for (int number = 1; number <= m_dataset.GetRasterCount(); number++)
    {
        const Slot &slot = m_dataset.BandAt(number).Where();
        if (slot.part == TILI_PART_ALPHA ||
            (endsInAlpha && slot.channel + 1 == image->format.channels))
            plan.alphaBand = number;
        else
            plan.colourBands.push_back(number);
    }
    core.has_alpha = plan.alphaBand != 0;
    core.has_mask = file.Image(0, TILI_PART_MASK) != nullptr;
    const bool averagesPalette = m_storage.resampling == TILI_AVERAGE && HasPalette(m_dataset);
    core.resampling = averagesPalette ? TILI_NEAREST : m_storage.resampling;
    core.threads = m_threads;
    plan.type = m_dataset.GetRasterBand(plan.colourBands[0])->GetRasterDataType();
    plan.sourceLevels[0] = 0;
    plan.FindNodata(m_dataset);

    // A blank tile reads as the nodata that the file was written with.
    std::vector<uint8_t> blank = m_storage.fill;
    blank.resize(plan.storage.fill.size());
    plan.storage.sparse = blank == plan.storage.fill;
    core.sparse = m_storage.sparse && plan.storage.sparse;
    tili_tiling tiling{};
    tili_error ignored{};
    if (tili_parse_tiling(&file.Heif(), image->item, &tiling, &ignored) &&
        tiling.table.dialect != TILI_DIALECT_LIBHEIF_1_19)
        core.dialect = tiling.table.dialect;
}

tili_planned_level &FileUpdater::AddExistingLevel(unsigned index, bool reduced,
                                                  WritePlan &plan) const
{
    const Container &file = m_dataset.Source();
    tili_planned_level &level =
        *tili_add_level(&plan.core, file.Image(index)->width, file.Image(index)->height, reduced);
    level.as_grid = file.Image(index)->item->type == TILI_4CC("grid");
    for (int part = 0; part < TILI_PART_COUNT; part++)
        level.stored[part] = file.Image(index, static_cast<tili_part>(part)) != nullptr;
    return level;
}

bool FileUpdater::CanTakePixels()
{
    if (m_takesPixels)
        return true;
    const Container &file = m_dataset.Source();
    WritePlan plan;
    Describe(plan);
    const tili_plan &core = plan.core;
    const bool keepsNodata =
        file.Image()->validity ? core.has_nodata && plan.storage.sparse : !core.has_nodata;
    if (!core.encoding.lossless && !keepsNodata)
        return Refuse(
            "%s: its nodata value was changed after lossy coding, so new pixels would not "
            "keep it exact; encode the file anew first, with gdal_translate -co QUALITY=%d",
            file.Path().c_str(), m_storage.quality);
    tili_error err{};
    for (unsigned index = 0; index < file.Pyramid().count; index++)
        for (int part = 0; part < TILI_PART_COUNT; part++)
            if (const tili_image *image = file.Image(index, static_cast<tili_part>(part));
                image && !tili_check_updatable(&core, static_cast<tili_part>(part), image, &err))
                return Report(err, file.Path());
    m_takesPixels = true;
    return true;
}

bool FileUpdater::CheckFits(GDALRasterBand &band, const PixelBuffer &pixels) const
{
    tili_encoding encoding{};
    encoding.lossless = m_storage.lossless;
    encoding.used_bits = m_storage.bits;
    return CheckFitsBits(band, encoding, pixels);
}

// gdalwarp writes back whole chunks. Coding an unchanged tile again would cost it quality.
static bool FindWhetherChanged(const std::vector<Band *> &bands, BlockStage::Position position,
                               BlockStage &stage, bool &changed)
{
    const auto [row, column] = position;
    Band &first = *bands[0];
    tili_image *image = first.Image();
    const Container &file = first.Owner().Root().Source();
    const tili_rect window =
        tili_window_in_tile(image, {0, 0, image->width, image->height}, column, row);
    tili_error ignored{};
    const Owned<uint8_t, free> old(
        tili_read_planes(file.Reader(), image, first.Where().plane, window, &ignored));
    const size_t rowBytes = size_t{window.width} * image->format.bytes;
    std::vector<uint8_t> block(BlockBytes(first));
    changed = !old;
    for (Band *band : bands)
    {
        if (changed || !stage.Has(*band, column, row))
            continue;
        if (!stage.Get(*band, column, row, block.data()))
            return false;
        for (size_t y = 0; y < window.height && !changed; y++)
            changed =
                memcmp(&block[y * image->tile_width * image->format.bytes],
                       old.get() + (size_t{band->Where().channel} * window.height + y) * rowBytes,
                       rowBytes) != 0;
    }
    return true;
}

bool FileUpdater::FindChanges(Level &level, tili_part part, Changes &changes)
{
    for (int number = 1; number <= level.GetRasterCount(); number++)
    {
        Band &band = level.BandAt(number);
        if (band.Where().part != part || band.Where().channel != 0)
            continue;
        const std::vector<Band *> siblings = band.Siblings();
        std::set<BlockStage::Position> written;
        for (Band *sibling : siblings)
            for (const BlockStage::Position &position : m_stage.PositionsOf(*sibling))
                written.insert(position);
        for (const BlockStage::Position &position : written)
        {
            bool changed = false;
            if (!FindWhetherChanged(siblings, position, m_stage, changed))
                return false;
            if (changed)
                changes[band.Where().plane].insert(position);
        }
    }
    return true;
}

// Each part by itself, so that a new mask costs the image no quality.
bool FileUpdater::WriteStaged(unsigned index, Changes &all)
{
    Level &level = m_dataset.LevelAt(index);
    std::map<tili_part, Changes> byPart;
    for (const tili_part part : {TILI_PART_IMAGE, TILI_PART_ALPHA, TILI_PART_MASK})
    {
        Level *owner = part == TILI_PART_MASK ? level.Mask() : &level;
        if (owner && !FindChanges(*owner, part, byPart[part]))
            return false;
        if (byPart[part].empty())
            byPart.erase(part);
    }
    return byPart.empty() ||
           (CanTakePixels() &&
            Commit(
                [&](tili_updater *updater, tili_error *err)
                {
                    for (const auto &[part, changes] : byPart)
                    {
                        WritePlan plan;
                        Describe(plan);
                        bool *stored = AddExistingLevel(index, false, plan).stored;
                        for (int each = 0; each < TILI_PART_COUNT; each++)
                            stored[each] =
                                stored[each] &&
                                part == (each == TILI_PART_VALIDITY ? TILI_PART_IMAGE : each);
                        uint32_t image = m_dataset.Source().Image(index)->item->id;
                        LevelSource source(level, plan, &changes, GRIORA_NearestNeighbour, {});
                        const tili_source callbacks = source.Callbacks();
                        if (!tili_updater_write(updater, &plan.core, &image, &callbacks, err))
                            return false;
                        // Alpha and mask decide which pixels of every plane count in an overview.
                        for (const auto &[plane, positions] : changes)
                            for (uint32_t each = plane;
                                 each < (part == TILI_PART_IMAGE ? plane + 1 : plan.core.planes);
                                 each++)
                                all[each].insert(positions.begin(), positions.end());
                    }
                    return true;
                }));
}

// The tiles of a coarser image that show these.
static Changes Above(const Changes &changes, const tili_image &fine, const tili_image &coarse)
{
    const auto span = [](int index, uint32_t tile, uint32_t fineSize, uint32_t coarseSize)
    {
        const uint64_t start = uint64_t{tile} * index,
                       end = std::min<uint64_t>(start + tile, fineSize);
        if (coarseSize == fineSize - fineSize / 2)
            return std::pair{index / 2, index / 2};
        return std::pair{static_cast<int>(start * coarseSize / fineSize / tile),
                         static_cast<int>((tili_ceil_div(end * coarseSize, fineSize) - 1) / tile)};
    };
    Changes above;
    for (const auto &[plane, positions] : changes)
        for (const auto &[row, column] : positions)
        {
            const auto rows = span(row, fine.tile_height, fine.height, coarse.height),
                       columns = span(column, fine.tile_width, fine.width, coarse.width);
            for (int y = rows.first; y <= rows.second; y++)
                for (int x = columns.first; x <= columns.second; x++)
                    above[plane].insert({y, x});
        }
    return above;
}

// Brings a level up to date with the changes in the one before, and replaces them by its own.
bool FileUpdater::Refresh(unsigned index, Changes &changes)
{
    const tili_image &fine = *m_dataset.Source().Image(index - 1),
                     &coarse = *m_dataset.Source().Image(index);
    const bool halves = coarse.width == fine.width - fine.width / 2 &&
                        coarse.height == fine.height - fine.height / 2;
    Changes above = Above(changes, fine, coarse);
    WritePlan plan;
    Describe(plan);
    if (halves)
        std::fill_n(AddExistingLevel(index - 1, false, plan).stored, TILI_PART_COUNT, false);
    AddExistingLevel(index, halves, plan);
    std::array<uint32_t, 2> images = {coarse.item->id, coarse.item->id};
    LevelSource source(m_dataset.LevelAt(index - 1), plan, halves ? &changes : &above,
                       GRIORA_Average, {});
    const tili_source callbacks = source.Callbacks();
    if (!Commit(
            [&](tili_updater *updater, tili_error *err)
            { return tili_updater_write(updater, &plan.core, images.data(), &callbacks, err); }))
        return false;
    changes = std::move(above);
    return true;
}

bool FileUpdater::SavePixels()
{
    bool ok = m_dataset.FlushBlocks();
    Changes changes;
    for (unsigned index = 0; ok && !m_stage.IsEmpty() && index < m_dataset.Source().Pyramid().count;
         index++)
        ok = (index == 0 || changes.empty() || Refresh(index, changes)) &&
             WriteStaged(index, changes);
    if (ok)
        m_stage.Clear();
    return m_dataset.FlushBlocks() && ok;
}

bool FileUpdater::SaveMetadata()
{
    m_takesPixels = false; // nodata may have changed
    return Commit(
        [&](tili_updater *updater, tili_error *err)
        {
            return DescribeImage(m_dataset, m_storage, *tili_updater_model(updater),
                                 m_dataset.Source().ImageId(), err);
        });
}

bool FileUpdater::SaveLayers()
{
    return Commit([&](tili_updater *updater, tili_error *err)
                  { return m_dataset.StoreLayers(updater, err); },
                  true);
}

} // namespace tili
