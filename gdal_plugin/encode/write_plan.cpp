#include "encode/write_plan.h"

#include "common/nodata.h"
#include "common/vrt.h"

#include <algorithm>
#include <numeric>

namespace tili
{

template <typename Test>
static bool AnyBand(GDALDataset &source, Test test)
{
    for (GDALRasterBand *band : source.GetBands())
        if (test(band))
            return true;
    return false;
}

std::vector<int> Blueprint::BandsOf(tili_part part, uint32_t plane) const
{
    if (part != TILI_PART_IMAGE)
        return {part == TILI_PART_ALPHA ? alphaBand : colourBands[0]};
    const auto first =
        colourBands.begin() + static_cast<ptrdiff_t>(plane) * tili_colour_count(&plan);
    return {first, first + tili_colour_count(&plan)};
}

void Blueprint::FindNodata(GDALDataset &source)
{
    const tili_format format = plan.encoding.format;
    const unsigned colours = tili_colour_count(&plan);
    storage.fill.assign(size_t{plan.planes} * format.channels * format.bytes, 0);
    lacksNodata.assign(size_t{plan.planes} * format.channels, true);
    plan.has_nodata = false;
    for (size_t i = 0; i < colourBands.size(); i++)
    {
        const size_t at = i / colours * format.channels + i % colours;
        lacksNodata[at] = !GetNodataSample(*source.GetRasterBand(colourBands[i]), type,
                                           &storage.fill[at * format.bytes]);
        plan.has_nodata = plan.has_nodata || !lacksNodata[at];
    }
    plan.fill = storage.fill.data();
    plan.lacks_nodata = lacksNodata.data();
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

static bool ChooseType(GDALDataset &source, Blueprint &blueprint)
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
    blueprint.type = type;
    blueprint.plan.encoding.format = FormatOf(type, type == INT8_TYPE && IsSignedByte(first), 1);
    blueprint.storage.complexInteger = blueprint.plan.complex_integer =
        GDALDataTypeIsComplex(type) && GDALDataTypeIsInteger(type);
    return true;
}

static unsigned SourceBits(GDALDataset &source, const Blueprint &blueprint)
{
    const unsigned all = blueprint.plan.encoding.format.bits;
    int64_t most = 1;
    for (const int number : blueprint.colourBands)
    {
        const char *text =
            source.GetRasterBand(number)->GetMetadataItem("NBITS", "IMAGE_STRUCTURE");
        most = std::max(most, text ? ParseInteger(text).value_or(all) : all);
    }
    return static_cast<unsigned>(std::min<int64_t>(most, all));
}

static bool ChooseBits(GDALDataset &source, const Options &options, Blueprint &blueprint)
{
    tili_encoding &encoding = blueprint.plan.encoding;
    const tili_codec *codec = tili_codec_of(encoding.compress);
    const char *type = GDALGetDataTypeName(blueprint.type);
    const unsigned all = encoding.format.bits;
    const bool isUnsigned =
        encoding.format.number == TILI_UNSIGNED && !blueprint.plan.complex_integer;
    const bool isHeld =
        (isUnsigned || (encoding.format.number == TILI_SIGNED && codec->has_signed)) &&
        all <= (codec->max_bits > 8 ? 16 : 8);
    if (codec->max_bits && !isHeld)
        return Refuse("COMPRESS=%s cannot hold %s; use COMPRESS=%s, or convert with gdal_translate "
                      "-ot Byte -scale",
                      codec->name,
                      encoding.format.number == TILI_SIGNED && all == 8 ? "Int8" : type,
                      all <= 16 ? "JPEG2000 or DEFLATE" : "DEFLATE");

    unsigned bits = options.bits.value_or(isUnsigned ? SourceBits(source, blueprint) : all);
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
    if (codec->max_bits)
        encoding.format.bits = tili_coded_bits(encoding.compress, std::max(bits, all - 7));
    blueprint.storage.bits = blueprint.plan.encoding.used_bits = bits < all ? bits : 0;
    return true;
}

static uint64_t PlaneCount(const std::vector<uint32_t> &dimensions)
{
    return std::accumulate(dimensions.begin(), dimensions.end(), uint64_t{1}, tili_mul);
}

static bool FindAlpha(GDALDataset &source, const std::vector<uint32_t> &dimensions,
                      Blueprint &blueprint)
{
    const int count = source.GetRasterCount();
    const uint64_t planes = PlaneCount(dimensions);
    const bool isInEachPlane =
        planes > 1 && count % planes == 0 && blueprint.plan.encoding.lossless;
    for (int number = count; number >= 1 && count > 1 && !isInEachPlane; number--)
    {
        if (source.GetRasterBand(number)->GetColorInterpretation() != GCI_AlphaBand)
            continue;
        if (blueprint.alphaBand && !blueprint.plan.encoding.lossless)
            return Refuse("lossy coding keeps only one alpha band exact; use LOSSLESS=YES, or drop "
                          "one with gdal_translate -b");
        blueprint.alphaBand = std::max(blueprint.alphaBand, number);
    }
    for (int number = 1; number <= count; number++)
        if (number != blueprint.alphaBand)
            blueprint.colourBands.push_back(number);
    blueprint.plan.has_alpha = blueprint.alphaBand != 0;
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
    if (!tili_codec_of(encoding.compress)->max_bits)
        return colours < TILI_MAX_CHANNELS;
    return colours == 1 || (colours == 3 && encoding.format.number == TILI_UNSIGNED);
}

static bool ChooseInterleave(const Options &options, const Blueprint &blueprint,
                             Interleave &interleave)
{
    constexpr uint64_t MAX_DEFAULT_TILE_BYTES = 16 << 20;
    const tili_encoding &encoding = blueprint.plan.encoding;
    const tili_codec *codec = tili_codec_of(encoding.compress);
    const size_t colours = blueprint.colourBands.size();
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
                       const std::vector<uint32_t> &dimensions, Blueprint &blueprint)
{
    tili_plan &plan = blueprint.plan;
    const auto colours = static_cast<uint32_t>(blueprint.colourBands.size());
    const bool isUnci = !tili_codec_of(plan.encoding.compress)->max_bits;
    const uint64_t planes = PlaneCount(dimensions);
    const uint64_t perPlane = planes ? colours / planes : 0;
    if (!dimensions.empty() && dimensions.size() <= UINT8_MAX && perPlane * planes == colours &&
        TileHolds(plan.encoding, perPlane))
    {
        plan.planes = static_cast<uint32_t>(planes);
        plan.dimension_count = static_cast<unsigned>(dimensions.size());
        std::copy(dimensions.begin(), dimensions.end(), plan.dimensions);
    }
    else
    {
        Interleave interleave{};
        if (!ChooseInterleave(options, blueprint, interleave))
            return false;
        plan.planes = plan.dimensions[0] = interleave == Interleave::Band ? colours : 1;
        plan.dimension_count = blueprint.storage.bandsAsDimension = plan.planes > 1;
    }
    // libheif overlooks an alpha channel in the tiles of a grid.
    plan.encoding.has_alpha = isUnci &&
                              options.layout.value_or(TILI_LAYOUT_TILI) == TILI_LAYOUT_TILI &&
                              plan.planes == 1 && blueprint.alphaBand == source.GetRasterCount() &&
                              !plan.encoding.used_bits;
    plan.encoding.format.channels = colours / plan.planes + plan.encoding.has_alpha;
    plan.encoding.is_rgb =
        colours / plan.planes >= 3 && LooksLikeRgb(source, blueprint.colourBands);
    blueprint.storage.alphaBand = plan.encoding.has_alpha ? 0 : blueprint.alphaBand;
    return true;
}

static bool HasOwnMask(GDALRasterBand &band, bool lossless)
{
    const int flags = band.GetMaskFlags();
    // NODATA_VALUES makes a mask of the pixels, which lossy coding would damage.
    return flags == GMF_PER_DATASET || (flags == (GMF_PER_DATASET | GMF_NODATA) && !lossless) ||
           (flags == 0 && band.GetDataset() && band.GetDataset()->GetRasterCount() == 1);
}

void WarnOfLosses(GDALDataset &source, const Blueprint &blueprint)
{
    if (!blueprint.plan.has_mask &&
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

bool HasPalette(GDALDataset &dataset)
{
    return AnyBand(dataset, [](GDALRasterBand *band) { return band->GetColorTable() != nullptr; });
}

static bool ChooseResampling(GDALDataset &source, const Options &options, tili_plan &plan)
{
    const bool hasPalette = HasPalette(source);
    plan.resampling = options.resampling.value_or(hasPalette ? TILI_NEAREST : TILI_AVERAGE);
    if (hasPalette && !plan.encoding.lossless)
        return Refuse("lossy coding would change the indices of a palette; use COMPRESS=DEFLATE, "
                      "or gdal_translate -expand rgb");
    return !hasPalette || plan.resampling != TILI_AVERAGE ||
           Refuse("the mean of palette indices is no colour; use RESAMPLING=NEAREST or MODE");
}

// The first band of an overview that every band has, with a mask if one is needed. Else null.
static GDALRasterBand *WholeOverview(GDALDataset &source, int index, const Blueprint &blueprint)
{
    GDALRasterBand *band = source.GetRasterBand(blueprint.colourBands[0]);
    GDALRasterBand *first = index < band->GetOverviewCount() ? band->GetOverview(index) : nullptr;
    if (!first || first->GetXSize() < 1 || first->GetYSize() < 1 ||
        (blueprint.plan.has_mask && !HasOwnMask(*first, blueprint.plan.encoding.lossless)))
        return nullptr;
    return AnyBand(source,
                   [&](GDALRasterBand *each)
                   {
                       GDALRasterBand *overview = each->GetOverview(index);
                       return !overview || overview->GetXSize() != first->GetXSize() ||
                              overview->GetYSize() != first->GetYSize();
                   })
               ? nullptr
               : first;
}

// The sizes of the source's overviews that can be reused, with their numbers from 1.
static std::vector<std::pair<Size, int>> ReusableOverviews(GDALDataset &source,
                                                           const Blueprint &blueprint)
{
    std::vector<std::pair<Size, int>> found;
    for (int index = 0; index < source.GetRasterBand(1)->GetOverviewCount(); index++)
        if (GDALRasterBand *overview = WholeOverview(source, index, blueprint))
            found.push_back({{overview->GetXSize(), overview->GetYSize()}, index + 1});
    std::stable_sort(found.begin(), found.end(),
                     [](const auto &a, const auto &b) { return a.first > b.first; });
    return found;
}

bool ChooseLevels(GDALDataset &source, const Options &options, const std::vector<Size> &given,
                  Blueprint &blueprint)
{
    constexpr unsigned MAX_OVERVIEWS = 31;
    tili_plan &plan = blueprint.plan;
    const Overviews overviews = options.overviews.value_or(Overviews::Auto);
    const int count = overviews == Overviews::None ? 0 : options.overviewCount.value_or(-1);
    const auto add = [&](Size size)
    {
        if (plan.level_count <= (count < 0 ? MAX_OVERVIEWS : count))
            tili_add_level(&plan, size.first, size.second, false);
    };
    plan.level_count = 0;
    blueprint.sourceLevels = {0};
    add({source.GetRasterXSize(), source.GetRasterYSize()});
    std::for_each(given.begin(), given.end(), add);
    if (overviews != Overviews::IgnoreExisting)
        for (const auto &[size, number] : ReusableOverviews(source, blueprint))
        {
            const tili_level &last = plan.levels[plan.level_count - 1];
            if (size.first <= last.width && size.second <= last.height &&
                size != Size{last.width, last.height})
                add(size);
            for (unsigned level = 1; level < plan.level_count; level++)
                if (size == Size{plan.levels[level].width, plan.levels[level].height})
                    blueprint.sourceLevels[level] = number;
        }
    if (overviews != Overviews::ForceUseExisting)
        tili_add_halved_levels(&plan, count);
    tili_error err{};
    return tili_apply_layout(&plan, options.layout.value_or(TILI_LAYOUT_TILI), &err) ||
           Refuse("%s", err.message);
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

static void ChooseOrder(GDALDataset &source, tili_plan &plan)
{
    constexpr uint64_t MAX_BATCH_BYTES = 16 << 20;
    plan.by_rows = IsStriped(source, plan.encoding.width);
    const char *interleave = source.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE");
    const uint64_t planeBytes = uint64_t{plan.encoding.width} * plan.encoding.height *
                                plan.encoding.format.channels * plan.encoding.format.bytes;
    plan.plane_batch =
        interleave && EQUAL(interleave, "BAND")
            ? 1
            : static_cast<uint32_t>(std::max<uint64_t>(1, MAX_BATCH_BYTES / planeBytes));
}

bool DrawBlueprint(GDALDataset &source, const Options &options,
                   const std::vector<uint32_t> &dimensions, Blueprint &blueprint)
{
    blueprint = Blueprint();
    tili_plan &plan = blueprint.plan;
    tili_error err{};
    if (source.GetRasterCount() == 0)
        return Refuse("the source has no bands; name one of its subdatasets, or add vectors to an "
                      "image with -co REGIONS");
    if (!ChooseCodec(options, plan.encoding))
        return false;
    if (!tili_check_encoding(&plan.encoding, &err))
        return Refuse("%s", err.message);
    if (!ChooseType(source, blueprint) || !FindAlpha(source, dimensions, blueprint) ||
        !ChooseBits(source, options, blueprint) ||
        !PlaceBands(source, options, dimensions, blueprint) ||
        !ChooseResampling(source, options, plan))
        return false;
    blueprint.FindNodata(source);
    plan.has_mask =
        HasOwnMask(*source.GetRasterBand(blueprint.colourBands[0]), plan.encoding.lossless);
    ChooseOrder(source, plan);
    plan.dialect = options.dialect.value_or(TILI_DIALECT_LIBHEIF);
    plan.sparse = options.sparse.value_or(false);
    plan.threads = options.threads;

    Storage &storage = blueprint.storage;
    storage.lossless = plan.encoding.lossless;
    storage.sparse = plan.sparse;
    storage.quality = plan.encoding.quality;
    storage.effort = plan.encoding.effort;
    storage.chroma = plan.encoding.chroma;
    storage.resampling = plan.resampling;
    return ChooseLevels(source, options, {}, blueprint);
}

} // namespace tili
