// SPDX-License-Identifier: MIT
#include "common/vrt.h"

#include "common/option_names.h"
#include "common/xml.h"

#include "vrtdataset.h"

#include <algorithm>
#include <cmath>

namespace tili
{

static std::array<double, 4> RectangleOf(const CPLXMLNode *source, const char *name,
                                         const std::array<double, 4> &whole)
{
    const CPLXMLNode *element = CPLGetXMLNode(source, name);
    const auto number = [&](const char *attribute)
    { return CPLAtof(CPLGetXMLValue(element, attribute, "0")); };
    return element ? std::array{number("xOff"), number("yOff"), number("xSize"), number("ySize")}
                   : whole;
}

static bool IsPlainSource(const CPLXMLNode *source)
{
    static constexpr Names<7> HARMLESS = {"SourceFilename", "SourceBand", "SourceProperties",
                                          "SrcRect",        "DstRect",    "NODATA",
                                          "UseMaskBand"};
    for (const CPLXMLNode *child = source->psChild; child; child = child->psNext)
        if (child->eType == CXT_Element && !FindName(HARMLESS, child->pszValue))
            return false;
    return EQUAL(source->pszValue, "SimpleSource") || EQUAL(source->pszValue, "ComplexSource");
}

static VrtPiece PieceOf(const CPLXMLNode *source, GDALDataset &vrt)
{
    VrtPiece piece;
    piece.path = CPLGetXMLValue(source, "SourceFilename", "");
    if (CPLTestBool(CPLGetXMLValue(source, "SourceFilename.relativeToVRT", "0")))
    {
        const std::string folder = CPLGetPath(vrt.GetDescription());
        piece.path = CPLProjectRelativeFilename(folder.c_str(), piece.path.c_str());
    }
    piece.band =
        static_cast<int>(ParseInteger(CPLGetXMLValue(source, "SourceBand", "1")).value_or(0));
    const std::array<double, 4> whole = {0, 0, static_cast<double>(vrt.GetRasterXSize()),
                                         static_cast<double>(vrt.GetRasterYSize())};
    piece.from = RectangleOf(source, "SrcRect", whole);
    piece.to = RectangleOf(source, "DstRect", whole);
    const auto property = [&](const char *name)
    {
        return ParseInteger(CPLGetXMLValue(source, CPLSPrintf("SourceProperties.%s", name), ""))
            .value_or(0);
    };
    piece.isStriped =
        property("BlockXSize") > 0 && property("BlockXSize") >= property("RasterXSize");
    piece.isPlain = IsPlainSource(source);
    if (const char *nodata = CPLGetXMLValue(source, "NODATA", nullptr))
        piece.nodata = CPLAtof(nodata);
    piece.usesMask = CPLTestBool(CPLGetXMLValue(source, "UseMaskBand", "false"));
    return piece;
}

static std::vector<VrtPiece> PiecesOfBand(const CPLXMLNode *band, GDALDataset &vrt)
{
    std::vector<VrtPiece> pieces;
    for (const CPLXMLNode *child = band ? band->psChild : nullptr; child; child = child->psNext)
        if (child->eType == CXT_Element && CPLString(child->pszValue).endsWith("Source"))
            pieces.push_back(PieceOf(child, vrt));
    return pieces;
}

std::optional<VrtPieces> PiecesOfVrt(GDALDataset &dataset)
{
    if (!dataset.GetDriver() || !EQUAL(dataset.GetDriver()->GetDescription(), "VRT"))
        return std::nullopt;
    CSLConstList xml = dataset.GetMetadata("xml:VRT");
    const CPLXMLTreeCloser root = ParseXml(xml && *xml ? *xml : "");
    if (!root)
        return std::nullopt;
    VrtPieces pieces;
    pieces.isPlain = !CPLGetXMLNode(root.get(), "subClass");
    for (const CPLXMLNode *band : Children(root.get(), "VRTRasterBand"))
    {
        pieces.bands.push_back(PiecesOfBand(band, dataset));
        pieces.namesOverviews = CPLGetXMLNode(band, "Overview") != nullptr;
        pieces.isPlain = pieces.isPlain && !CPLGetXMLNode(band, "subClass") &&
                         !CPLGetXMLNode(band, "MaskBand") &&
                         !CPLGetXMLNode(band, "HideNoDataValue");
    }
    pieces.mask = PiecesOfBand(CPLGetXMLNode(root.get(), "MaskBand.VRTRasterBand"), dataset);
    return pieces;
}

void FlushSourcesOfVrt(GDALDataset &dataset)
{
    auto *band = dataset.GetRasterCount() && !*dataset.GetDescription()
                     ? dynamic_cast<VRTSourcedRasterBand *>(dataset.GetRasterBand(1))
                     : nullptr;
    if (!band)
        return;
    for (const auto &source : SourcesOf(*band))
    {
        const auto *simple = dynamic_cast<const VRTSimpleSource *>(&*source);
        GDALRasterBand *shown = simple ? simple->GetRasterBand() : nullptr;
        if (shown && shown->GetDataset() && shown->GetDataset()->GetAccess() == GA_Update)
            GDALFlushCache(shown->GetDataset());
    }
}

// Whether `pieces` are those of `model`, but plain and of this band.
static bool HaveSamePlaces(const std::vector<VrtPiece> &pieces, const std::vector<VrtPiece> &model,
                           int band)
{
    return std::equal(pieces.begin(), pieces.end(), model.begin(), model.end(),
                      [&](const VrtPiece &a, const VrtPiece &b) {
                          return a.isPlain && a.band == band && a.path == b.path &&
                                 a.from == b.from && a.to == b.to;
                      });
}

bool PassesBandsOn(const VrtPieces &pieces, GDALDataset &vrt)
{
    if (!pieces.isPlain || pieces.bands.empty() ||
        pieces.bands.size() != static_cast<size_t>(vrt.GetRasterCount()))
        return false;
    for (int number = 1; number <= vrt.GetRasterCount(); number++)
    {
        int has = FALSE;
        const double nodata = vrt.GetRasterBand(number)->GetNoDataValue(&has),
                     background = has ? nodata : 0;
        const auto keepsNodata = [&](const VrtPiece &piece)
        {
            return !piece.nodata || *piece.nodata == background ||
                   (std::isnan(*piece.nodata) && std::isnan(background));
        };
        const std::vector<VrtPiece> &band = pieces.bands[number - 1];
        if (!HaveSamePlaces(band, pieces.bands[0], number) ||
            !std::all_of(band.begin(), band.end(), keepsNodata))
            return false;
    }
    return true;
}

bool PassesMaskOn(const VrtPieces &pieces, GDALDataset &vrt)
{
    return vrt.GetRasterBand(1)->GetMaskFlags() != GMF_PER_DATASET ||
           HaveSamePlaces(pieces.mask, pieces.bands[0], 0);
}

} // namespace tili
