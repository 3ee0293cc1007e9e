// SPDX-License-Identifier: MIT
// Looking through a VRT, which gdal_translate puts in front of a source for most of its options.
// Where it can, it goes by the VRT's XML, which unlike its classes is stable between versions of
// GDAL.
#ifndef TILI_PLUGIN_COMMON_VRT_H
#define TILI_PLUGIN_COMMON_VRT_H

#include "common/core.h"

namespace tili
{

// One source of one band.
struct VrtPiece
{
    std::string path;
    int band = 0;                       // 0 for a mask
    std::array<double, 4> from{}, to{}; // x, y, width and height, in the source and in the VRT
    bool isStriped = false;
    bool isPlain = false;         // its values pass unchanged, but for `nodata` and `usesMask`
    std::optional<double> nodata; // where the piece lets what is below it show
    bool usesMask = false;
};

struct VrtPieces
{
    std::vector<std::vector<VrtPiece>> bands;
    std::vector<VrtPiece> mask;  // of the dataset
    bool namesOverviews = false; // otherwise GDAL makes them up
    bool isPlain = true;         // no band computes its values, and there is no warping
};

// Nothing if the dataset is no VRT.
std::optional<VrtPieces> PiecesOfVrt(GDALDataset &dataset);

// Saves the edits of the open datasets that a VRT in memory shows, since we read their files.
void FlushSourcesOfVrt(GDALDataset &dataset);

// Whether each band shows the band of its number of the same files, with unchanged values.
bool PassesBandsOn(const VrtPieces &pieces, GDALDataset &vrt);

// Whether its mask, if it has one, is that of those files.
bool PassesMaskOn(const VrtPieces &pieces, GDALDataset &vrt);

} // namespace tili

#endif
