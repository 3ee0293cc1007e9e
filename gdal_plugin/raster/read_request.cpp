// SPDX-License-Identifier: MIT
#include "raster/read_request.h"

#include "raster/band.h"

#include <algorithm>
#include <map>

namespace tili
{

bool Resamples(tili_rect window, int bufferWidth, int bufferHeight,
               const GDALRasterIOExtraArg &extra)
{
    const bool isShifted = extra.bFloatingPointWindowValidity &&
                           (extra.dfXOff != window.x || extra.dfYOff != window.y ||
                            extra.dfXSize != window.width || extra.dfYSize != window.height);
    return window.width != static_cast<uint32_t>(bufferWidth) ||
           window.height != static_cast<uint32_t>(bufferHeight) || isShifted;
}

// The samples must lie side by side, in the caller's buffer or on their way to another type.
NodataMask *ReadRequest::MaskToNote(Band &band) const
{
    const bool isPacked =
        band.GetRasterDataType() != type || pixelSpace == band.Image()->format.bytes;
    return isPacked ? band.OwnNodataMask() : nullptr;
}

std::vector<BandGroup> GroupsOf(const ReadRequest &request)
{
    std::vector<BandGroup> groups;
    std::map<std::pair<tili_part, uint32_t>, size_t> positions;
    for (size_t i = 0; i < request.bands.size(); i++)
    {
        const Slot &slot = request.bands[i]->Where();
        tili_image *image = request.bands[i]->Image();
        const auto [position, isNew] = positions.insert({{slot.part, slot.plane}, groups.size()});
        if (isNew)
            groups.push_back({image, slot.plane, {}, std::vector<bool>(image->format.channels)});
        groups[position->second].members.push_back(i);
        groups[position->second].channels[slot.channel] = true;
    }
    return groups;
}

static bool IsAligned(uint32_t start, uint32_t size, uint32_t tile, uint32_t total)
{
    return start % tile == 0 && (size % tile == 0 || start + size == total);
}

Footprint FootprintOf(const ReadRequest &request, const std::vector<BandGroup> &groups)
{
    const tili_rect window = request.window;
    Footprint total;
    for (const BandGroup &group : groups)
    {
        const tili_image *image = group.image;
        const tili_rect grid = tili_tiles_in(image, window);
        const uint64_t tiles = uint64_t{grid.width} * grid.height;
        const uint64_t wanted = std::count(group.channels.begin(), group.channels.end(), true);
        const uint64_t bandBytes = tili_mul(tiles, BlockBytes(*request.bands[group.members[0]]));
        total.tiles = tili_add(total.tiles, tiles);
        total.windowBytes =
            tili_add(total.windowBytes, tili_mul(uint64_t{window.width} * window.height,
                                                 wanted * image->format.bytes));
        total.blockBytes = tili_add(total.blockBytes, tili_mul(bandBytes, wanted));
        total.allBlockBytes =
            tili_add(total.allBlockBytes, tili_mul(bandBytes, image->format.channels));
        total.wantsAllChannels = total.wantsAllChannels && wanted == image->format.channels;
        total.isAligned = total.isAligned &&
                          IsAligned(window.x, window.width, image->tile_width, image->width) &&
                          IsAligned(window.y, window.height, image->tile_height, image->height);
    }
    return total;
}

} // namespace tili
