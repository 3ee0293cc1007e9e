// SPDX-License-Identifier: MIT
// A cube's model <-> the document that keeps it in a metadata domain. doc/cubes.md describes it.
#ifndef TILI_PLUGIN_CUBE_DOCUMENT_H
#define TILI_PLUGIN_CUBE_DOCUMENT_H

#include "cube/model.h"

namespace tili
{

constexpr const char *CUBE_DOMAIN = "xml:CUBE";

std::string CubeToXml(const Cube &cube);

// The text is untrusted.
std::optional<Cube> CubeFromXml(const std::string &text, tili_error *err);

} // namespace tili

#endif
