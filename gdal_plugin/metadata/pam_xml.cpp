// SPDX-License-Identifier: MIT
#include "metadata/pam_xml.h"

#include "common/nodata.h"
#include "common/xml.h"
#include "metadata/heif_metadata.h"

#include "gdal_rat.h"

#include <algorithm>
#include <set>

namespace tili
{

// These describe another file's structure, or name datasets that GDAL would go on to open.
static bool IsPortableDomain(const std::string &domain)
{
    static const std::array BARRED = {"IMAGE_STRUCTURE", "SUBDATASETS", "DERIVED_SUBDATASETS",
                                      "OVERVIEWS",       "GEOLOCATION", "ProxyOverviewRequest",
                                      "xml:VRT",         "vrt_sources", "new_vrt_sources",
                                      "LocationInfo",    "TIFF",        "TILI",
                                      "_DEBUG_"};
    return std::none_of(BARRED.begin(), BARRED.end(),
                        [&](const char *barred) { return EQUAL(domain.c_str(), barred); });
}

static bool IsDocument(const std::string &domain)
{
    return STARTS_WITH_CI(domain.c_str(), "xml:") || STARTS_WITH_CI(domain.c_str(), "json:");
}

static void DescribeDomain(const std::string &domain, const CPLStringList &entries,
                           ElementList &domains)
{
    CPLXMLNode *element = domains.Add("Metadata");
    if (!domain.empty())
        AddAttribute(element, "domain", domain);
    ElementList items(element);
    for (int i = 0; i < entries.size(); i++)
    {
        const std::string entry = entries[i];
        const size_t equals = IsDocument(domain) ? std::string::npos : entry.find('=');
        const auto isPlain = [](char c) { return c >= ' ' && c <= '~'; };
        const bool hasKey =
            equals != std::string::npos && equals > 0 &&
            std::all_of(entry.begin(), entry.begin() + static_cast<ptrdiff_t>(equals), isPlain);
        CPLXMLNode *item = items.Add("MDI");
        if (hasKey)
            AddAttribute(item, "key", entry.substr(0, equals));
        SetText(item, hasKey ? entry.substr(equals + 1) : entry);
    }
}

static void DescribeMetadata(GDALMajorObject &object, bool ofDataset, CPLXMLNode *parent)
{
    // Some drivers list a domain only once it has been asked for.
    std::set<std::string> names = {"", "RPC", "IMD"};
    const CPLStringList listed(object.GetMetadataDomainList());
    for (int i = 0; i < listed.size(); i++)
        names.insert(listed[i]);
    ElementList domains(parent);
    for (const std::string &domain : names)
    {
        if (!IsPortableDomain(domain))
            continue;
        CPLStringList entries(CSLDuplicate(object.GetMetadata(domain.c_str())));
        if (ofDataset)
            RemoveHeifMetadata(domain, entries);
        if (!entries.empty())
            DescribeDomain(domain, entries, domains);
    }
}

static void ApplyMetadata(const CPLXMLNode *parent, GDALMajorObject &object)
{
    constexpr size_t MAX_DOMAINS = 1000; // GDAL finds a domain by a linear search
    std::vector<const CPLXMLNode *> elements = Children(parent, "Metadata");
    elements.resize(std::min(elements.size(), MAX_DOMAINS));
    for (const CPLXMLNode *element : elements)
    {
        const char *domain = CPLGetXMLValue(element, "domain", "");
        if (!IsPortableDomain(domain))
            continue;
        CPLStringList entries;
        for (const CPLXMLNode *item : Children(element, "MDI"))
        {
            const char *key = CPLGetXMLValue(item, "key", nullptr);
            entries.AddString((key ? key + ("=" + TextOf(item)) : TextOf(item)).c_str());
        }
        object.SetMetadata(entries.List(), domain);
    }
}

static void DescribePalette(const GDALColorTable &palette, CPLXMLNode *parent)
{
    CPLXMLNode *table = AddElement(parent, "ColorTable");
    if (palette.GetPaletteInterpretation() != GPI_RGB)
        AddAttribute(table, "interpretation", std::to_string(palette.GetPaletteInterpretation()));
    ElementList entries(table);
    for (int i = 0; i < palette.GetColorEntryCount(); i++)
    {
        const GDALColorEntry &colour = *palette.GetColorEntry(i);
        CPLXMLNode *entry = entries.Add("Entry");
        for (const auto &[name, value] :
             {std::pair{"c1", colour.c1}, {"c2", colour.c2}, {"c3", colour.c3}, {"c4", colour.c4}})
            AddAttribute(entry, name, std::to_string(value));
    }
}

static int IntegerAt(const CPLXMLNode *element, const char *name, int low, int high)
{
    return static_cast<int>(std::clamp<int64_t>(
        ParseInteger(CPLGetXMLValue(element, name, "")).value_or(low), low, high));
}

static void ApplyPalette(const CPLXMLNode *table, GDALRasterBand &band)
{
    GDALColorTable palette(
        static_cast<GDALPaletteInterp>(CPLGetXMLNode(table, "interpretation")
                                           ? IntegerAt(table, "interpretation", GPI_Gray, GPI_HLS)
                                           : GPI_RGB));
    for (const CPLXMLNode *entry : Children(table, "Entry"))
    {
        const auto part = [&](const char *name)
        { return static_cast<short>(IntegerAt(entry, name, 0, SHRT_MAX)); };
        const GDALColorEntry colour = {part("c1"), part("c2"), part("c3"), part("c4")};
        palette.SetColorEntry(palette.GetColorEntryCount(), &colour);
    }
    band.SetColorTable(&palette);
}

static void DescribeTable(const GDALRasterAttributeTable &table, CPLXMLNode *parent)
{
    CPLXMLNode *element = AddElement(parent, "GDALRasterAttributeTable");
    double first = 0, binSize = 0;
    if (table.GetLinearBinning(&first, &binSize))
    {
        AddAttribute(element, "Row0Min", ExactNumber(first));
        AddAttribute(element, "BinSize", ExactNumber(binSize));
    }
    AddAttribute(element, "tableType",
                 table.GetTableType() == GRTT_ATHEMATIC ? "athematic" : "thematic");
    ElementList children(element);
    for (int column = 0; column < table.GetColumnCount(); column++)
    {
        CPLXMLNode *field = children.Add("FieldDefn");
        AddAttribute(field, "index", std::to_string(column));
        SetText(AddElement(field, "Name"), table.GetNameOfCol(column));
        SetText(AddElement(field, "Type"), std::to_string(table.GetTypeOfCol(column)));
        SetText(AddElement(field, "Usage"), std::to_string(table.GetUsageOfCol(column)));
    }
    for (int row = 0; row < table.GetRowCount(); row++)
    {
        CPLXMLNode *record = children.Add("Row");
        AddAttribute(record, "index", std::to_string(row));
        ElementList values(record);
        for (int column = 0; column < table.GetColumnCount(); column++)
            SetText(values.Add("F"), table.GetTypeOfCol(column) == GFT_Real
                                         ? ExactNumber(table.GetValueAsDouble(row, column))
                                         : table.GetValueAsString(row, column));
    }
}

static void ApplyTable(const CPLXMLNode *element, GDALRasterBand &band)
{
    GDALDefaultRasterAttributeTable table;
    if (CPLGetXMLNode(element, "BinSize"))
        table.SetLinearBinning(CPLAtof(CPLGetXMLValue(element, "Row0Min", "0")),
                               CPLAtof(CPLGetXMLValue(element, "BinSize", "")));
    table.SetTableType(EQUAL(CPLGetXMLValue(element, "tableType", ""), "athematic")
                           ? GRTT_ATHEMATIC
                           : GRTT_THEMATIC);
    for (const CPLXMLNode *field : Children(element, "FieldDefn"))
        table.CreateColumn(
            TextOf(CPLGetXMLNode(field, "Name")).c_str(),
            static_cast<GDALRATFieldType>(IntegerAt(field, "Type", GFT_Integer, GFT_String)),
            static_cast<GDALRATFieldUsage>(
                IntegerAt(field, "Usage", GFU_Generic, GFU_MaxCount - 1)));
    for (const CPLXMLNode *record : Children(element, "Row"))
    {
        // Only whole rows: the table then has no more cells than the file has elements.
        const std::vector<const CPLXMLNode *> values = Children(record, "F");
        if (values.size() != static_cast<size_t>(table.GetColumnCount()))
            break;
        const int row = table.GetRowCount();
        for (int column = 0; column < table.GetColumnCount(); column++)
            table.SetValue(row, column, TextOf(values[column]).c_str());
    }
    band.SetDefaultRAT(&table);
}

static void DescribeBand(GDALRasterBand &band, CPLXMLNode *element)
{
    const auto addText = [&](const char *name, const std::string &text)
    {
        if (!text.empty())
            SetText(AddElement(element, name), text);
    };
    addText("Description", band.GetDescription());
    addText("NoDataValue", NodataText(band).value_or(""));
    addText("UnitType", band.GetUnitType() ? band.GetUnitType() : "");
    if (band.GetOffset() != 0 || band.GetScale() != 1)
    {
        addText("Offset", ExactNumber(band.GetOffset()));
        addText("Scale", ExactNumber(band.GetScale()));
    }
    addText("ColorInterp", GDALGetColorInterpretationName(band.GetColorInterpretation()));
    if (CSLConstList names = band.GetCategoryNames())
        for (ElementList categories(AddElement(element, "CategoryNames")); *names; names++)
            SetText(categories.Add("Category"), *names);
    if (const GDALColorTable *palette = band.GetColorTable())
        DescribePalette(*palette, element);
    const GDALRasterAttributeTable *table = band.GetDefaultRAT();
    if (table && table->GetColumnCount())
        DescribeTable(*table, element);
    DescribeMetadata(band, false, element);
}

static void ApplyBand(const CPLXMLNode *element, GDALRasterBand &band)
{
    const auto child = [&](const char *name) { return CPLGetXMLNode(element, name); };
    if (child("Description"))
        band.SetDescription(TextOf(child("Description")).c_str());
    if (child("NoDataValue"))
        SetNodataText(band, TextOf(child("NoDataValue")).c_str());
    if (child("UnitType"))
        band.SetUnitType(TextOf(child("UnitType")).c_str());
    if (child("Offset"))
        band.SetOffset(CPLAtof(TextOf(child("Offset")).c_str()));
    if (child("Scale"))
        band.SetScale(CPLAtof(TextOf(child("Scale")).c_str()));
    if (child("CategoryNames"))
    {
        CPLStringList names;
        for (const CPLXMLNode *category : Children(child("CategoryNames"), "Category"))
            names.AddString(TextOf(category).c_str());
        band.SetCategoryNames(names.List());
    }
    if (child("ColorTable"))
        ApplyPalette(child("ColorTable"), band);
    if (child("ColorInterp"))
        band.SetColorInterpretation(
            GDALGetColorInterpretationByName(TextOf(child("ColorInterp")).c_str()));
    if (child("GDALRasterAttributeTable"))
        ApplyTable(child("GDALRasterAttributeTable"), band);
    ApplyMetadata(element, band);
}

void DescribeInPam(GDALDataset &source, CPLXMLNode *root)
{
    if (source.GetMetadata("GEOLOCATION"))
        CPLError(CE_Warning, CPLE_NotSupported,
                 "GEOLOCATION metadata names other datasets and is not kept; use gdalwarp -geoloc "
                 "first");
    DescribeMetadata(source, true, root);
    ElementList bands(root);
    for (int number = 1; number <= source.GetRasterCount(); number++)
    {
        CPLXMLNode *element = bands.Add("PAMRasterBand");
        AddAttribute(element, "band", std::to_string(number));
        DescribeBand(*source.GetRasterBand(number), element);
    }
}

void ApplyPam(const CPLXMLNode *root, GDALDataset &dataset)
{
    ApplyMetadata(root, dataset);
    int last = 0;
    for (const CPLXMLNode *element : Children(root, "PAMRasterBand"))
    {
        const int number = IntegerAt(element, "band", 0, INT_MAX);
        if (number <= last || number > dataset.GetRasterCount())
            continue;
        ApplyBand(element, *dataset.GetRasterBand(number));
        last = number;
    }
}

} // namespace tili
