// SPDX-License-Identifier: MIT
#include "encode/options.h"

#include <algorithm>

namespace tili
{

static Names<TILI_COMPRESS_COUNT> CodecNames()
{
    Names<TILI_COMPRESS_COUNT> names{};
    for (size_t i = 0; i < names.size(); i++)
        names[i] = tili_codec_of(static_cast<tili_compress>(i))->name;
    return names;
}

// Of an option's two names, the one that is given. Ours wins.
static const char *NameInUse(CSLConstList list, const char *ours, const char *other)
{
    if (!CSLFetchNameValue(list, ours))
        return other;
    if (CSLFetchNameValue(list, other))
        WarnOfOption("%s has no effect beside %s", other, ours);
    return ours;
}

// Other codecs come with the commands of COG, and with the GeoTIFF profiles of rasterio.
static bool GetCodec(CSLConstList list, const char *name, std::optional<tili_compress> &compress,
                     std::optional<int> &quality)
{
    static constexpr Names<3> BOUNDED = {"LERC", "LERC_DEFLATE", "LERC_ZSTD"};
    static constexpr Names<2> FOR_PHOTOS = {"WEBP", "JXL"};
    static constexpr Names<9> OTHERS = {"LZW",       "PACKBITS", "LZMA",   "CCITTRLE", "CCITTFAX3",
                                        "CCITTFAX4", "PIXARLOG", "SGILOG", "OJPEG"};
    const char *text = CSLFetchNameValueDef(list, name, "");
    if (FindName(BOUNDED, text))
    {
        compress = TILI_ZSTD;
        return true;
    }
    if (!FindName(FOR_PHOTOS, text) && !FindName(OTHERS, text))
        return GetChoice(list, name, CodecNames(), compress);
    WarnOfOption("%s=%s exists only in GeoTIFF; using DEFLATE. For a smaller file, use %s=%s", name,
                 text, name, FindName(FOR_PHOTOS, text) ? "AV1 or HEVC" : "ZSTD");
    compress = TILI_DEFLATE;
    quality.reset(); // it was meant for the other codec
    return true;
}

// LEVEL is on the scale of the library that COG would use. Its default becomes ours.
static bool GetEffort(CSLConstList list, Options &options)
{
    using HighestLevels = std::array<int, 9>; // of each EFFORT
    static constexpr HighestLevels DEFLATE = {1, 3, 6, 7, 8, 9, 10, 11, 12},
                                   BROTLI = {1, 3, 5, 6, 7, 8, 9, 10, 11},
                                   ZSTD = {2, 4, 9, 10, 12, 13, 15, 16, 22};
    const tili_compress codec = options.compress.value_or(TILI_DEFLATE);
    const bool isOfZstd =
        codec == TILI_ZSTD && !EQUAL(CSLFetchNameValueDef(list, "COMPRESS", ""), "LERC_DEFLATE");
    const HighestLevels &levels = isOfZstd ? ZSTD : codec == TILI_BROTLI ? BROTLI : DEFLATE;
    const char *inGeoTiff = isOfZstd ? "ZSTD_LEVEL" : "ZLEVEL",
               *unfit = isOfZstd ? "ZLEVEL" : "ZSTD_LEVEL";
    if (CSLFetchNameValue(list, unfit))
        WarnOfOption("%s is for another codec, and has no effect; use EFFORT", unfit);
    const char *name = NameInUse(list, "EFFORT", NameInUse(list, "LEVEL", inGeoTiff));
    if (EQUAL(name, "EFFORT"))
        return GetInteger(list, name, 1, 9, options.effort);
    std::optional<int> level;
    if (!GetInteger(list, name, 0, levels.back(), level))
        return false;
    if (level && (codec == TILI_NONE || !tili_holds_any_samples(codec)))
        WarnOfOption("%s has no effect on COMPRESS=%s; use EFFORT", name,
                     tili_codec_of(codec)->name);
    else if (level)
        options.effort =
            1 + static_cast<int>(std::lower_bound(levels.begin(), levels.end(), *level) -
                                 levels.begin());
    return true;
}

static bool GetCoding(CSLConstList list, Options &options)
{
    static constexpr Names<4> NO_PREDICTOR = {"NO", "FALSE", "OFF", "1"};
    for (const char *name : {"PREDICTOR", "OVERVIEW_PREDICTOR"})
        if (!FindName(NO_PREDICTOR, CSLFetchNameValueDef(list, name, "NO")))
            options.asksForPredictor = true;
    return GetInteger(list, NameInUse(list, "QUALITY", "JPEG_QUALITY"), 1, 100, options.quality) &&
           GetInteger(list, "OVERVIEW_QUALITY", 1, 100, options.overviewQuality) &&
           GetCodec(list, "COMPRESS", options.compress, options.quality) &&
           GetCodec(list, "OVERVIEW_COMPRESS", options.overviewCompress, options.overviewQuality) &&
           GetEffort(list, options) && GetBoolean(list, "LOSSLESS", options.lossless) &&
           GetAmount(list, "MAX_Z_ERROR", options.maxError) &&
           GetAmount(list, "MAX_Z_ERROR_OVERVIEW", options.overviewMaxError) &&
           GetChoice(list, "CHROMA_SUBSAMPLING", CHROMA_NAMES, options.chroma) &&
           GetBoolean(list, "KEEP_HIDDEN_PIXELS", options.keepsHiddenColours) &&
           GetInteger(list, "NBITS", 1, 64, options.bits);
}

// The codec's own bounds are checked later, with the allowed values.
static bool GetTileSize(CSLConstList list, Options &options)
{
    std::optional<bool> tiled;
    if (options.grid.scheme)
        options.tileWidth = options.grid.scheme->tileSize;
    if (!GetBoolean(list, "TILED", tiled) ||
        !GetInteger(list, "BLOCKSIZE", 1, INT_MAX, options.tileWidth))
        return false;
    options.tileHeight = options.tileWidth;
    options.fromGeoTiffProfile = tiled.has_value();
    // With TILED=NO the two describe the strips of a GeoTIFF.
    if (tiled != false && (!GetInteger(list, "BLOCKXSIZE", 1, INT_MAX, options.tileWidth) ||
                           !GetInteger(list, "BLOCKYSIZE", 1, INT_MAX, options.tileHeight)))
        return false;
    return !options.grid.scheme || options.tileWidth == options.tileHeight ||
           Refuse("TILING_SCHEME has square tiles; use BLOCKSIZE");
}

static bool GetInterleave(CSLConstList list, Options &options)
{
    static constexpr Names<3> NAMES = {"PIXEL", "BAND", "TILE"};
    std::optional<size_t> index;
    if (!GetChoice(list, "INTERLEAVE", NAMES, index))
        return false;
    if (index)
        options.interleave = *index == 0 ? Interleave::Pixel : Interleave::Band;
    options.keepsBandsOfTileTogether = index == 2;
    return true;
}

// RESAMPLING is also the warper's, so OVERVIEW_RESAMPLING does not make it idle.
static bool GetOverviews(CSLConstList list, Options &options)
{
    const char *resampling =
        CSLFetchNameValue(list, "OVERVIEW_RESAMPLING") ? "OVERVIEW_RESAMPLING" : "RESAMPLING";
    if (EQUAL(CSLFetchNameValueDef(list, resampling, ""), "NEAR"))
        options.resampling = TILI_NEAREST;
    else if (!GetChoice(list, resampling, RESAMPLING_NAMES, options.resampling))
        return false;
    std::optional<bool> copies;
    if (!EQUAL(NameInUse(list, "OVERVIEWS", "COPY_SRC_OVERVIEWS"), "OVERVIEWS") &&
        !GetBoolean(list, "COPY_SRC_OVERVIEWS", copies))
        return false;
    if (copies)
        options.overviews = *copies ? Overviews::ForceUseExisting : Overviews::IgnoreExisting;
    return GetChoice(list, "OVERVIEWS", OVERVIEWS_NAMES, options.overviews) &&
           GetInteger(list, "OVERVIEW_COUNT", 0, 31, options.overviewCount);
}

static bool GetBooleanOrAuto(CSLConstList list, const char *name, std::optional<bool> &value)
{
    return EQUAL(CSLFetchNameValueDef(list, name, ""), "AUTO") || GetBoolean(list, name, value);
}

static bool GetMetadataChoices(CSLConstList list, Options &options)
{
    std::optional<bool> copies;
    if (!GetBooleanOrAuto(list, "STATISTICS", options.statistics) ||
        !GetBooleanOrAuto(list, "COPY_SRC_MDD", copies))
        return false;
    const CPLStringList named(CSLFetchNameValueMultiple(list, "SRC_MDD"));
    if (copies == false || !named.empty())
        options.domains.emplace();
    for (int i = 0; options.domains && i < named.size(); i++)
        options.domains->emplace_back(EQUAL(named[i], "_DEFAULT_") ? "" : named[i]);
    return true;
}

// For what only a GeoTIFF has, one message says what to use here.
static void WarnOfGeoTiffOptions(CSLConstList list)
{
    static constexpr std::array<std::pair<const char *, const char *>, 5> EQUIVALENTS = {{
        {"JXL_LOSSLESS", "use LOSSLESS with COMPRESS=AV1 or HEVC"},
        {"JXL_EFFORT", "use EFFORT"},
        {"JXL_DISTANCE", "use QUALITY with COMPRESS=AV1 or HEVC"},
        {"JXL_ALPHA_DISTANCE", "alpha is always lossless"},
        {"GEOTIFF_VERSION", "the CRS is always stored in full"},
    }};
    for (const auto &[name, equivalent] : EQUIVALENTS)
        if (CSLFetchNameValue(list, name))
            WarnOfOption("%s exists only in GeoTIFF, and has no effect; %s", name, equivalent);
}

void FitTilesToImage(int width, int height, uint64_t pixelBytes, Options &options)
{
    constexpr uint64_t MAX_PADDING_BYTES = 16 << 20, SUITS_ALL_CODECS = 64;
    const auto fitted = [](int side)
    { return std::min<uint64_t>(DEFAULT_TILE_SIZE, tili_align(side, SUITS_ALL_CODECS)); };
    const uint64_t padding =
        uint64_t{DEFAULT_TILE_SIZE} * DEFAULT_TILE_SIZE - fitted(width) * fitted(height);
    if (options.tileWidth || options.tileHeight ||
        tili_mul(padding, pixelBytes) <= MAX_PADDING_BYTES)
        return;
    options.tileWidth = static_cast<int>(fitted(width));
    options.tileHeight = static_cast<int>(fitted(height));
}

std::optional<Options> ParseOptions(CSLConstList list)
{
    Options options;
    options.threads = ThreadCount(list);
    const bool ok =
        options.threads && GetCoding(list, options) && ParseGridOptions(list, options.grid) &&
        GetTileSize(list, options) && GetInterleave(list, options) && GetOverviews(list, options) &&
        GetMetadataChoices(list, options) && GetBoolean(list, "SPARSE_OK", options.sparse) &&
        GetChoice(list, "LAYOUT", LAYOUT_NAMES, options.layout) &&
        GetChoice(list, "DIALECT", DIALECT_NAMES, options.dialect);
    if (!ok)
        return std::nullopt;
    WarnOfGeoTiffOptions(list);
    return options;
}

} // namespace tili
