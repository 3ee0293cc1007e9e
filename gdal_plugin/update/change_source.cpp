// SPDX-License-Identifier: MIT
#include "update/change_source.h"

#include <algorithm>

namespace tili
{

// A level that is not in the file cannot be read around a change, so all of it is made again.
ChangeSource::ChangeSource(Dataset &dataset, const FilePlan &plan, const ChangedTiles &changes)
    : RasterSource(dataset, plan, {}), m_changes(changes), m_coversAllData(plan.HasUnstoredSteps())
{
}

bool ChangeSource::HasChanged(tili_part part, uint32_t plane, BlockStage::Position position) const
{
    const auto found = m_changes.find({part == TILI_PART_VALIDITY ? TILI_PART_IMAGE : part, plane});
    return found != m_changes.end() && found->second.count(position);
}

tili_source ChangeSource::ChangeCallbacks()
{
    tili_source source = Callbacks();
    source.has_changed =
        [](void *self, tili_part part, uint32_t plane, uint32_t column, uint32_t row)
    {
        return static_cast<ChangeSource *>(static_cast<RasterSource *>(self))
            ->HasChanged(part, plane, {row, column});
    };
    return source;
}

tili_coverage ChangeSource::Coverage(unsigned level, uint32_t plane, tili_rect window)
{
    const tili_plan &core = Plan().core;
    if (level != core.first_level)
        return TILI_COVERS_NONE;
    const tili_rect tiles = BlocksIn(window, core.encoding.width, core.encoding.height);
    const auto hasAny = [&](const ChangedTiles::value_type &changes)
    { return AnyIn(changes.second, tiles, [](const auto &position) { return position; }); };
    // Alpha and a mask decide which pixels of every plane count in an overview.
    const auto own = m_changes.find({TILI_PART_IMAGE, plane});
    const bool coloursHide = core.mask_is_implied || core.alpha.role == TILI_ALPHA_REPEATS_COLOUR;
    const auto hiding =
        coloursHide ? m_changes.begin() : m_changes.lower_bound({TILI_PART_ALPHA, 0});
    if ((own != m_changes.end() && hasAny(*own)) || std::any_of(hiding, m_changes.end(), hasAny))
        return TILI_COVERS_SOME;
    return m_coversAllData ? RasterSource::Coverage(level, plane, window) : TILI_COVERS_NONE;
}

} // namespace tili
