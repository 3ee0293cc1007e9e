// SPDX-License-Identifier: MIT
// The driver's lists of options.
#include "encode/options.h"

namespace tili
{

static std::string Option(const char *name, const char *attributes, const char *description,
                          const std::string &values = "")
{
    return std::string("<Option name='") + name + "' " + attributes + " description='" +
           description + "'>" + values + "</Option>";
}

template <typename List>
static std::string Values(const List &names)
{
    std::string values;
    for (const auto &name : names)
        values += std::string("<Value>") + name + "</Value>";
    return values;
}

template <size_t N>
static std::string Select(const char *name, const Names<N> &names, const char *description)
{
    return Option(name, CPLSPrintf("type='string-select' default='%s'", names[0]), description,
                  Values(names));
}

static std::string ThreadsOption()
{
    return Option("NUM_THREADS", "type='string'",
                  "Number of threads, or ALL_CPUS. The default is GDAL_NUM_THREADS, else ALL_CPUS");
}

// The codecs are no 'string-select': GDAL would warn of those of GeoTIFF, which the driver answers.
static std::string CodingOptions()
{
    std::vector<const char *> codecs;
    for (int i = 0; i < TILI_COMPRESS_COUNT; i++)
        if (const tili_codec *codec = tili_codec_of(static_cast<tili_compress>(i)); codec->encoder)
            codecs.push_back(codec->name);
    return Option("COMPRESS", "type='string' default='DEFLATE'", "Codec of the tiles",
                  Values(codecs)) +
           Option("QUALITY", "type='int' min='1' max='100' default='75'",
                  "Fidelity of HEVC, AV1, JPEG, JPEG2000 and HTJ2K") +
           Option("LOSSLESS", "type='boolean' default='NO'",
                  "Identical samples with HEVC, AV1, JPEG2000 or HTJ2K") +
           Option("MAX_Z_ERROR", "type='float' min='0' default='0'",
                  "The most by which ZSTD may change a sample") +
           Option("EFFORT",
                  CPLSPrintf("type='int' min='1' max='9' default='%d'", TILI_DEFAULT_EFFORT),
                  "Higher is slower to write and smaller") +
           Option("LEVEL", "type='int'", "EFFORT on the scale of DEFLATE, ZSTD or BROTLI") +
           Select("CHROMA_SUBSAMPLING", CHROMA_NAMES, "Colour resolution of lossy RGB") +
           Option("KEEP_HIDDEN_PIXELS", "type='boolean' default='NO'",
                  "Lossy coding keeps the colours under a mask or zero alpha") +
           Option("NBITS", "type='int' min='1' max='64'",
                  "Bits in use of an unsigned type. The default is that of the source") +
           Option("OVERVIEW_COMPRESS", "type='string'",
                  "Codec of the overviews. The default is COMPRESS", Values(codecs)) +
           Option("OVERVIEW_QUALITY", "type='int' min='1' max='100'",
                  "Fidelity of the overviews. The default is QUALITY") +
           Option("MAX_Z_ERROR_OVERVIEW", "type='float' min='0'",
                  "The same for overviews as MAX_Z_ERROR, which is its default");
}

static std::string LayoutOptions()
{
    std::string kernels = Values(RESAMPLING_NAMES);
    kernels.replace(kernels.find("<Value>NEAREST"), strlen("<Value>"), "<Value alias='NEAR'>");
    return Option("BLOCKSIZE", "type='int' default='512'", "Tile width and height") +
           Option("BLOCKXSIZE", "type='int'", "Tile width") +
           Option("BLOCKYSIZE", "type='int'", "Tile height") +
           Select("OVERVIEWS", OVERVIEWS_NAMES,
                  "Whether to make overviews, and to reuse those of the source") +
           Option("OVERVIEW_COUNT", "type='int' min='0' max='31'",
                  "Number of overviews. The default is until one fits a tile") +
           Option("RESAMPLING", "type='string'",
                  "The default of OVERVIEW_RESAMPLING and WARP_RESAMPLING", kernels) +
           Option("OVERVIEW_RESAMPLING", "type='string-select' default='AVERAGE'",
                  "How overviews are made. The default for a palette is NEAREST", kernels) +
           // Given a list of values, GDAL would fill in the interleaving of the source.
           Option("INTERLEAVE", "type='string'",
                  "PIXEL, BAND or TILE. The default is PIXEL if the codec holds the bands") +
           Option("SPARSE_OK", "type='boolean' default='NO'", "Leave out empty tiles") +
           Select("LAYOUT", LAYOUT_NAMES,
                  "Item types: MIXED and GRID are for readers without tili") +
           Select("DIALECT", DIALECT_NAMES, "Form of the tili items");
}

static std::string ReprojectionOptions()
{
    return Option("TARGET_SRS", "type='string'", "CRS to reproject to") +
           Option("RES", "type='float'", "Pixel size in TARGET_SRS") +
           Option("EXTENT", "type='string'", "minx,miny,maxx,maxy in TARGET_SRS") +
           Option("TILING_SCHEME", "type='string' default='CUSTOM'",
                  "Tile matrix set to reproject to: a name, a JSON file or JSON text",
                  Values(Names<1>{"CUSTOM"}) + Values(BuiltInTilingSchemes())) +
           Option("ZOOM_LEVEL", "type='int' min='0'", "Level of TILING_SCHEME") +
           Select("ZOOM_LEVEL_STRATEGY", ZOOM_STRATEGY_NAMES,
                  "Whether ZOOM_LEVEL defaults to the nearest, the coarser or the finer level") +
           Option("ALIGNED_LEVELS", "type='int' min='0'",
                  "Number of levels whose tiles are those of TILING_SCHEME") +
           Option("WARP_RESAMPLING", "type='string'",
                  "As -r of gdalwarp. The default is CUBIC, or NEAREST for a palette") +
           Option("ADD_ALPHA", "type='boolean' default='YES'",
                  "Add alpha when reprojecting a source without nodata");
}

static std::string MetadataOptions()
{
    return Select("STATISTICS", Names<3>{"AUTO", "YES", "NO"},
                  "Whether to keep the statistics of the source, to compute them or to drop them") +
           Select("COPY_SRC_MDD", Names<3>{"AUTO", "YES", "NO"},
                  "Whether to keep the metadata domains of the source") +
           Option("SRC_MDD", "type='string'", "A metadata domain to keep. It may be repeated");
}

// Listed so that GDAL adds no warning to the driver's own answer.
static std::string GeoTiffOptions()
{
    std::string list;
    for (const char *name :
         {"TILED", "PIXELTYPE", "PHOTOMETRIC", "ALPHA", "BIGTIFF", "PREDICTOR",
          "OVERVIEW_PREDICTOR", "ZLEVEL", "ZSTD_LEVEL", "JPEG_QUALITY", "COPY_SRC_OVERVIEWS",
          "GEOTIFF_VERSION", "JXL_LOSSLESS", "JXL_EFFORT", "JXL_DISTANCE", "JXL_ALPHA_DISTANCE"})
        list += Option(name, "type='string'", "Accepted from commands for GTiff and COG");
    return list;
}

std::string RasterCreationOptions()
{
    return CodingOptions() + LayoutOptions() + ReprojectionOptions() + MetadataOptions() +
           ThreadsOption() + GeoTiffOptions();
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
