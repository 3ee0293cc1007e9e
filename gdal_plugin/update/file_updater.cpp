// SPDX-License-Identifier: MIT
#include "update/file_updater.h"

#include "common/nodata.h"
#include "common/redact.h"
#include "metadata/describe.h"
#include "update/change_source.h"
#include "update/overviews.h"

#include <algorithm>
#include <utility>

namespace tili
{

FileUpdater::FileUpdater(Dataset &dataset, CSLConstList openOptions)
    : m_dataset(dataset), m_file(dataset.Source()), m_threads(ThreadCount(openOptions)),
      m_edits(dataset, m_threads)
{
}

bool FileUpdater::CanTakePixels()
{
    if (m_takesPixels)
        return true;
    const Storage storage = StorageOf(m_file);
    FilePlan plan(m_dataset, storage, m_threads);
    const bool keepsNodata = m_file.Image()->validity ? plan.core.has_nodata && plan.FillIsNodata()
                                                      : !plan.core.has_nodata;
    if (!storage.lossless && !keepsNodata)
        return Refuse(
            "%s: its nodata value was changed after lossy coding, so new pixels would not "
            "keep it exact; encode the file anew first, with gdal_translate -co QUALITY=%d",
            m_file.Path().c_str(), storage.quality);
    tili_error err{};
    m_takesPixels = plan.AddFileOverviews(&err) && plan.CheckUpdatable(&err);
    return m_takesPixels || Report(err, m_file.Path());
}

bool FileUpdater::CheckFits(GDALRasterBand &band, const PixelBuffer &pixels) const
{
    const Storage *storage = m_file.OwnStorage();
    if (!storage)
        return true;
    tili_encoding encoding{};
    encoding.lossless = storage->lossless;
    encoding.used_bits = storage->bits;
    return CheckFitsBits(band, encoding, pixels);
}

bool FileUpdater::InOneCommit(const std::function<bool(Commit &)> &steps, bool savesLayers)
{
    const auto run = [&]
    {
        Commit commit(m_dataset);
        if (commit.Begin() && steps(commit) && commit.Finish(savesLayers))
            return true;
        return commit.Error()->status != TILI_OK && Report(*commit.Error(), m_file.Path());
    };
    m_isCommitting = true;
    const bool ok = Guarded(false, run);
    m_isCommitting = false;
    if (ok)
        m_edits.Clear();
    return ok;
}

// All metadata that decides which pixels an overview draws on.
static std::string OverviewInputs(Dataset &dataset, tili_resampling resampling)
{
    const char *values = dataset.GetMetadataItem("NODATA_VALUES", "");
    std::string inputs = std::to_string(AlphaBandOf(dataset)) + "," + (values ? values : "");
    for (GDALRasterBand *band : dataset.GetBands())
        inputs += "," + NodataText(*band).value_or("");
    return inputs + (HasPalette(dataset) && !KeepsValues(resampling) ? ",palette" : "");
}

bool FileUpdater::OutdatesOverviews() const
{
    const tili_resampling resampling = StorageOf(m_file).resampling;
    return OverviewInputs(m_dataset, resampling) !=
           OverviewInputs(*m_dataset.Pristine(m_file.Shown()), resampling);
}

// The overviews get blank ones, since a level without a mask could not be read until it is remade.
bool FileUpdater::AddMask(Commit &commit, const ChangedTiles &changes)
{
    FilePlan plan(m_dataset, StorageOf(m_file), m_threads);
    if (!plan.AddFileOverviews(commit.Error()))
        return false;
    for (tili_planned_level &level : plan.core.levels)
    {
        level.reduced = false;
        for (int part = 0; part < TILI_PART_COUNT; part++)
            level.stored[part] = level.stored[part] && part == TILI_PART_MASK;
    }
    ChangeSource source(m_dataset, plan, changes);
    const tili_source callbacks = source.ChangeCallbacks();
    return tili_updater_add(commit.Step(), &plan.core, plan.images.data(), &callbacks,
                            commit.Error());
}

bool FileUpdater::WriteChanges(Commit &commit, unsigned index, const ChangedTiles &changes,
                               bool withOverviews)
{
    if (changes.empty())
        return true;
    if (!commit.ShowSteps())
        return false;
    FilePlan plan(m_dataset, StorageOf(m_file), m_threads);
    tili_plan &core = plan.core;
    if (withOverviews && !plan.AddFileOverviews(commit.Error()))
        return false;
    // A validity part stands for the nodata that the file was written with.
    if (m_file.Image()->validity && !(core.has_nodata && plan.FillIsNodata()))
    {
        std::fill(plan.lacksNodata.begin(), plan.lacksNodata.end(), false);
        core.has_nodata = true;
        core.nodata = nullptr;
    }
    core.first_level = plan.LevelOf(index);
    core.levels[core.first_level].reduced = false;
    // GDAL has made these masks of the pixels as they were.
    for (unsigned level = 0; core.mask_is_implied && level < m_file.Pyramid().count; level++)
        m_dataset.LevelAt(level).GetRasterBand(1)->GetMaskBand()->FlushCache(false);
    ChangeSource source(m_dataset, plan, changes);
    const tili_source callbacks = source.ChangeCallbacks();
    if (!plan.CheckUpdatable(commit.Error()) ||
        !tili_updater_replace(commit.Step(), &core, plan.images.data(), &callbacks, commit.Error()))
        return false;
    if (tili_updater_replaced_colours(commit.Step()) && !std::exchange(m_hasWarnedOfColours, true))
        CPLError(
            CE_Warning, CPLE_AppDefined,
            "%s: lossy coding has replaced the colours under the %s, to keep the visible edge "
            "clean; write colours together with it, or make the file with KEEP_HIDDEN_PIXELS=YES",
            Redacted(m_file.Path()).c_str(), core.has_mask ? "mask" : "zeros of the alpha band");
    return true;
}

bool FileUpdater::RemakeOverviews(Commit &commit, Storage &storage)
{
    CPLDebug(DRIVER_NAME, "the overviews are made anew, for a new mask, alpha, nodata or palette");
    if (!commit.ShowSteps())
        return false;
    FilePlan plan(m_dataset, storage, m_threads);
    storage.resampling = plan.core.resampling;
    storage.unstretchedLevels = false;
    return ReplaceOverviews(commit, m_dataset, plan, OverviewSizes(m_file, 1), {});
}

// One pass takes the full resolution and all that lies above it. Only tiles that were written
// straight into an overview need more.
bool FileUpdater::WritePixels(Commit &commit, bool withMetadata, Storage &storage,
                              bool &remadeOverviews)
{
    std::vector<ChangedTiles> levels;
    if (!m_edits.FindChanges(levels))
        return false;
    const bool addsMask = m_file.Shown()->hasBlankMask;
    remadeOverviews = levels.size() > 1 && (addsMask || (withMetadata && OutdatesOverviews()));
    if (addsMask)
    {
        if (!AddMask(commit, levels[0]))
            return false;
        levels[0].erase({TILI_PART_MASK, 0});
    }
    if (!WriteChanges(commit, 0, levels[0], !remadeOverviews) ||
        (remadeOverviews && !RemakeOverviews(commit, storage)))
        return false;
    for (unsigned index = 1; index < levels.size(); index++)
        if (!WriteChanges(commit, index, levels[index], true))
            return false;
    return true;
}

bool FileUpdater::Describe(Commit &commit, const Storage &storage)
{
    m_takesPixels = false; // nodata may have changed
    return !m_file.OwnStorage() ||
           DescribeImage(m_dataset, storage, *tili_updater_model(commit.Step()), m_file.ImageId(),
                         commit.Error());
}

bool FileUpdater::Save(bool withMetadata)
{
    const bool withLayers = m_dataset.HasUnsavedLayers();
    if (Stage().IsEmpty() && !m_file.Shown()->hasBlankMask && !withLayers && !withMetadata)
        return true;
    const auto steps = [&](Commit &commit)
    {
        Storage storage = StorageOf(m_file);
        bool remadeOverviews = false;
        return WritePixels(commit, withMetadata, storage, remadeOverviews) &&
               (!withLayers || m_dataset.StoreLayers(commit.Step(), commit.Error())) &&
               (!(withMetadata || remadeOverviews) || Describe(commit, storage));
    };
    return InOneCommit(steps, withLayers);
}

static bool CheckOverviewRequest(Dataset &dataset, const char *name,
                                 std::optional<size_t> resampling, const std::vector<int> &factors)
{
    if (!resampling)
        return Refuse("overviews cannot be made by %s; use AVERAGE, NEAREST, MODE, BILINEAR, "
                      "CUBIC, CUBICSPLINE, LANCZOS, GAUSS or RMS",
                      name);
    if (HasPalette(dataset) && !KeepsValues(static_cast<tili_resampling>(*resampling)))
        return Refuse("a mix of palette indices is no colour; use NEAREST or MODE");
    return (std::all_of(factors.begin(), factors.end(), [](int factor) { return factor >= 2; }) &&
            factors.size() + dataset.OverviewCount() < TILI_MAX_LEVELS) ||
           Refuse("give overview factors from 2 up, fewer than %d in all", TILI_MAX_LEVELS);
}

bool FileUpdater::BuildOverviews(const char *name, const std::vector<int> &factors,
                                 Progress progress)
{
    const auto resampling =
        FindName(RESAMPLING_NAMES, STARTS_WITH_CI(name, "NEAR") ? "NEAREST" : name);
    if (!factors.empty() && !CheckOverviewRequest(m_dataset, name, resampling, factors))
        return false;
    const auto steps = [&](Commit &commit)
    {
        Storage storage = StorageOf(m_file);
        Sizes sizes;
        if (!factors.empty())
        {
            sizes = OverviewSizes(m_file, m_file.TrueLevelCount()); // mends the displaced ones
            storage.resampling = static_cast<tili_resampling>(resampling.value_or(0));
        }
        for (const int factor : factors)
            sizes.insert({tili_ceil_div(m_file.Image()->width, factor),
                          tili_ceil_div(m_file.Image()->height, factor)});
        storage.unstretchedLevels = false;
        FilePlan plan(m_dataset, storage, m_threads);
        return ReplaceOverviews(commit, m_dataset, plan, sizes, progress) &&
               Describe(commit, storage);
    };
    return InOneCommit(steps, false);
}

} // namespace tili
