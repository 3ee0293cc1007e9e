// SPDX-License-Identifier: MIT
// Keeping the file that a write is to replace.
//
// GDAL deletes an existing target before it calls Create or CreateCopy, and no driver can opt out.
// So that deletion only moves the file aside, and the write begins by moving it back.
#ifndef TILI_PLUGIN_IO_REPLACED_FILE_H
#define TILI_PLUGIN_IO_REPLACED_FILE_H

#include "common/core.h"

namespace tili
{

// The driver's Delete, of a file and its sidecars. Unless GDAL is making way for a new file, they
// go at once.
CPLErr DeleteFiles(const char *path);

// The first step of a write.
void RestoreTarget(const char *path);

// Frees what was moved aside for a file that another driver has written since.
void DropIfReplaced();

// Whether the file at the path was restored, and is still to be replaced.
bool AwaitsReplacement(const std::string &path);

// Removes the sidecars of a restored file, which would now describe the wrong one.
void FinishReplacement(const std::string &path);

} // namespace tili

#endif
