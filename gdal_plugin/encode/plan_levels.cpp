// SPDX-License-Identifier: MIT
#include "encode/plan_levels.h"

#include "common/nodata.h"
#include "common/vrt.h"
#include "file/container.h"

#include <algorithm>
#include <set>

namespace tili
{

void WritePlan::FindNodata(GDALDataset &source)
{
    const tili_format format = core.encoding.format;
    const unsigned colours = tili_colour_count(&core);
    storage.fill.assign(size_t{core.planes} * format.channels * format.bytes, 0);
    lacksNodata.assign(size_t{core.planes} * format.channels, true);
    const CPLStringList joint(CSLTokenizeString2(source.GetMetadataItem("NODATA_VALUES"), " ", 0));
    jointNodata.assign(joint.size() == source.GetRasterCount() ? storage.fill.size() : 0, 0);
    core.has_nodata = false;
    for (size_t i = 0; i < colourBands.size(); i++)
    {
        const size_t at = i / colours * format.channels + i % colours;
        lacksNodata[at] = !GetNodataSample(*source.GetRasterBand(colourBands[i]), type,
                                           &storage.fill[at * format.bytes]);
        core.has_nodata = core.has_nodata || !lacksNodata[at];
        if (!jointNodata.empty())
        {
            const double value = CPLAtof(joint[colourBands[i] - 1]);
            GDALCopyWords(&value, GDT_Float64, 0, &jointNodata[at * format.bytes], type, 0, 1);
        }
    }
    core.fill = storage.fill.data();
    core.lacks_nodata = lacksNodata.data();
    core.joint_nodata = jointNodata.empty() ? nullptr : jointNodata.data();
}

bool HasOwnMask(GDALRasterBand &band, bool lossless)
{
    const int flags = band.GetMaskFlags();
    // NODATA_VALUES makes a mask of the pixels, which lossy coding would damage.
    return flags == GMF_PER_DATASET || (flags == (GMF_PER_DATASET | GMF_NODATA) && !lossless) ||
           (flags == 0 && band.GetDataset() && band.GetDataset()->GetRasterCount() == 1);
}

bool HasPalette(GDALDataset &dataset)
{
    return AnyBand(dataset, [](GDALRasterBand *band) { return band->GetColorTable() != nullptr; });
}

bool ChooseResampling(GDALDataset &source, const Options &options, tili_plan &core)
{
    const bool hasPalette = HasPalette(source);
    core.resampling = options.resampling.value_or(hasPalette ? TILI_NEAREST : TILI_AVERAGE);
    if (hasPalette && !tili_is_exact(&core))
        return Refuse("lossy coding would change the indices of a palette; use COMPRESS=DEFLATE, "
                      "or gdal_translate -expand rgb");
    return !hasPalette || KeepsValues(core.resampling) ||
           Refuse("the mean of palette indices is no colour; use RESAMPLING=NEAREST or MODE");
}

// The first band of an overview that every band has, with a mask if one is needed. Else null.
static GDALRasterBand *WholeOverview(GDALDataset &source, int index, const WritePlan &plan)
{
    GDALRasterBand *band = source.GetRasterBand(plan.colourBands[0]);
    GDALRasterBand *first = index < band->GetOverviewCount() ? band->GetOverview(index) : nullptr;
    if (!first || first->GetXSize() < 1 || first->GetYSize() < 1 ||
        (plan.core.has_mask && !plan.core.mask_is_implied &&
         !HasOwnMask(*first, tili_is_exact(&plan.core))))
        return nullptr;
    return AnyBand(source,
                   [&](GDALRasterBand *each)
                   {
                       GDALRasterBand *overview = each->GetOverview(index);
                       return !overview || overview->GetXSize() != first->GetXSize() ||
                              overview->GetYSize() != first->GetYSize();
                   })
               ? nullptr
               : first;
}

static bool HasDisplacedLevels(const std::string &name)
{
    const MutedErrors muted;
    const auto target = ParseTarget(name.c_str());
    GDALOpenInfo info(name.c_str(), GA_ReadOnly);
    const auto file = target && Identify(&info)
                          ? Container::Open(VsiFile::Open(target->path, "rb"), *target, nullptr)
                          : nullptr;
    return file && file->TrueLevelCount() < file->Pyramid().count;
}

// A VRT, such as gdal_translate puts in front of its source, shows the overviews of its pieces.
static bool ShowsDisplacedLevels(GDALDataset &source)
{
    std::set<std::string> names;
    if (EQUAL(source.GetDriverName(), DRIVER_NAME))
        names.insert(source.GetDescription());
    for (const std::vector<VrtPiece> &band : PiecesOfVrt(source).value_or(VrtPieces()).bands)
        for (const VrtPiece &piece : band)
            names.insert(piece.path);
    const bool any = std::any_of(names.begin(), names.end(), HasDisplacedLevels);
    if (any)
        CPLDebug(DRIVER_NAME, "The source's overviews are displaced, and are made anew");
    return any;
}

// The sizes of the source's overviews that can be reused, with their numbers from 1.
static std::vector<std::pair<Size, int>> ReusableOverviews(GDALDataset &source,
                                                           const WritePlan &plan)
{
    std::vector<std::pair<Size, int>> found;
    const int count = source.GetRasterBand(1)->GetOverviewCount();
    if (count == 0 || ShowsDisplacedLevels(source))
        return found;
    for (int index = 0; index < count; index++)
        if (GDALRasterBand *overview = WholeOverview(source, index, plan))
            found.push_back({{overview->GetXSize(), overview->GetYSize()}, index + 1});
    std::stable_sort(found.begin(), found.end(),
                     [](const auto &a, const auto &b) { return a.first > b.first; });
    return found;
}

// With exact colours, the mask of NODATA_VALUES need not be stored. Overviews still follow it.
static void NoteImpliedMask(GDALDataset &source, tili_plan &core)
{
    if (!core.has_mask && source.GetRasterBand(1)->GetMaskFlags() == (GMF_PER_DATASET | GMF_NODATA))
        core.has_mask = core.mask_is_implied = true;
}

bool ChooseLevels(GDALDataset &source, const Options &options, const std::vector<Size> &given,
                  WritePlan &plan)
{
    constexpr unsigned MAX_OVERVIEWS = 31;
    tili_plan &core = plan.core;
    const Overviews overviews = options.overviews.value_or(Overviews::Auto);
    const int count = overviews == Overviews::None ? 0 : options.overviewCount.value_or(-1);
    const auto add = [&](Size size)
    {
        if (core.level_count <= (count < 0 ? MAX_OVERVIEWS : count))
            tili_add_level(&core, size.first, size.second, false);
    };
    NoteImpliedMask(source, core);
    core.level_count = 0;
    plan.sourceLevels = {0};
    add({source.GetRasterXSize(), source.GetRasterYSize()});
    std::for_each(given.begin(), given.end(), add);
    if (overviews != Overviews::IgnoreExisting)
        for (const auto &[size, number] : ReusableOverviews(source, plan))
        {
            const tili_planned_level &last = core.levels[core.level_count - 1];
            if (size.first <= last.width && size.second <= last.height &&
                size != Size{last.width, last.height})
                add(size);
            for (unsigned level = 1; level < core.level_count; level++)
                if (size == Size{core.levels[level].width, core.levels[level].height})
                    plan.sourceLevels[level] = number;
        }
    if (overviews != Overviews::ForceUseExisting)
        tili_add_halved_levels(&core, count);
    tili_error err{};
    return tili_apply_layout(&core, options.layout.value_or(TILI_LAYOUT_TILI), &err) ||
           Refuse("%s", err.message);
}

} // namespace tili
