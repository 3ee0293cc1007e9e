// SPDX-License-Identifier: MIT
#include "update/file_plan.h"

#include "common/nodata.h"
#include "encode/plan_levels.h"
#include "raster/band.h"

#include <algorithm>

namespace tili
{

Storage StorageOf(const Container &file)
{
    if (file.OwnStorage())
        return *file.OwnStorage();
    Storage storage;
    storage.lossless = !tili_codec_of(file.Image()->coding.compress)->has_lossy;
    return storage;
}

void FilePlan::DescribeEncodings(const Storage &settings)
{
    const tili_image &image = *m_file.Image();
    const tili_colour colour = image.coding.colour;
    tili_encoding &encoding = core.encoding;
    encoding.compress = image.coding.compress;
    encoding.width = image.tile_width;
    encoding.height = image.tile_height;
    encoding.format = image.format;
    encoding.is_rgb = image.channels[0].role == TILI_RED;
    encoding.has_alpha = tili_holds_any_samples(encoding.compress) && image.format.channels > 1 &&
                         image.planes == 1 &&
                         image.channels[image.format.channels - 1].role == TILI_ALPHA;
    encoding.used_bits = settings.bits;
    encoding.primaries = colour.known ? colour.primaries : 0;
    encoding.transfer = colour.known ? colour.transfer : 0;
    settings.GiveTo(encoding);
    if (!settings.overviews)
        return;
    core.overview_encoding = encoding;
    core.overview_encoding.compress = settings.overviews->compress;
    settings.overviews->GiveTo(core.overview_encoding);
    // 'unci' has a 'colr' box only if the colours are not sRGB's, and the other codecs always.
    if (m_file.Pyramid().count > 1 && !m_file.Image(1)->coding.colour.known)
        core.overview_encoding.primaries = core.overview_encoding.transfer = 0;
}

void FilePlan::PlaceBands()
{
    const tili_image &image = *m_file.Image();
    core.planes = image.planes;
    core.dimension_count = image.dimension_count;
    std::copy_n(image.dimensions, image.dimension_count, core.dimensions);
    for (int number = 1; number <= m_dataset.GetRasterCount(); number++)
    {
        const Slot &slot = m_dataset.BandAt(number).Where();
        if (slot.part == TILI_PART_ALPHA ||
            (core.encoding.has_alpha && slot.channel + 1 == image.format.channels))
            alphaBand = number;
        else
            colourBands.push_back(number);
    }
    GDALRasterBand &first = *m_dataset.GetRasterBand(colourBands[0]);
    type = first.GetRasterDataType();
    core.has_alpha = alphaBand != 0;
    core.mask_is_implied = m_dataset.GetMetadataItem("NODATA_VALUES", "") &&
                           first.GetMaskFlags() == (GMF_PER_DATASET | GMF_NODATA);
    core.has_mask = core.mask_is_implied || m_file.Image(0, TILI_PART_MASK);
}

// The last alpha band counts, as in a new file. The planes of an exact cube may each have their
// own.
int AlphaBandOf(Dataset &dataset)
{
    const Storage storage = StorageOf(dataset.Source());
    const int count = dataset.GetRasterCount();
    const bool isCube = dataset.Source().Image()->planes > 1 && !storage.bandsAsDimension;
    for (int number = count; number >= 1 && count > 1; number--)
        if (Band &band = dataset.BandAt(number); band.GetColorInterpretation() == GCI_AlphaBand)
            return isCube && band.Where().part != TILI_PART_ALPHA ? 0 : number;
    return 0;
}

void FilePlan::FollowColours()
{
    const int now = AlphaBandOf(m_dataset);
    if (now == alphaBand)
        return;
    core.keeps_hidden_colours = true;
    if (alphaBand)
    {
        const bool hasNodata =
            GetNodataSample(m_dataset.BandAt(alphaBand), type, m_alphaNodata.data());
        core.alpha = {TILI_ALPHA_IS_DATA, hasNodata ? m_alphaNodata.data() : nullptr, 0, 0};
        return;
    }
    const Slot &slot = m_dataset.BandAt(now).Where();
    core.alpha = {TILI_ALPHA_REPEATS_COLOUR, nullptr, slot.plane, slot.channel};
    core.has_alpha = true;
    alphaBand = now;
}

FilePlan::FilePlan(Dataset &dataset, const Storage &settings, unsigned threads)
    : m_dataset(dataset), m_file(dataset.Source())
{
    DescribeEncodings(settings);
    PlaceBands();
    FindNodata(dataset);
    m_nodata = storage.fill;
    storage.fill = m_file.Shown()->fill;
    storage.fill.resize(m_nodata.size());
    core.fill = storage.fill.data();
    core.nodata = m_nodata.data();

    core.complex_integer = settings.complexInteger;
    core.keeps_hidden_colours = settings.keepsHiddenColours;
    FollowColours();
    core.sparse = settings.sparse;
    core.resampling = HasPalette(dataset) && !KeepsValues(settings.resampling)
                          ? TILI_NEAREST
                          : settings.resampling;
    core.threads = threads;
    tili_tiling tiling{};
    tili_error ignored{};
    if (tili_parse_tiling(&m_file.Heif(), m_file.Image()->item, &tiling, &ignored) &&
        tiling.table.dialect != TILI_DIALECT_LIBHEIF_1_19)
        core.dialect = tiling.table.dialect;

    tili_add_level(&core, m_file.Image()->width, m_file.Image()->height, false);
    TakeLayout(0);
}

// Makes the plan's last level that of the file.
void FilePlan::TakeLayout(unsigned index)
{
    const unsigned last = core.level_count - 1;
    const tili_image *image = m_file.Image(index);
    tili_planned_level &level = core.levels[last];
    level.as_grid = image->item->type == TILI_4CC("grid");
    for (int part = 0; part < TILI_PART_COUNT; part++)
        level.stored[part] = m_file.Image(index, static_cast<tili_part>(part)) != nullptr;
    // A grid of an odd size has had its chroma raised.
    tili_error ignored{};
    level.full_chroma = level.as_grid && (image->width % 2 || image->height % 2) &&
                        !tili_check_updatable(&core, last, TILI_PART_IMAGE, image, &ignored);
    images[last] = image->item->id;
    sourceLevels[last] = index;
}

static bool AddReduced(tili_plan &core, uint32_t width, uint32_t height, tili_error *err)
{
    const tili_planned_level &last = core.levels[core.level_count - 1];
    if (width > last.width || height > last.height)
        return tili_fail(err, TILI_NEEDS_COPY, "an overview is larger than the level before it");
    return tili_add_reduced_level(&core, width, height) ||
           tili_fail(err, TILI_BAD_ARGUMENT, "there are too many overviews; remove some");
}

bool FilePlan::AddFileOverviews(tili_error *err)
{
    for (unsigned index = 1; index < m_file.Pyramid().count; index++)
    {
        if (!AddReduced(core, m_file.Image(index)->width, m_file.Image(index)->height, err))
            return false;
        TakeLayout(index);
    }
    return true;
}

bool FilePlan::AddNewOverview(uint32_t width, uint32_t height, tili_error *err)
{
    if (!AddReduced(core, width, height, err))
        return false;
    const unsigned last = core.level_count - 1;
    tili_planned_level fresh = core.levels[last];
    fresh.stored[TILI_PART_VALIDITY] = fresh.stored[TILI_PART_VALIDITY] && FillIsNodata();
    fresh.as_grid = core.levels[0].as_grid;
    for (unsigned index = 1; index < m_file.Pyramid().count; index++)
        if (m_file.Image(index)->width == width && m_file.Image(index)->height == height)
        {
            TakeLayout(index);
            fresh.as_grid = core.levels[last].as_grid;
            fresh.full_chroma = core.levels[last].full_chroma;
        }
    core.levels[last] = fresh;
    images[last] = 0;
    sourceLevels[last].reset();
    return true;
}

bool FilePlan::HasUnstoredSteps() const
{
    return std::any_of(core.levels + core.first_level, core.levels + core.level_count,
                       [](const tili_planned_level &level)
                       { return level.reduced && !level.stored[TILI_PART_IMAGE]; });
}

unsigned FilePlan::LevelOf(unsigned index) const
{
    return static_cast<unsigned>(
        std::find(sourceLevels.begin(), sourceLevels.end(), static_cast<int>(index)) -
        sourceLevels.begin());
}

bool FilePlan::CheckUpdatable(tili_error *err) const
{
    for (unsigned level = 0; level < core.level_count; level++)
        for (int each = 0; each < TILI_PART_COUNT; each++)
        {
            const auto part = static_cast<tili_part>(each);
            const bool isYetToAdd = part == TILI_PART_MASK && m_file.Shown()->hasBlankMask;
            if (core.levels[level].stored[part] && !isYetToAdd &&
                !tili_check_updatable(&core, level, part,
                                      m_file.Image(sourceLevels[level].value_or(0), part), err))
                return false;
        }
    return true;
}

} // namespace tili
