// SPDX-License-Identifier: MIT
// Creation options: their list for GDAL, and their values.
#ifndef TILI_PLUGIN_ENCODE_OPTIONS_H
#define TILI_PLUGIN_ENCODE_OPTIONS_H

#include "encode/grid_options.h"

namespace tili
{

constexpr int DEFAULT_TILE_SIZE = 512;

// What is absent depends on the source.
struct Options
{
    std::optional<tili_compress> compress, overviewCompress;
    std::optional<int> quality, overviewQuality, effort;
    std::optional<double> maxError, overviewMaxError;
    std::optional<int> bits, tileWidth, tileHeight, overviewCount;
    std::optional<bool> lossless, sparse, statistics, keepsHiddenColours;
    std::optional<tili_chroma> chroma;
    std::optional<tili_resampling> resampling; // of overviews
    std::optional<Interleave> interleave;
    std::optional<Overviews> overviews;
    std::optional<tili_layout> layout;
    std::optional<tili_dialect> dialect;
    std::optional<std::vector<std::string>> domains; // of the source's metadata, to be kept
    GridOptions grid;
    unsigned threads = 1;
    bool keepsBandsOfTileTogether = false; // INTERLEAVE=TILE, which is otherwise BAND
    bool asksForPredictor = false, fromGeoTiffProfile = false;

    // Then coded tiles are not copied.
    bool AsksForQuality() const { return quality || effort || chroma || lossless || maxError; }

    // Then those of overviews are not.
    bool AsksForOverviewCoding() const
    {
        return overviewCompress || overviewQuality || overviewMaxError;
    }
};

// Where no option gives the tile size and the padding of a small image with very many bands would
// be much to code and to cache, sets a size that ends with the image.
void FitTilesToImage(int width, int height, uint64_t pixelBytes, Options &options);

// Nothing after an error. It warns of each option that has no effect.
std::optional<Options> ParseOptions(CSLConstList list);

// <Option> elements for the driver's lists. They show what this build can do.
std::string RasterCreationOptions();
std::string RasterOpenOptions();

} // namespace tili

#endif
