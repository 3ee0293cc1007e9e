// SPDX-License-Identifier: MIT
#include "update/overviews.h"

#include "encode/raster_source.h"

#include <algorithm>

namespace tili
{

// The image items of a pyramid, from fine to coarse.
using Members = std::map<Size, uint32_t, std::greater<>>;

static Size SizeOf(const tili_image *image)
{
    return {image->width, image->height};
}

Sizes OverviewSizes(const Container &file, unsigned first)
{
    Sizes sizes;
    for (unsigned index = first; index < file.Pyramid().count; index++)
        sizes.insert(SizeOf(file.Image(index)));
    return sizes;
}

static bool WriteLevels(Commit &commit, Dataset &dataset, FilePlan &plan, const Sizes &sizes,
                        Progress progress, Members &members)
{
    tili_plan &core = plan.core;
    if (IsWidened(*dataset.Source().Image()))
        return tili_fail(commit.Error(), TILI_UNSUPPORTED,
                         "its half floats can be written only with GDAL 3.11 or later");
    for (const auto &[width, height] : sizes)
        if (!members.count({width, height}) && !plan.AddNewOverview(width, height, commit.Error()))
            return false;
    std::fill_n(core.levels[0].stored, TILI_PART_COUNT, false);
    RasterSource source(dataset, plan, progress);
    const tili_source callbacks = source.Callbacks();
    if (core.level_count > 1 &&
        !tili_updater_add(commit.Step(), &core, plan.images.data(), &callbacks, commit.Error()))
        return false;
    for (unsigned level = 1; level < core.level_count; level++)
        if (plan.images[level])
            members[{core.levels[level].width, core.levels[level].height}] = plan.images[level];
    return true;
}

bool ReplaceOverviews(Commit &commit, Dataset &dataset, FilePlan &plan, const Sizes &sizes,
                      Progress progress)
{
    const Container &file = dataset.Source();
    Members members = {{SizeOf(file.Image()), file.ImageId()}};
    if (!sizes.empty() && !WriteLevels(commit, dataset, plan, sizes, progress, members))
        return false;
    tili_heif *heif = tili_updater_model(commit.Step());
    for (unsigned index = 1; index < file.Pyramid().count; index++)
    {
        const uint32_t old = file.Image(index)->item->id;
        const uint32_t heir =
            sizes.empty() ? file.ImageId()
                          : members.try_emplace(SizeOf(file.Image(index)), old).first->second;
        if (heir != old && !tili_remove_image(heif, old, heir, commit.Error()))
            return false;
    }
    std::vector<uint32_t> levels;
    for (const auto &member : members)
        levels.push_back(member.second);
    return tili_set_pyramid(heif, &plan.core, levels.data(), static_cast<unsigned>(levels.size()),
                            commit.Error());
}

} // namespace tili
