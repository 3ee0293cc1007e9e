// SPDX-License-Identifier: MIT
#include "encode/options.h"

namespace tili
{

static constexpr Names<8> BOOLEAN_NAMES = {"NO", "YES", "FALSE", "TRUE", "OFF", "ON", "0", "1"};

// rasterio users pass on the whole profile of a GeoTIFF.
static constexpr Names<15> GEOTIFF_COMPRESSIONS = {
    "LZW", "PACKBITS", "ZSTD",      "LZMA",      "LERC",     "LERC_DEFLATE", "LERC_ZSTD", "WEBP",
    "JXL", "CCITTRLE", "CCITTFAX3", "CCITTFAX4", "PIXARLOG", "SGILOG",       "OJPEG"};
static constexpr Names<5> GEOTIFF_OPTIONS = {"TILED", "PIXELTYPE", "PHOTOMETRIC", "PREDICTOR",
                                             "BIGTIFF"};

static Names<TILI_COMPRESS_COUNT> CodecNames()
{
    Names<TILI_COMPRESS_COUNT> names{};
    for (size_t i = 0; i < names.size(); i++)
        names[i] = tili_codec_of(static_cast<tili_compress>(i))->name;
    return names;
}

template <typename Enum, size_t N>
static bool GetChoice(CSLConstList list, const char *name, const Names<N> &names,
                      std::optional<Enum> &value)
{
    const char *text = CSLFetchNameValue(list, name);
    if (!text)
        return true;
    if (const auto found = FindName(names, text))
    {
        value = static_cast<Enum>(*found);
        return true;
    }
    std::string allowed = names[0];
    for (size_t i = 1; i < N; i++)
        allowed += std::string(i + 1 < N ? ", " : " or ") + names[i];
    return Refuse("%s=%s is not valid; use %s", name, text, allowed.c_str());
}

bool GetBoolean(CSLConstList list, const char *name, std::optional<bool> &value)
{
    const char *text = CSLFetchNameValue(list, name);
    if (!text)
        return true;
    const auto found = FindName(BOOLEAN_NAMES, text);
    value = found.value_or(0) % 2 != 0;
    return found || Refuse("%s=%s is not valid; use YES or NO", name, text);
}

static bool GetInteger(CSLConstList list, const char *name, int low, int high,
                       std::optional<int> &value)
{
    const char *text = CSLFetchNameValue(list, name);
    if (!text)
        return true;
    const int64_t number = ParseInteger(text).value_or(low - 1);
    value = static_cast<int>(number);
    return (number >= low && number <= high) ||
           Refuse("%s=%s is not valid; give a whole number from %d to %d", name, text, low, high);
}

static bool GetCompression(CSLConstList list, Options &options)
{
    const char *text = CSLFetchNameValueDef(list, "COMPRESS", "");
    if (!FindName(GEOTIFF_COMPRESSIONS, text))
        return GetChoice(list, "COMPRESS", CodecNames(), options.compress);
    CPLError(CE_Warning, CPLE_NotSupported, "COMPRESS=%s exists only in GeoTIFF; using DEFLATE",
             text);
    options.compress = TILI_DEFLATE;
    return true;
}

// The codec's own bounds are checked later, with the allowed values.
static bool GetTileSize(CSLConstList list, Options &options)
{
    std::optional<bool> tiled;
    if (!GetBoolean(list, "TILED", tiled) ||
        !GetInteger(list, "BLOCKSIZE", 1, INT_MAX, options.tileWidth))
        return false;
    options.tileHeight = options.tileWidth;
    options.fromGeoTiffProfile = tiled.has_value();
    // With TILED=NO the two describe the strips of a GeoTIFF.
    return tiled == false || (GetInteger(list, "BLOCKXSIZE", 1, INT_MAX, options.tileWidth) &&
                              GetInteger(list, "BLOCKYSIZE", 1, INT_MAX, options.tileHeight));
}

std::optional<Options> ParseOptions(CSLConstList list)
{
    Options options;
    options.threads = ThreadCount(list);
    const bool ok = options.threads && GetCompression(list, options) &&
                    GetTileSize(list, options) &&
                    GetInteger(list, "QUALITY", 1, 100, options.quality) &&
                    GetInteger(list, "EFFORT", 1, 9, options.effort) &&
                    GetInteger(list, "NBITS", 1, 64, options.bits) &&
                    GetInteger(list, "OVERVIEW_COUNT", 0, 31, options.overviewCount) &&
                    GetBoolean(list, "LOSSLESS", options.lossless) &&
                    GetBoolean(list, "SPARSE_OK", options.sparse) &&
                    GetChoice(list, "CHROMA_SUBSAMPLING", CHROMA_NAMES, options.chroma) &&
                    GetChoice(list, "RESAMPLING", RESAMPLING_NAMES, options.resampling) &&
                    GetChoice(list, "INTERLEAVE", INTERLEAVE_NAMES, options.interleave) &&
                    GetChoice(list, "OVERVIEWS", OVERVIEWS_NAMES, options.overviews) &&
                    GetChoice(list, "LAYOUT", LAYOUT_NAMES, options.layout) &&
                    GetChoice(list, "DIALECT", DIALECT_NAMES, options.dialect);
    if (!ok)
        return std::nullopt;
    return options;
}

static std::string Option(const char *name, const char *attributes, const char *description,
                          const std::string &values = "")
{
    return std::string("<Option name='") + name + "' " + attributes + " description='" +
           description + "'>" + values + "</Option>";
}

static std::string Value(const char *name)
{
    return std::string("<Value>") + name + "</Value>";
}

template <size_t N>
static std::string Select(const char *name, const Names<N> &names, const char *description)
{
    std::string values;
    for (const char *value : names)
        values += Value(value);
    return Option(name, CPLSPrintf("type='string-select' default='%s'", names[0]), description,
                  values);
}

static std::string ThreadsOption()
{
    return Option("NUM_THREADS", "type='string'",
                  "Number of threads, or ALL_CPUS. The default is GDAL_NUM_THREADS, else ALL_CPUS");
}

std::string RasterCreationOptions()
{
    std::string codecs;
    for (int i = 0; i < TILI_COMPRESS_COUNT; i++)
        if (const tili_codec *codec = tili_codec_of(static_cast<tili_compress>(i)); codec->encoder)
            codecs += Value(codec->name);
    std::string list =
        Option("COMPRESS", "type='string-select' default='DEFLATE'", "Codec of the tiles", codecs) +
        Option("QUALITY", "type='int' min='1' max='100' default='75'",
               "Fidelity of HEVC, AV1, JPEG and JPEG2000") +
        Option("LOSSLESS", "type='boolean' default='NO'",
               "Identical samples with HEVC, AV1 or JPEG2000") +
        Option("EFFORT", CPLSPrintf("type='int' min='1' max='9' default='%d'", TILI_DEFAULT_EFFORT),
               "Higher is slower to write and smaller") +
        Select("CHROMA_SUBSAMPLING", CHROMA_NAMES, "Colour resolution of lossy RGB") +
        Option("NBITS", "type='int' min='1' max='64'",
               "Bits in use of an unsigned type. The default is that of the source") +
        Option("BLOCKSIZE", "type='int' default='512'", "Tile width and height") +
        Option("BLOCKXSIZE", "type='int'", "Tile width") +
        Option("BLOCKYSIZE", "type='int'", "Tile height") +
        Select("OVERVIEWS", OVERVIEWS_NAMES,
               "Whether to make overviews, and to reuse those of the source") +
        Option("OVERVIEW_COUNT", "type='int' min='0' max='31'",
               "Number of overviews. The default is until one fits a tile") +
        Select("RESAMPLING", RESAMPLING_NAMES,
               "How overviews are made. The default for a palette is NEAREST") +
        // Given a list of values, GDAL would fill in the interleaving of the source.
        Option("INTERLEAVE", "type='string'",
               "PIXEL or BAND. The default is PIXEL if the codec holds the bands") +
        Option("SPARSE_OK", "type='boolean' default='NO'", "Leave out empty tiles") +
        ThreadsOption() +
        Select("LAYOUT", LAYOUT_NAMES, "Item types: MIXED and GRID are for readers without tili") +
        Select("DIALECT", DIALECT_NAMES, "Form of the tili items");
    for (const char *name : GEOTIFF_OPTIONS)
        list += Option(name, "type='string'", "Accepted from GeoTIFF profiles");
    return list;
}

std::string RasterOpenOptions()
{
    return ThreadsOption() +
           Option(
               "SIDECARS", "type='boolean'",
               "Look for .aux.xml, .ovr and .msk files. The default is YES for local files only") +
           Option("HDR_HEADROOM", "type='float' min='0'",
                  "For the HDR rendition of a gain map: the peak of the display over SDR white, in "
                  "stops. The default is all that the file offers");
}

} // namespace tili
