// SPDX-License-Identifier: MIT
// Whether the source's tiles can be copied as they are coded.
#ifndef TILI_PLUGIN_CREATE_COPY_PLAN_H
#define TILI_PLUGIN_CREATE_COPY_PLAN_H

#include "create/create_copy.h"

namespace tili
{

// Makes a plan that copies, and returns what gives its tiles. Otherwise it returns null, without an
// error, and `settled` has the options by which to code the tiles anew.
std::unique_ptr<RasterSource> PlanCopy(const WriteRequest &request, Options &settled,
                                       WritePlan &plan);

} // namespace tili

#endif
