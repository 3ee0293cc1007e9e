// SPDX-License-Identifier: MIT
// A band's nodata value, which GDAL keeps in one of three places.
#ifndef TILI_PLUGIN_COMMON_NODATA_H
#define TILI_PLUGIN_COMMON_NODATA_H

#include "common/core.h"

namespace tili
{

// Stores the band's nodata as one sample. False if it has none that the type can hold.
bool GetNodataSample(GDALRasterBand &band, GDALDataType type, uint8_t *sample);

// Nodata as exact text, whatever the band's type, and back.
std::optional<std::string> NodataText(GDALRasterBand &band);
void SetNodataText(GDALRasterBand &band, const char *text);

} // namespace tili

#endif
