// SPDX-License-Identifier: MIT
// Overviews made anew from the full resolution, in one pass.
#ifndef TILI_PLUGIN_UPDATE_OVERVIEWS_H
#define TILI_PLUGIN_UPDATE_OVERVIEWS_H

#include "encode/plan_levels.h"
#include "update/commit.h"
#include "update/file_plan.h"

#include <set>

namespace tili
{

using Sizes = std::set<Size, std::greater<>>;

// The sizes of the file's overviews, from a level on.
Sizes OverviewSizes(const Container &file, unsigned first);

// Adds overviews of these sizes, in place of any that the file has. With none, it removes all. The
// plan is as its constructor leaves it.
bool ReplaceOverviews(Commit &commit, Dataset &dataset, FilePlan &plan, const Sizes &sizes,
                      Progress progress);

} // namespace tili

#endif
