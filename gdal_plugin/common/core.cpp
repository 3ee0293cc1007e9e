// SPDX-License-Identifier: MIT
#include "common/core.h"

#include "common/redact.h"

#include <algorithm>
#include <charconv>
#include <cstdarg>
#include <cstring>

#include "cpl_multiproc.h"

namespace tili
{

static CPLErrorNum ErrorNumber(tili_status status)
{
    switch (status)
    {
        case TILI_UNSUPPORTED:
        case TILI_NEEDS_COPY:
        case TILI_NEEDS_RECODING:
            return CPLE_NotSupported;
        case TILI_BAD_ARGUMENT:
        case TILI_NEEDS_MORE_BITS:
            return CPLE_IllegalArg;
        case TILI_NO_MEMORY:
            return CPLE_OutOfMemory;
        case TILI_IO_FAILED:
            return CPLE_FileIO;
        case TILI_CANCELLED:
            return CPLE_UserInterrupt;
        default:
            return CPLE_AppDefined;
    }
}

// The core says what is wrong, and knows none of GDAL's programs.
static std::string RemedyFor(tili_status status)
{
    switch (status)
    {
        case TILI_NEEDS_COPY:
            return "; copy the file with gdal_translate first";
        case TILI_NEEDS_RECODING:
            return "; encode the file anew first, with gdal_translate -co EFFORT=" +
                   std::to_string(TILI_DEFAULT_EFFORT);
        case TILI_NEEDS_MORE_BITS:
            return "; use NBITS=16 with COMPRESS=JPEG2000 or DEFLATE, another larger NBITS, or "
                   "rescale "
                   "with gdal_translate -scale";
        default:
            return "";
    }
}

std::string AsUtf8(const char *text)
{
    std::string result = text;
    if (!CPLIsUTF8(text, -1))
        std::replace_if(
            result.begin(), result.end(), [](unsigned char byte) { return byte > 127; }, '?');
    return result;
}

bool Report(const tili_error &err, const std::string &path)
{
    // Python's bindings cannot show a message that is not UTF-8, and this one may quote the file.
    CPLError(CE_Failure, ErrorNumber(err.status), "%s: %s%s", Redacted(path).c_str(),
             AsUtf8(err.message).c_str(), RemedyFor(err.status).c_str());
    return false;
}

static void RaiseRefusal(const char *format, va_list arguments)
{
    CPLError(CE_Failure, CPLE_IllegalArg, "%s",
             Redacted(CPLString().vPrintf(format, arguments)).c_str());
}

bool Refuse(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    RaiseRefusal(format, arguments);
    va_end(arguments);
    return false;
}

CPLErr Refusal(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    RaiseRefusal(format, arguments);
    va_end(arguments);
    return CE_Failure;
}

std::optional<int64_t> ParseInteger(const char *text)
{
    int64_t value = 0;
    const char *end = text + strlen(text);
    const auto parsed = std::from_chars(text, end, value);
    if (parsed.ec != std::errc() || parsed.ptr != end)
        return std::nullopt;
    return value;
}

std::optional<tili_limits> ConfiguredLimits()
{
    tili_limits limits = tili_default_limits();
    limits.has_half_floats = TILI_GDAL_AT_LEAST(3, 11);
    for (int limit = 0; limit < TILI_LIMIT_COUNT; limit++)
    {
        const char *option = tili_limit_option(static_cast<tili_limit>(limit));
        const char *text = CPLGetConfigOption(option, nullptr);
        if (!text)
            continue;
        const int64_t value = ParseInteger(text).value_or(0);
        if (value < 1)
        {
            Refuse("%s=%s is not valid; give a positive whole number", option, text);
            return std::nullopt;
        }
        limits.value[limit] = static_cast<uint64_t>(value);
    }
    return limits;
}

unsigned ThreadCount(CSLConstList options)
{
    constexpr int64_t MAX_THREADS = 128;
    const char *option = CSLFetchNameValue(options, "NUM_THREADS");
    const char *text = option ? option : CPLGetConfigOption("GDAL_NUM_THREADS", "ALL_CPUS");
    const int64_t count =
        EQUAL(text, "ALL_CPUS") ? CPLGetNumCPUs() : ParseInteger(text).value_or(0);
    if (count < 1 && option)
    {
        Refuse("NUM_THREADS=%s is not valid; give a positive whole number or ALL_CPUS", text);
        return 0;
    }
    return static_cast<unsigned>(std::clamp<int64_t>(count, 1, MAX_THREADS));
}

int64_t BlockBytes(GDALRasterBand &band)
{
    int width = 0, height = 0;
    band.GetBlockSize(&width, &height);
    return int64_t{width} * height * GDALGetDataTypeSizeBytes(band.GetRasterDataType());
}

GDALDataType DataTypeOf(tili_format format)
{
    const unsigned bytes = format.bytes;
    switch (format.number)
    {
        case TILI_FLOAT:
            return bytes == 2 ? FLOAT16_TYPE : bytes == 4 ? GDT_Float32 : GDT_Float64;
        case TILI_COMPLEX:
            return bytes == 4 ? CFLOAT16_TYPE : bytes == 8 ? GDT_CFloat32 : GDT_CFloat64;
        case TILI_SIGNED:
            return bytes == 1   ? INT8_TYPE
                   : bytes == 2 ? GDT_Int16
                   : bytes == 4 ? GDT_Int32
                                : GDT_Int64;
        default:
            return bytes == 1   ? GDT_Byte
                   : bytes == 2 ? GDT_UInt16
                   : bytes == 4 ? GDT_UInt32
                                : GDT_UInt64;
    }
}

tili_format FormatOf(GDALDataType type, bool signedByte, unsigned channels)
{
    const auto bytes = static_cast<unsigned>(GDALGetDataTypeSizeBytes(type));
    tili_number number = signedByte || GDALDataTypeIsSigned(type) ? TILI_SIGNED : TILI_UNSIGNED;
    if (GDALDataTypeIsFloating(type))
        number = GDALDataTypeIsComplex(type) ? TILI_COMPLEX : TILI_FLOAT;
    else if (GDALDataTypeIsComplex(type))
        number = TILI_UNSIGNED;
    return {channels, 8 * bytes, bytes, number};
}

} // namespace tili
