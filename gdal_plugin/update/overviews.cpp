// SPDX-License-Identifier: MIT
// gdaladdo. New overviews become visible all at once, when they are complete.
#include "update/file_updater.h"

#include "metadata/describe.h"
#include "raster/dataset.h"
#include "update/level_source.h"

#include <algorithm>

namespace tili
{

static std::optional<GDALRIOResampleAlg> AlgorithmOf(const char *name)
{
    static constexpr Names<9> NAMES = {"NEAREST", "BILINEAR", "CUBIC", "CUBICSPLINE", "LANCZOS",
                                       "AVERAGE", "MODE",     "GAUSS", "RMS"};
    const auto found = FindName(NAMES, name);
    if (!found)
        return std::nullopt;
    return EQUAL(name, "RMS") ? GRIORA_RMS : static_cast<GDALRIOResampleAlg>(*found);
}

// Powers of 2 come from one pass of our own reduction. GDAL resamples each of the others.
bool FileUpdater::WriteOverviews(tili_updater *updater, const char *resampling,
                                 const std::vector<int> &factors, Progress progress,
                                 std::vector<uint32_t> &images, tili_error *err)
{
    const auto own = FindName(RESAMPLING_NAMES, resampling);
    std::vector<std::set<int>> passes(1);
    for (const int factor : std::set<int>(factors.begin(), factors.end()))
        (own && (factor & (factor - 1)) == 0 ? passes[0] : passes.emplace_back()).insert(factor);
    const tili_image *full = m_dataset.Source().Image();
    for (size_t pass = passes[0].empty(); pass < passes.size(); pass++)
    {
        WritePlan plan;
        Describe(plan);
        tili_plan &core = plan.core;
        for (int64_t factor = pass ? *passes[pass].begin() : 1; factor <= *passes[pass].rbegin();
             factor *= 2)
        {
            tili_planned_level &level = *tili_add_level(
                &core, static_cast<uint32_t>(tili_ceil_div(full->width, factor)),
                static_cast<uint32_t>(tili_ceil_div(full->height, factor)), core.level_count != 0);
            level.as_grid = full->item->type == TILI_4CC("grid");
            level.stored[TILI_PART_VALIDITY] =
                full->validity && core.has_nodata && plan.storage.sparse;
            if (!passes[pass].count(static_cast<int>(factor)))
                std::fill_n(level.stored, TILI_PART_COUNT, false);
        }
        const auto count = static_cast<double>(passes.size()), done = static_cast<double>(pass);
        const Owned<void, GDALDestroyScaledProgress> share(GDALCreateScaledProgress(
            done / count, (done + 1) / count, progress.function, progress.data));
        LevelSource source(m_dataset, plan, nullptr,
                           AlgorithmOf(resampling).value_or(GRIORA_Average),
                           {GDALScaledProgress, share.get()});
        const tili_source callbacks = source.Callbacks();
        std::array<uint32_t, TILI_MAX_LEVELS> made{};
        if (!tili_updater_write(updater, &core, made.data(), &callbacks, err))
            return false;
        std::copy_if(made.begin(), made.end(), std::back_inserter(images),
                     [](uint32_t id) { return id != 0; });
    }
    return true;
}

static uint64_t AreaOf(const tili_heif &heif, uint32_t id)
{
    uint32_t width = 0, height = 0;
    tili_error ignored{};
    tili_item_size(&heif, id, &width, &height, &ignored);
    return uint64_t{width} * height;
}

bool FileUpdater::BuildOverviews(const char *resampling, const std::vector<int> &factors,
                                 Progress progress)
{
    if (STARTS_WITH_CI(resampling, "NEAR"))
        resampling = "NEAREST";
    if (!factors.empty() && !AlgorithmOf(resampling))
        return Refuse("overviews cannot be made by %s; use AVERAGE, NEAREST, MODE, BILINEAR, "
                      "CUBIC, CUBICSPLINE, LANCZOS, GAUSS or RMS",
                      resampling);
    if (!factors.empty() && HasPalette(m_dataset) && !EQUAL(resampling, "NEAREST") &&
        !EQUAL(resampling, "MODE"))
        return Refuse("a mix of palette indices is no colour; use NEAREST or MODE");
    if (std::any_of(factors.begin(), factors.end(), [](int factor) { return factor < 2; }) ||
        factors.size() + m_dataset.OverviewCount() >= TILI_MAX_LEVELS)
        return Refuse("give overview factors from 2 up, fewer than %d in all", TILI_MAX_LEVELS);
    if (!factors.empty())
        m_storage.resampling = static_cast<tili_resampling>(
            FindName(RESAMPLING_NAMES, resampling).value_or(TILI_AVERAGE));
    const Container &file = m_dataset.Source();
    return Commit(
        [&](tili_updater *updater, tili_error *err)
        {
            tili_heif &heif = *tili_updater_model(updater);
            std::vector<uint32_t> images = {file.ImageId()};
            if (!WriteOverviews(updater, resampling, factors, progress, images, err))
                return false;
            for (unsigned index = 1; index < file.Pyramid().count; index++)
                images.push_back(file.Image(index)->item->id);
            // Of two of a size the first stays: the full resolution, else the new one.
            std::stable_sort(images.begin(), images.end(),
                             [&](uint32_t a, uint32_t b)
                             { return AreaOf(heif, a) > AreaOf(heif, b); });
            std::vector<uint32_t> levels = {images[0]};
            for (size_t i = 1; i < images.size(); i++)
            {
                if (!factors.empty() && AreaOf(heif, images[i]) != AreaOf(heif, levels.back()))
                    levels.push_back(images[i]);
                else if (!tili_remove_image(&heif, images[i], levels[0], err))
                    return false;
            }
            WritePlan plan;
            Describe(plan);
            return tili_set_pyramid(&heif, &plan.core, levels.data(),
                                    static_cast<unsigned>(levels.size()), err) &&
                   (!file.OwnStorage() ||
                    DescribeImage(m_dataset, m_storage, heif, levels[0], err));
        });
}

} // namespace tili
