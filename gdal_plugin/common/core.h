// SPDX-License-Identifier: MIT
// The core's headers for C++, and the translation of its errors, types and settings.
#ifndef TILI_PLUGIN_COMMON_CORE_H
#define TILI_PLUGIN_COMMON_CORE_H

#include "common/compat.h"

extern "C"
{
#include "base/public.h"
#include "codec/public.h"
#include "heif/public.h"
#include "image/public.h"
#include "write/public.h"
}

#include <cstdlib>
#include <memory>
#include <new>
#include <optional>
#include <string>
#include <vector>

namespace tili
{

constexpr const char *DRIVER_NAME = "TILI";

template <auto Destroy>
struct Deleter
{
    template <typename T>
    void operator()(T *pointer) const
    {
        Destroy(pointer);
    }
};

// Owned<tili_heif, tili_heif_destroy> owns what the core returned.
template <typename T, auto Destroy>
using Owned = std::unique_ptr<T, Deleter<Destroy>>;

struct Buffer : tili_buffer
{
    Buffer() : tili_buffer{} {}

    Buffer(const Buffer &) = delete;
    Buffer &operator=(const Buffer &) = delete;

    ~Buffer() { tili_buffer_free(this); }

    std::string Text() const
    {
        return size ? std::string(reinterpret_cast<const char *>(data), size) : std::string();
    }
};

inline tili_span SpanOf(const std::string &text)
{
    return {reinterpret_cast<const uint8_t *>(text.data()), text.size()};
}

// Both raise a GDAL error and return false.
bool Report(const tili_error &err, const std::string &path);
bool Refuse(const char *format, ...) CPL_PRINT_FUNC_FORMAT(1, 2);

// The same as Refuse, for functions that return a status.
CPLErr Refusal(const char *format, ...) CPL_PRINT_FUNC_FORMAT(1, 2);

inline CPLErr ErrorUnless(bool ok)
{
    return ok ? CE_None : CE_Failure;
}

// While it lives, GDAL's errors are not shown. Afterwards the last error is what it was before.
class MutedErrors
{
    CPLErrorStateBackuper m_restoresLastError;
    CPLErrorHandlerPusher m_quiet{CPLQuietErrorHandler};
};

// Exceptions must not reach GDAL's C API or the core. Returns `failure` after one.
template <typename Result, typename Work>
Result Guarded(Result failure, const Work &work)
{
    try
    {
        return work();
    }
    catch (const std::bad_alloc &)
    {
        CPLError(CE_Failure, CPLE_OutOfMemory, "out of memory");
    }
    catch (const std::exception &exception)
    {
        CPLError(CE_Failure, CPLE_AppDefined, "%s", exception.what());
    }
    return failure;
}

// Text from a file; if it is not UTF-8, what is not ASCII becomes '?'.
std::string AsUtf8(const char *text);

// The whole text as a number, or nothing.
std::optional<int64_t> ParseInteger(const char *text);

// The core's limits as the configuration options set them. Nothing after an error.
std::optional<tili_limits> ConfiguredLimits();

// From NUM_THREADS among the options, else GDAL_NUM_THREADS, else all CPUs. 0 after an error.
unsigned ThreadCount(CSLConstList options);

GDALDataType DataTypeOf(tili_format format);

// Complex integers, which HEIF lacks, are stored as unsigned integers of their whole size.
tili_format FormatOf(GDALDataType type, bool signedByte, unsigned channels);

inline tili_rect WindowOf(int x, int y, int width, int height)
{
    return {static_cast<uint32_t>(x), static_cast<uint32_t>(y), static_cast<uint32_t>(width),
            static_cast<uint32_t>(height)};
}

inline bool Contains(tili_rect outer, tili_rect inner)
{
    const tili_rect shared = tili_intersect(outer, inner.x, inner.y, inner.width, inner.height);
    return shared.width == inner.width && shared.height == inner.height;
}

// The columns and rows of the blocks that a window touches.
inline tili_rect BlocksIn(tili_rect window, uint32_t blockWidth, uint32_t blockHeight)
{
    const uint32_t column = window.x / blockWidth, row = window.y / blockHeight;
    return {column, row, (window.x + window.width - 1) / blockWidth - column + 1,
            (window.y + window.height - 1) / blockHeight - row + 1};
}

template <typename Test>
bool AnyBand(GDALDataset &source, Test test)
{
    for (GDALRasterBand *band : source.GetBands())
        if (test(band))
            return true;
    return false;
}

int64_t BlockBytes(GDALRasterBand &band);

using GeoTransform = std::array<double, 6>;

struct Progress
{
    GDALProgressFunc function = nullptr;
    void *data = nullptr;
};

} // namespace tili

#endif
