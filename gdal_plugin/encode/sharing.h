// SPDX-License-Identifier: MIT
// Grids are for people without this driver. This holds what their programs need and cannot take;
// doc/sharing.md lists it for users.
#ifndef TILI_PLUGIN_ENCODE_SHARING_H
#define TILI_PLUGIN_ENCODE_SHARING_H

#include "encode/write_plan.h"

namespace tili
{

// Adjusts the tile size and the chroma of a plan whose levels are chosen.
void SuitOtherReaders(const Options &options, WritePlan &plan);

// Says which programs will refuse or misread the file, and which option helps. `heif` is complete.
void WarnOfOtherReaders(const std::string &path, GDALDataset &source, const Options &options,
                        const WritePlan &plan, const tili_heif &heif);

} // namespace tili

#endif
