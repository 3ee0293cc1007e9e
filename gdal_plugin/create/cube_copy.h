// SPDX-License-Identifier: MIT
// Writing a new file from a multidimensional array.
#ifndef TILI_PLUGIN_CREATE_CUBE_COPY_H
#define TILI_PLUGIN_CREATE_CUBE_COPY_H

#include "create/create_copy.h"

namespace tili
{

// CreateCopy of a source that has a root group.
GDALDataset *CopyCube(const WriteRequest &request);

} // namespace tili

#endif
