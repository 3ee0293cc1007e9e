// SPDX-License-Identifier: MIT
// A call of RasterIO that reads one level, and what it will cost.
#ifndef TILI_PLUGIN_RASTER_READ_REQUEST_H
#define TILI_PLUGIN_RASTER_READ_REQUEST_H

#include "common/core.h"

namespace tili
{

class Band;
class NodataMask;

bool Resamples(tili_rect window, int bufferWidth, int bufferHeight,
               const GDALRasterIOExtraArg &extra);

struct ReadRequest
{
    tili_rect window;
    void *data;
    int width, height;
    GDALDataType type;
    std::vector<Band *> bands;
    GSpacing pixelSpace, lineSpace, bandSpace;
    GDALRasterIOExtraArg *extra;

    bool Resamples() const { return tili::Resamples(window, width, height, *extra); }

    // The band's mask if a direct read can note its nodata for it, or null.
    NodataMask *MaskToNote(Band &band) const;
};

// The bands of a request whose samples are in the same tiles.
struct BandGroup
{
    tili_image *image;
    uint32_t plane;
    std::vector<size_t> members; // positions in ReadRequest::bands
    std::vector<bool> channels;  // which of the image's are wanted
};

// In the order of their first bands.
std::vector<BandGroup> GroupsOf(const ReadRequest &request);

struct Footprint
{
    uint64_t tiles = 0;
    uint64_t windowBytes = 0;     // of the wanted samples
    uint64_t blockBytes = 0;      // of the wanted bands' blocks
    uint64_t allBlockBytes = 0;   // with those of the tiles' other channels
    bool wantsAllChannels = true; // of those tiles
    bool isAligned = true;        // it takes all pixels of those tiles
};

Footprint FootprintOf(const ReadRequest &request, const std::vector<BandGroup> &groups);

} // namespace tili

#endif
