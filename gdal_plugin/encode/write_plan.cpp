// SPDX-License-Identifier: MIT
#include "encode/write_plan.h"

#include "common/vrt.h"
#include "encode/plan_levels.h"

#include <algorithm>
#include <numeric>

namespace tili
{

std::vector<int> WritePlan::BandsOf(tili_part part, uint32_t plane) const
{
    if (part != TILI_PART_IMAGE)
        return {part == TILI_PART_ALPHA ? alphaBand : colourBands[0]};
    const auto first =
        colourBands.begin() + static_cast<ptrdiff_t>(plane) * tili_colour_count(&core);
    return {first, first + tili_colour_count(&core)};
}

static bool ChooseCodec(const Options &options, tili_encoding &encoding)
{
    encoding.compress = options.compress.value_or(TILI_DEFLATE);
    const tili_codec *codec = tili_codec_of(encoding.compress);
    encoding.lossless = !codec->has_lossy || options.lossless.value_or(false);
    encoding.quality = options.quality.value_or(TILI_DEFAULT_QUALITY);
    encoding.effort = options.effort.value_or(TILI_DEFAULT_EFFORT);
    encoding.chroma = options.chroma.value_or(TILI_420);
    encoding.width = options.tileWidth.value_or(DEFAULT_TILE_SIZE);
    encoding.height = options.tileHeight.value_or(DEFAULT_TILE_SIZE);
    if (encoding.lossless && !codec->has_lossless)
        return Refuse(
            "COMPRESS=%s has no lossless mode; use COMPRESS=DEFLATE, JPEG2000, HEVC or AV1",
            codec->name);
    if (encoding.lossless && options.chroma.value_or(TILI_444) != TILI_444)
        return Refuse("CHROMA_SUBSAMPLING=%s loses colour detail, which lossless coding must not; "
                      "leave it out, or choose a lossy codec",
                      CHROMA_NAMES[encoding.chroma]);
    if (encoding.lossless && options.quality)
        CPLError(CE_Warning, CPLE_NotSupported,
                 "QUALITY has no effect on lossless coding; for lossy coding use COMPRESS=HEVC, "
                 "AV1, JPEG or JPEG2000 without LOSSLESS");
    return true;
}

static bool ChooseType(GDALDataset &source, WritePlan &plan)
{
    GDALRasterBand &first = *source.GetRasterBand(1);
    GDALDataType type = first.GetRasterDataType();
    for (GDALRasterBand *band : source.GetBands())
    {
        if (band->GetRasterDataType() == type)
            continue;
        const GDALDataType wider = GDALDataTypeUnion(type, band->GetRasterDataType());
        if (GDALDataTypeIsConversionLossy(type, wider) ||
            GDALDataTypeIsConversionLossy(band->GetRasterDataType(), wider))
            return Refuse(
                "no data type holds the values of all bands; choose one with gdal_translate -ot");
        type = wider;
    }
    // Half floats are widened.
    if (GDALDataTypeIsFloating(type))
        type = GDALDataTypeUnion(type, GDT_Float32);
    if (AnyBand(source, [&](GDALRasterBand *band) { return band->GetRasterDataType() != type; }))
        CPLError(CE_Warning, CPLE_NotSupported, "all bands are stored as %s",
                 GDALGetDataTypeName(type));
    plan.type = type;
    plan.core.encoding.format = FormatOf(type, type == INT8_TYPE && IsSignedByte(first), 1);
    plan.storage.complexInteger = plan.core.complex_integer =
        GDALDataTypeIsComplex(type) && GDALDataTypeIsInteger(type);
    return true;
}

static unsigned SourceBits(GDALDataset &source, const WritePlan &plan)
{
    const unsigned all = plan.core.encoding.format.bits;
    int64_t most = 1;
    for (const int number : plan.colourBands)
    {
        const char *text =
            source.GetRasterBand(number)->GetMetadataItem("NBITS", "IMAGE_STRUCTURE");
        most = std::max(most, text ? ParseInteger(text).value_or(all) : all);
    }
    return static_cast<unsigned>(std::min<int64_t>(most, all));
}

static bool ChooseBits(GDALDataset &source, const Options &options, WritePlan &plan)
{
    tili_encoding &encoding = plan.core.encoding;
    const tili_codec *codec = tili_codec_of(encoding.compress);
    const char *type = GDALGetDataTypeName(plan.type);
    const unsigned all = encoding.format.bits;
    const bool isUnsigned = encoding.format.number == TILI_UNSIGNED && !plan.core.complex_integer;
    const bool isHeld =
        (isUnsigned || (encoding.format.number == TILI_SIGNED && codec->has_signed)) &&
        all <= (codec->max_bits > 8 ? 16 : 8);
    if (codec->max_bits && !isHeld)
        return Refuse("COMPRESS=%s cannot hold %s; use COMPRESS=%s, or convert with gdal_translate "
                      "-ot Byte -scale",
                      codec->name,
                      encoding.format.number == TILI_SIGNED && all == 8 ? "Int8" : type,
                      all <= 16 ? "JPEG2000 or DEFLATE" : "DEFLATE");

    unsigned bits = options.bits.value_or(isUnsigned ? SourceBits(source, plan) : all);
    if (bits > all || (bits < all && !isUnsigned))
        return Refuse(
            "NBITS=%u does not suit %s; leave it out, or change the type with gdal_translate -ot",
            bits, type);
    // Most UInt16 imagery has 11 or 12 bits and does not say so. A larger value is still an error.
    if (codec->max_bits && bits == all && !options.bits)
        bits = std::min(bits, codec->max_bits);
    if (codec->max_bits && bits > codec->max_bits)
        return Refuse("COMPRESS=%s holds up to %u bits, not %u; use COMPRESS=JPEG2000 or DEFLATE",
                      codec->name, codec->max_bits, bits);
    // A depth of 8 bits or fewer would make UInt16 read back as Byte.
    const unsigned leastForType = 8 * (encoding.format.bytes - 1) + 1;
    if (codec->max_bits)
        encoding.format.bits = tili_coded_bits(encoding.compress, std::max(bits, leastForType));
    plan.storage.bits = plan.core.encoding.used_bits = bits < all ? bits : 0;
    return true;
}

static uint64_t PlaneCount(const std::vector<uint32_t> &dimensions)
{
    return std::accumulate(dimensions.begin(), dimensions.end(), uint64_t{1}, tili_mul);
}

static bool FindAlpha(GDALDataset &source, const std::vector<uint32_t> &dimensions, WritePlan &plan)
{
    const int count = source.GetRasterCount();
    const uint64_t planes = PlaneCount(dimensions);
    const bool isInEachPlane = planes > 1 && count % planes == 0 && plan.core.encoding.lossless;
    for (int number = count; number >= 1 && count > 1 && !isInEachPlane; number--)
    {
        if (source.GetRasterBand(number)->GetColorInterpretation() != GCI_AlphaBand)
            continue;
        if (plan.alphaBand && !plan.core.encoding.lossless)
            return Refuse("lossy coding keeps only one alpha band exact; use LOSSLESS=YES, or drop "
                          "one with gdal_translate -b");
        plan.alphaBand = std::max(plan.alphaBand, number);
    }
    for (int number = 1; number <= count; number++)
        if (number != plan.alphaBand)
            plan.colourBands.push_back(number);
    plan.core.has_alpha = plan.alphaBand != 0;
    return true;
}

static bool LooksLikeRgb(GDALDataset &source, const std::vector<int> &bands)
{
    const auto is = [&](size_t at, GDALColorInterp colour)
    { return source.GetRasterBand(bands[at])->GetColorInterpretation() == colour; };
    return bands.size() >= 3 && is(0, GCI_RedBand) && is(1, GCI_GreenBand) && is(2, GCI_BlueBand);
}

static bool TileHolds(const tili_encoding &encoding, uint64_t colours)
{
    if (tili_holds_any_samples(encoding.compress))
        return colours < TILI_MAX_CHANNELS;
    return colours == 1 || (colours == 3 && encoding.format.number == TILI_UNSIGNED);
}

static bool ChooseInterleave(const Options &options, const WritePlan &plan, Interleave &interleave)
{
    constexpr uint64_t MAX_DEFAULT_TILE_BYTES = 16 << 20;
    const tili_encoding &encoding = plan.core.encoding;
    const tili_codec *codec = tili_codec_of(encoding.compress);
    const size_t colours = plan.colourBands.size();
    const bool isHeld = TileHolds(encoding, colours);
    const bool isHandy =
        colours <= 4 || tili_mul(uint64_t{encoding.width} * encoding.height,
                                 colours * encoding.format.bytes) <= MAX_DEFAULT_TILE_BYTES;
    interleave =
        options.interleave.value_or(isHeld && isHandy ? Interleave::Pixel : Interleave::Band);
    if (interleave == Interleave::Band || (isHeld && (isHandy || !options.fromGeoTiffProfile)))
        return true;
    interleave = Interleave::Band;
    return options.fromGeoTiffProfile ||
           Refuse("a tile of COMPRESS=%s cannot hold these %zu bands; use INTERLEAVE=BAND",
                  codec->name, colours);
}

static bool PlaceBands(GDALDataset &source, const Options &options,
                       const std::vector<uint32_t> &dimensions, WritePlan &plan)
{
    tili_plan &core = plan.core;
    const auto colours = static_cast<uint32_t>(plan.colourBands.size());
    const bool isUnci = tili_holds_any_samples(core.encoding.compress);
    const uint64_t planes = PlaneCount(dimensions);
    const uint64_t perPlane = planes ? colours / planes : 0;
    if (!dimensions.empty() && dimensions.size() <= UINT8_MAX && perPlane * planes == colours &&
        TileHolds(core.encoding, perPlane))
    {
        core.planes = static_cast<uint32_t>(planes);
        core.dimension_count = static_cast<unsigned>(dimensions.size());
        std::copy(dimensions.begin(), dimensions.end(), core.dimensions);
    }
    else
    {
        Interleave interleave{};
        if (!ChooseInterleave(options, plan, interleave))
            return false;
        core.planes = core.dimensions[0] = interleave == Interleave::Band ? colours : 1;
        core.dimension_count = plan.storage.bandsAsDimension = core.planes > 1;
    }
    // libheif overlooks an alpha channel in the tiles of a grid.
    core.encoding.has_alpha =
        isUnci && options.layout.value_or(TILI_LAYOUT_TILI) == TILI_LAYOUT_TILI &&
        core.planes == 1 && plan.alphaBand == source.GetRasterCount() && !core.encoding.used_bits;
    core.encoding.format.channels = colours / core.planes + core.encoding.has_alpha;
    core.encoding.is_rgb = colours / core.planes >= 3 && LooksLikeRgb(source, plan.colourBands);
    plan.storage.alphaBand = core.encoding.has_alpha ? 0 : plan.alphaBand;
    return true;
}

void WarnOfLosses(GDALDataset &source, const WritePlan &plan)
{
    if (!plan.core.has_mask &&
        AnyBand(source, [](GDALRasterBand *band) { return band->GetMaskFlags() == 0; }))
        CPLError(CE_Warning, CPLE_NotSupported,
                 "masks of single bands are not kept; make one the mask of all with gdal_translate "
                 "-mask mask,1");
    const auto isPremultiplied = [](GDALRasterBand *band)
    {
        return EQUAL(CSLFetchNameValueDef(band->GetMetadata("IMAGE_STRUCTURE"), "ALPHA", ""),
                     "PREMULTIPLIED");
    };
    if (AnyBand(source, isPremultiplied))
        CPLError(CE_Warning, CPLE_NotSupported,
                 "the samples are kept, but not that their alpha is premultiplied");
}

static bool IsStriped(GDALDataset &source, uint32_t tileWidth)
{
    // Memory can be read in any order.
    if (source.GetDriver() && EQUAL(source.GetDriver()->GetDescription(), "MEM"))
        return false;
    int width = 0, height = 0;
    source.GetRasterBand(1)->GetBlockSize(&width, &height);
    // A VRT has blocks of its own. Strips of a mosaic's pieces stay in the cache while they matter.
    if (const auto pieces = PiecesOfVrt(source);
        pieces && !pieces->bands.empty() && !pieces->bands[0].empty())
        return std::all_of(pieces->bands[0].begin(), pieces->bands[0].end(),
                           [&](const VrtPiece &piece) {
                               return piece.isStriped && 2 * piece.to[2] >= source.GetRasterXSize();
                           });
    return width >= source.GetRasterXSize() && static_cast<uint32_t>(width) > tileWidth;
}

static void ChooseOrder(GDALDataset &source, tili_plan &core)
{
    constexpr uint64_t MAX_BATCH_BYTES = 16 << 20;
    core.by_rows = IsStriped(source, core.encoding.width);
    const char *interleave = source.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE");
    const uint64_t planeBytes = uint64_t{core.encoding.width} * core.encoding.height *
                                core.encoding.format.channels * core.encoding.format.bytes;
    core.plane_batch =
        interleave && EQUAL(interleave, "BAND")
            ? 1
            : static_cast<uint32_t>(std::max<uint64_t>(1, MAX_BATCH_BYTES / planeBytes));
}

bool PlanWrite(GDALDataset &source, const Options &options, const std::vector<uint32_t> &dimensions,
               WritePlan &plan)
{
    plan = WritePlan();
    tili_plan &core = plan.core;
    tili_error err{};
    if (source.GetRasterCount() == 0)
        return Refuse("the source has no bands; name one of its subdatasets, or add vectors to an "
                      "image with -co REGIONS");
    if (!ChooseCodec(options, core.encoding))
        return false;
    if (!tili_check_encoding(&core.encoding, &err))
        return Refuse("%s", err.message);
    if (!ChooseType(source, plan) || !FindAlpha(source, dimensions, plan) ||
        !ChooseBits(source, options, plan) || !PlaceBands(source, options, dimensions, plan) ||
        !ChooseResampling(source, options, core))
        return false;
    plan.FindNodata(source);
    core.has_mask = HasOwnMask(*source.GetRasterBand(plan.colourBands[0]), core.encoding.lossless);
    ChooseOrder(source, core);
    core.dialect = options.dialect.value_or(TILI_DIALECT_LIBHEIF);
    core.sparse = options.sparse.value_or(false);
    core.threads = options.threads;

    Storage &storage = plan.storage;
    storage.lossless = core.encoding.lossless;
    storage.sparse = core.sparse;
    storage.quality = core.encoding.quality;
    storage.effort = core.encoding.effort;
    storage.chroma = core.encoding.chroma;
    storage.resampling = core.resampling;
    return ChooseLevels(source, options, {}, plan);
}

} // namespace tili
