// SPDX-License-Identifier: MIT
// Writing over the source.
#ifndef TILI_PLUGIN_CREATE_OVERWRITE_H
#define TILI_PLUGIN_CREATE_OVERWRITE_H

#include "common/core.h"

namespace tili
{

// Refuses if the source reads from `path`.
bool CheckIsNotSource(const std::string &path, GDALDataset &source);

} // namespace tili

#endif
