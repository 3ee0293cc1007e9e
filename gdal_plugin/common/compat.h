// SPDX-License-Identifier: MIT
// GDAL's headers, and the differences between its versions. Only overrides of functions that a
// version added stand elsewhere, each under TILI_GDAL_AT_LEAST.
#ifndef TILI_PLUGIN_COMMON_COMPAT_H
#define TILI_PLUGIN_COMMON_COMPAT_H

#include "cpl_vsi_virtual.h"
#include "gdal_pam.h"
#include "gdal_priv.h"

#include <array>
#include <vector>

#define TILI_GDAL_AT_LEAST(major, minor) (GDAL_VERSION_NUM >= GDAL_COMPUTE_VERSION(major, minor, 0))

#ifndef BANDMAP_TYPE
#define BANDMAP_TYPE int *
#endif

#if TILI_GDAL_AT_LEAST(3, 12)
#define TILI_CONST_SINCE_3_12 const
#else
#define TILI_CONST_SINCE_3_12
#endif

// Those of GDALDataset::Close, which exists from 3.7.
#if TILI_GDAL_AT_LEAST(3, 13)
#define TILI_CLOSE_PARAMETERS GDALProgressFunc = nullptr, void * = nullptr
#else
#define TILI_CLOSE_PARAMETERS
#endif

namespace tili
{

#if TILI_GDAL_AT_LEAST(3, 7)
constexpr GDALDataType INT8_TYPE = GDT_Int8;
using FlushResult = CPLErr;

// Calls a function that returns a FlushResult.
template <typename Flush>
CPLErr StatusOf(Flush flush)
{
    return flush();
}
#else
constexpr GDALDataType INT8_TYPE = GDT_Byte; // with PIXELTYPE=SIGNEDBYTE
using FlushResult = void;

template <typename Flush>
CPLErr StatusOf(Flush flush)
{
    const auto errors = CPLGetErrorCounter();
    flush();
    return CPLGetErrorCounter() != errors && CPLGetLastErrorType() == CE_Failure ? CE_Failure
                                                                                 : CE_None;
}
#endif

// Before 3.11 the core widens half floats, so these are never asked for.
#if TILI_GDAL_AT_LEAST(3, 11)
constexpr GDALDataType FLOAT16_TYPE = GDT_Float16, CFLOAT16_TYPE = GDT_CFloat16;
#else
constexpr GDALDataType FLOAT16_TYPE = GDT_Unknown, CFLOAT16_TYPE = GDT_Unknown;
#endif

// The root of a multidimensional dataset.
class GroupBase : public GDALGroup
{
  protected:
    GroupBase() : GDALGroup("", "") {}
#if !TILI_GDAL_AT_LEAST(3, 8)
    void SetSelf(const std::shared_ptr<GDALGroup> &) {}
#endif
};

inline bool IsSignedByte(GDALRasterBand &band)
{
    if (band.GetRasterDataType() != INT8_TYPE)
        return false;
    if (INT8_TYPE != GDT_Byte)
        return true;
    const char *pixelType = band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE");
    return pixelType && EQUAL(pixelType, "SIGNEDBYTE");
}

#if TILI_GDAL_AT_LEAST(3, 12)
using TransformOut = GDALGeoTransform &;
using TransformIn = const GDALGeoTransform &;
#else
using TransformOut = double *;
using TransformIn = double *;
#endif

// The sources of a VRTSourcedRasterBand, whichever of the two members it has.
template <typename VrtBand>
auto SourcesOf(VrtBand &band) -> decltype((band.m_papoSources))
{
    return band.m_papoSources;
}

template <typename VrtBand>
auto SourcesOf(VrtBand &band) -> decltype(std::vector(band.papoSources, band.papoSources))
{
    return std::vector(band.papoSources, band.papoSources + band.nSources);
}

// What GetMetadata returns, and what SetMetadata, Create and CreateCopy take.
#if TILI_GDAL_AT_LEAST(3, 13)
using StringList = CSLConstList;
#else
using StringList = char **;
#endif

} // namespace tili

#endif
