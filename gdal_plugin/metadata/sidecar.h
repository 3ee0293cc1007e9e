// SPDX-License-Identifier: MIT
// What goes into a .aux.xml file.
#ifndef TILI_PLUGIN_METADATA_SIDECAR_H
#define TILI_PLUGIN_METADATA_SIDECAR_H

#include "common/core.h"

namespace tili
{

// Takes out of a PAMDataset element all that the file's own one says too.
void RemoveRepeated(CPLXMLNode &sidecar, const CPLXMLNode &own);

} // namespace tili

#endif
