// SPDX-License-Identifier: MIT
// Tables of boxes, points or WKT, as spreadsheets and labelling tools save them.
#ifndef TILI_PLUGIN_VECTOR_CSV_H
#define TILI_PLUGIN_VECTOR_CSV_H

#include "vector/annotations.h"

namespace tili
{

struct Table
{
    std::string text;                  // plain CSV in UTF-8, with the geometry in a column WKT
    OGRwkbGeometryType type = wkbNone; // wkbNone, without text, if no header names a geometry
};

// Nothing after an error, which names `path` and the line.
std::optional<Table> TidyTable(std::string text, const std::string &path, const char *encoding);

} // namespace tili

#endif
