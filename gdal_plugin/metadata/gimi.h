// SPDX-License-Identifier: MIT
// The GIMI metadata domain: an image's content IDs, its TAI timestamp and its Turtle document.
#ifndef TILI_PLUGIN_METADATA_GIMI_H
#define TILI_PLUGIN_METADATA_GIMI_H

#include "file/container.h"

namespace tili
{

constexpr const char *GIMI_DOMAIN = "GIMI";

// Adds the file's entries to the dataset's domain.
void LoadGimi(const Container &container, GDALDataset &dataset);

// Stores the source's entries for an image, in place of what it has. A source that cannot know of
// them, such as a VRT, leaves the image as it is.
bool SetGimi(GDALDataset &source, tili_heif &heif, uint32_t image, tili_error *err);

// Takes out the entries that SetGimi stores.
void RemoveGimi(CPLStringList &entries);

} // namespace tili

#endif
