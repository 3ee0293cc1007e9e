#include "vrt.h"

#include "option_names.h"
#include "xml.h"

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
        pieces.isPlain = pieces.isPlain && !CPLGetXMLNode(band, "subClass") &&
                         !CPLGetXMLNode(band, "MaskBand") &&
                         !CPLGetXMLNode(band, "HideNoDataValue");
    }
    pieces.mask = PiecesOfBand(CPLGetXMLNode(root.get(), "MaskBand.VRTRasterBand"), dataset);
    return pieces;
}

} // namespace tili
