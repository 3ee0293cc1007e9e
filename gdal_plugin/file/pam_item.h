// SPDX-License-Identifier: MIT
// Our own 'mime' item: what HEIF has no box for, in GDAL's PAM XML. doc/format.md describes it.
#ifndef TILI_PLUGIN_FILE_PAM_ITEM_H
#define TILI_PLUGIN_FILE_PAM_ITEM_H

#include "common/core.h"

namespace tili
{

// What an update needs to code tiles as the first writer did.
struct TileSettings
{
    bool lossless = true; // also with a `maxError`; see tili_encoding
    int quality = TILI_DEFAULT_QUALITY, effort = TILI_DEFAULT_EFFORT;
    tili_chroma chroma = TILI_420;
    double maxError = 0;

    void TakeFrom(const tili_encoding &encoding);
    void GiveTo(tili_encoding &encoding) const;
};

struct OverviewSettings : TileSettings
{
    tili_compress compress = TILI_DEFLATE;
};

// How the bands are stored, as far as the boxes do not say. It is the <TILI> element.
struct Storage : TileSettings
{
    std::vector<uint8_t> fill; // see tili_plan; empty for zeros
    unsigned bits = 0;         // NBITS, or 0
    unsigned alphaBand = 0;    // the number of the band that is an auxiliary item, or 0
    bool complexInteger = false;
    bool bandsAsDimension = false; // the one extra dimension only holds the bands

    bool sparse = false, keepsHiddenColours = false;
    tili_resampling resampling = TILI_AVERAGE;
    std::optional<OverviewSettings> overviews; // if they are not coded as the full resolution is

    // The overviews may be those of version 1, which halved odd sizes without stretching.
    bool unstretchedLevels = false;
};

// Notes how a plan codes its tiles and makes its overviews.
void RememberSettings(const tili_plan &plan, Storage &storage);

bool IsPamItem(const tili_item &item);

// The first wanted item that describes the image, or null.
const tili_item *FindDescribing(const tili_heif &heif, uint32_t image,
                                bool (*isWanted)(const tili_item &));

// Leaves `root` null if the image has no such item.
bool ReadPamItem(const tili_heif &heif, uint32_t image, CPLXMLTreeCloser &root, Storage &storage,
                 tili_error *err);

// A root with the <TILI> element alone.
CPLXMLTreeCloser NewPamRoot(const Storage &storage);

// Replaces the image's item.
bool SetPamItem(tili_heif &heif, uint32_t image, const CPLXMLNode &root, tili_error *err);

} // namespace tili

#endif
