// SPDX-License-Identifier: MIT
// Which files the driver claims, and the names of subdatasets.
#ifndef TILI_PLUGIN_FILE_IDENTIFY_H
#define TILI_PLUGIN_FILE_IDENTIFY_H

#include "common/core.h"

namespace tili
{

// What a dataset name stands for: a path, TILI:"path" or TILI:"path":item_id.
struct Target
{
    std::string path;
    uint32_t item = 0; // 0 for the main image
};

bool IsSubdatasetName(const char *name);

// Nothing after an error.
std::optional<Target> ParseTarget(const char *name);

// The SUBDATASETS domain; empty for a file with one image.
CPLStringList ListSubdatasets(const tili_heif &heif, const std::string &path);

// Plugins are asked before GDAL's own drivers, so this leaves ordinary photos to them.
int Identify(GDALOpenInfo *info);

} // namespace tili

#endif
