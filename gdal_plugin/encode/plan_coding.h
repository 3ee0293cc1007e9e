// SPDX-License-Identifier: MIT
// The codecs of a plan, and their settings. The functions are false after an error.
#ifndef TILI_PLUGIN_ENCODE_PLAN_CODING_H
#define TILI_PLUGIN_ENCODE_PLAN_CODING_H

#include "encode/write_plan.h"

namespace tili
{

// What the options alone decide, for the full resolution and for the overviews.
bool ChooseCodecs(const Options &options, tili_plan &core);

struct CodecInUse
{
    const char *option; // that chose it
    const tili_codec &codec;
};

// All levels have the same bands in a tile and the same bits, so this one decides them.
CodecInUse StrictestCodec(const tili_plan &core);

// Once the type and the alpha band are known.
bool ChooseBits(GDALDataset &source, const Options &options, WritePlan &plan);

// Once the bands are placed.
bool CompleteCodecs(GDALDataset &source, WritePlan &plan);

// Warns of the options that the plan's codecs make no use of.
void WarnOfIdleOptions(const Options &options, const tili_plan &core);

} // namespace tili

#endif
