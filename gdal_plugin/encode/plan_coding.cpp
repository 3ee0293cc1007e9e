// SPDX-License-Identifier: MIT
#include "encode/plan_coding.h"

#include "common/nodata.h"
#include "encode/plan_levels.h"

#include <algorithm>

namespace tili
{

// Grids are for other software, and none of it knows our ZSTD.
static tili_compress StandardInGrids(tili_compress compress, const Options &options)
{
    const bool hasGrids = options.layout.value_or(TILI_LAYOUT_TILI) != TILI_LAYOUT_TILI;
    return compress == TILI_ZSTD && hasGrids ? TILI_DEFLATE : compress;
}

static bool ChooseBaseCodec(const Options &options, tili_encoding &encoding)
{
    encoding.compress = StandardInGrids(options.compress.value_or(TILI_DEFLATE), options);
    const tili_codec *codec = tili_codec_of(encoding.compress);
    encoding.lossless = !codec->has_lossy || options.lossless.value_or(false);
    encoding.quality = options.quality.value_or(TILI_DEFAULT_QUALITY);
    encoding.effort = options.effort.value_or(TILI_DEFAULT_EFFORT);
    encoding.chroma = options.chroma.value_or(TILI_420);
    encoding.max_error = encoding.compress == TILI_ZSTD ? options.maxError.value_or(0) : 0;
    encoding.width = options.tileWidth.value_or(DEFAULT_TILE_SIZE);
    encoding.height = options.tileHeight.value_or(DEFAULT_TILE_SIZE);
    if (encoding.lossless && !codec->has_lossless)
        return Refuse(
            "COMPRESS=%s has no lossless mode; use COMPRESS=DEFLATE, JPEG2000, HEVC or AV1",
            codec->name);
    return encoding.max_error == 0 || options.lossless != true ||
           Refuse("MAX_Z_ERROR changes samples, which LOSSLESS=YES forbids; leave one out");
}

// LOSSLESS speaks of the overviews only if no option of their own does.
static tili_encoding OverviewEncoding(const Options &options, const tili_encoding &base)
{
    tili_encoding encoding = base;
    encoding.compress = StandardInGrids(options.overviewCompress.value_or(base.compress), options);
    encoding.lossless =
        !tili_codec_of(encoding.compress)->has_lossy ||
        (base.lossless && encoding.compress == base.compress && !options.overviewQuality);
    if (!encoding.lossless)
        encoding.quality = options.overviewQuality.value_or(base.quality);
    encoding.max_error = encoding.compress == TILI_ZSTD
                             ? options.overviewMaxError.value_or(options.maxError.value_or(0))
                             : 0;
    const bool differs = encoding.compress != base.compress || encoding.lossless != base.lossless ||
                         encoding.quality != base.quality || encoding.max_error != base.max_error;
    return differs ? encoding : tili_encoding{};
}

bool ChooseCodecs(const Options &options, tili_plan &core)
{
    if (!ChooseBaseCodec(options, core.encoding))
        return false;
    core.overview_encoding = OverviewEncoding(options, core.encoding);
    core.keeps_hidden_colours = options.keepsHiddenColours.value_or(false);
    if (tili_is_exact(&core) && options.chroma.value_or(TILI_444) != TILI_444)
        return Refuse("CHROMA_SUBSAMPLING=%s loses colour detail, which lossless coding must not; "
                      "leave it out, or choose a lossy codec",
                      CHROMA_NAMES[core.encoding.chroma]);
    tili_error err{};
    return (tili_check_encoding(&core.encoding, &err) &&
            tili_check_encoding(tili_level_encoding(&core, 1), &err)) ||
           Refuse("%s", err.message);
}

CodecInUse StrictestCodec(const tili_plan &core)
{
    const tili_codec *base = tili_codec_of(core.encoding.compress),
                     *reduced = tili_codec_of(tili_level_encoding(&core, 1)->compress);
    if (reduced->max_bits && (!base->max_bits || reduced->max_bits < base->max_bits))
        return {"OVERVIEW_COMPRESS", *reduced};
    return {"COMPRESS", *base};
}

// A band's NBITS is not taken over if tiles have to hold a nodata value that is larger.
static unsigned SourceBits(GDALDataset &source, const WritePlan &plan)
{
    const unsigned all = plan.core.encoding.format.bits;
    int64_t most = 1;
    uint64_t nodataBits = 0;
    for (const int number : plan.colourBands)
    {
        GDALRasterBand &band = *source.GetRasterBand(number);
        const char *text = band.GetMetadataItem("NBITS", "IMAGE_STRUCTURE");
        most = std::max(most, text ? ParseInteger(text).value_or(all) : all);
        uint64_t nodata = 0;
        GetNodataSample(band, GDT_UInt64, reinterpret_cast<uint8_t *>(&nodata));
        nodataBits |= nodata;
    }
    return most >= all || (plan.core.encoding.lossless && nodataBits >> most)
               ? all
               : static_cast<unsigned>(most);
}

bool ChooseBits(GDALDataset &source, const Options &options, WritePlan &plan)
{
    tili_encoding &encoding = plan.core.encoding;
    const CodecInUse strictest = StrictestCodec(plan.core);
    const tili_codec &codec = strictest.codec;
    const char *type = GDALGetDataTypeName(plan.type);
    const unsigned all = encoding.format.bits;
    const bool isUnsigned = encoding.format.number == TILI_UNSIGNED && !plan.core.complex_integer;
    const bool isHeld =
        (isUnsigned || (encoding.format.number == TILI_SIGNED && codec.has_signed)) &&
        all <= (codec.max_bits > 8 ? 16 : 8);
    if (codec.max_bits && !isHeld)
        return Refuse(
            "%s=%s cannot hold %s; use %s=%s, or convert with gdal_translate -ot Byte "
            "-scale",
            strictest.option, codec.name,
            encoding.format.number == TILI_SIGNED && all == 8 ? "Int8" : type, strictest.option,
            all <= 16 && !GDALDataTypeIsFloating(plan.type) ? "JPEG2000 or DEFLATE" : "DEFLATE");

    unsigned bits = options.bits.value_or(isUnsigned ? SourceBits(source, plan) : all);
    if (bits > all || (bits < all && !isUnsigned))
        return Refuse(
            "NBITS=%u does not suit %s; leave it out, or change the type with gdal_translate -ot%s",
            bits, type, bits == 16 && plan.type == GDT_Float32 ? " Float16 (GDAL 3.11)" : "");
    // Most UInt16 imagery has 11 or 12 bits and does not say so. A larger value is still an error.
    if (codec.max_bits && bits == all && !options.bits)
        bits = std::min(bits, codec.max_bits);
    if (codec.max_bits && bits > codec.max_bits)
        return Refuse("%s=%s holds up to %u bits, not %u; use %s=JPEG2000 or DEFLATE",
                      strictest.option, codec.name, codec.max_bits, bits, strictest.option);
    plan.storage.bits = encoding.used_bits = bits < all ? bits : 0;
    return true;
}

static unsigned LeastDepth(tili_compress compress, const tili_encoding &samples)
{
    const unsigned all = 8 * samples.format.bytes;
    // A depth of 8 bits or fewer would make UInt16 read back as Byte.
    const unsigned leastForType = all - 8 + 1;
    return tili_holds_any_samples(compress) || !samples.used_bits
               ? all
               : tili_coded_bits(compress, std::max(samples.used_bits, leastForType));
}

// Readers take an image of another depth for no overview.
static bool ChooseDepth(tili_plan &core)
{
    const unsigned depth =
        std::max(LeastDepth(core.encoding.compress, core.encoding),
                 LeastDepth(tili_level_encoding(&core, 1)->compress, core.encoding));
    const CodecInUse strictest = StrictestCodec(core);
    core.encoding.format.bits = depth;
    return !strictest.codec.max_bits || depth <= strictest.codec.max_bits ||
           Refuse("%s=%s holds up to %u bits, and the other levels have %u; use %s=JPEG2000, or "
                  "one codec for all levels",
                  strictest.option, strictest.codec.name, strictest.codec.max_bits, depth,
                  strictest.option);
}

static bool CheckErrorBound(GDALDataset &source, const WritePlan &plan)
{
    if (plan.core.encoding.max_error == 0 && plan.core.overview_encoding.max_error == 0)
        return true;
    if (HasPalette(source))
        return Refuse("MAX_Z_ERROR would change the indices of a palette; leave it out");
    return !GDALDataTypeIsComplex(plan.type) ||
           Refuse("MAX_Z_ERROR is not defined for complex numbers; leave it out");
}

// An H.273 code point that the source's metadata gives, or 0 for that of sRGB.
static uint16_t CodePoint(GDALDataset &source, const char *key)
{
    const char *text = source.GetMetadataItem(key);
    const int64_t value = text ? ParseInteger(text).value_or(0) : 0;
    return value > 0 && value <= UINT8_MAX ? static_cast<uint16_t>(value) : 0;
}

bool CompleteCodecs(GDALDataset &source, WritePlan &plan)
{
    tili_encoding &base = plan.core.encoding, &reduced = plan.core.overview_encoding;
    if (!ChooseDepth(plan.core))
        return false;
    base.primaries = CodePoint(source, "HEIF_COLOUR_PRIMARIES");
    base.transfer = CodePoint(source, "HEIF_TRANSFER_CHARACTERISTICS");
    if (reduced.width)
    {
        reduced.format = base.format;
        reduced.used_bits = base.used_bits;
        reduced.is_rgb = base.is_rgb;
        reduced.has_alpha = base.has_alpha;
        reduced.primaries = base.primaries;
        reduced.transfer = base.transfer;
    }
    return CheckErrorBound(source, plan);
}

void WarnOfIdleOptions(const Options &options, const tili_plan &core)
{
    const tili_encoding &base = core.encoding, &reduced = *tili_level_encoding(&core, 1);
    const bool asksForZstd = options.compress == TILI_ZSTD || options.overviewCompress == TILI_ZSTD,
               hasZstd = base.compress == TILI_ZSTD || reduced.compress == TILI_ZSTD;
    if (asksForZstd && !hasZstd)
    {
        WarnOfOption("other software cannot read ZSTD, so LAYOUT=GRID and MIXED are written with "
                     "DEFLATE, and without loss");
        return;
    }
    if (options.quality && tili_is_exact(&core))
        WarnOfOption("QUALITY has no effect on lossless coding; for lossy coding use "
                     "COMPRESS=HEVC, AV1, JPEG or JPEG2000 without LOSSLESS");
    if (options.overviewQuality && reduced.lossless)
        WarnOfOption("OVERVIEW_QUALITY has no effect on lossless coding; for lossy overviews use "
                     "OVERVIEW_COMPRESS=HEVC, AV1, JPEG or JPEG2000");
    if (options.maxError > 0.0 && !hasZstd)
        WarnOfOption("MAX_Z_ERROR has no effect on this codec; use COMPRESS=ZSTD");
    if (options.overviewMaxError > 0.0 && reduced.compress != TILI_ZSTD)
        WarnOfOption(
            "MAX_Z_ERROR_OVERVIEW has no effect on this codec; use OVERVIEW_COMPRESS=ZSTD");
    if (options.asksForPredictor && !hasZstd)
        WarnOfOption("PREDICTOR has no effect on COMPRESS=%s; use COMPRESS=ZSTD, which always "
                     "predicts",
                     tili_codec_of(base.compress)->name);
}

} // namespace tili
