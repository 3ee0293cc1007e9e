// SPDX-License-Identifier: MIT
#include "common/nodata.h"

#include "common/xml.h"

#include <charconv>
#include <cmath>
#include <cstring>

namespace tili
{

// The bits of the nodata of an Int64 or UInt64 band; nothing for other bands.
static std::optional<uint64_t> WideNodata(GDALRasterBand &band)
{
    const GDALDataType type = band.GetRasterDataType();
    if (type != GDT_Int64 && type != GDT_UInt64)
        return std::nullopt;
    int has = FALSE;
    uint64_t bits = type == GDT_Int64 ? static_cast<uint64_t>(band.GetNoDataValueAsInt64(&has))
                                      : band.GetNoDataValueAsUInt64(&has);
    if (has)
        return bits;
    // rasterio sets a double whatever the type, and GDAL's integer getters do not see that. The
    // double that is nearest to the largest integer lies above it, and stands for it.
    const double value = band.GetNoDataValue(&has);
    const bool isSigned = type == GDT_Int64;
    const double top = isSigned ? 0x1p63 : 0x1p64;
    if (!has || value != std::floor(value) || value < (isSigned ? -top : 0) || value > top)
        return std::nullopt;
    if (value == top)
        return isSigned ? uint64_t{INT64_MAX} : UINT64_MAX;
    return isSigned ? static_cast<uint64_t>(static_cast<int64_t>(value))
                    : static_cast<uint64_t>(value);
}

bool GetNodataSample(GDALRasterBand &band, GDALDataType type, uint8_t *sample)
{
    if (const auto bits = WideNodata(band))
    {
        GDALCopyWords(&*bits, band.GetRasterDataType(), 0, sample, type, 0, 1);
        return true;
    }
    int has = FALSE;
    double value = band.GetNoDataValue(&has);
    if (type == GDT_Byte && IsSignedByte(band) && value < 0)
        value += 256;
    int clamped = FALSE, rounded = FALSE;
    GDALAdjustValueToDataType(GDALGetNonComplexDataType(type), value, &clamped, &rounded);
    if (!has || (GDALDataTypeIsInteger(type) && (clamped || rounded || std::isnan(value))))
        return false;
    GDALCopyWords(&value, GDT_Float64, 0, sample, type, 0, 1);
    return true;
}

std::optional<std::string> NodataText(GDALRasterBand &band)
{
    if (const auto bits = WideNodata(band))
        return band.GetRasterDataType() == GDT_Int64 ? std::to_string(static_cast<int64_t>(*bits))
                                                     : std::to_string(*bits);
    int has = FALSE;
    const double value = band.GetNoDataValue(&has);
    return has ? std::optional(ExactNumber(value)) : std::nullopt;
}

template <typename Integer>
static bool Parse(const char *text, Integer &value)
{
    const char *end = text + strlen(text);
    const auto parsed = std::from_chars(text, end, value);
    return parsed.ec == std::errc() && parsed.ptr == end;
}

void SetNodataText(GDALRasterBand &band, const char *text)
{
    const GDALDataType type = band.GetRasterDataType();
    if (int64_t value = 0; type == GDT_Int64 && Parse(text, value))
        band.SetNoDataValueAsInt64(value);
    else if (uint64_t bits = 0; type == GDT_UInt64 && Parse(text, bits))
        band.SetNoDataValueAsUInt64(bits);
    else
        band.SetNoDataValue(CPLAtof(text));
}

} // namespace tili
