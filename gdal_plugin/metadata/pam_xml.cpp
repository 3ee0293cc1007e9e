// SPDX-License-Identifier: MIT
#include "metadata/pam_xml.h"

#include "common/nodata.h"
#include "common/xml.h"
#include "metadata/heif_metadata.h"

#include "gdal_rat.h"

#include <algorithm>
#include <map>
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

using Domains = std::map<std::string, CPLStringList>;

static Domains DomainsOf(GDALMajorObject &object)
{
    // Some drivers list a domain only once it has been asked for.
    std::set<std::string> names = {"", "RPC", "IMD"};
    const CPLStringList listed(object.GetMetadataDomainList());
    for (int i = 0; i < listed.size(); i++)
        names.insert(listed[i]);
    Domains domains;
    for (const std::string &name : names)
        if (IsPortableDomain(name))
            domains[name].Assign(CSLDuplicate(object.GetMetadata(name.c_str())));
    return domains;
}

static void DescribeDomains(const Domains &domains, CPLXMLNode *parent)
{
    ElementList elements(parent);
    for (const auto &[name, entries] : domains)
        if (!entries.empty())
            DescribeDomain(name, entries, elements);
}

static void ReplaceStatistics(const CPLStringList &statistics, CPLStringList &entries)
{
    CPLStringList replaced;
    for (int i = 0; i < entries.size(); i++)
        if (!STARTS_WITH_CI(entries[i], "STATISTICS_"))
            replaced.AddString(entries[i]);
    for (int i = 0; i < statistics.size(); i++)
        replaced.AddString(statistics[i]);
    entries.Assign(replaced.StealList()); // newer GDAL's copy assignment ignores an empty list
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

// Four bytes for each colour, or nothing if a part needs more. PAM's form takes 45 for each, which
// can be a third of a file of classes, and is slow to parse.
static std::optional<std::string> PaletteAsBytes(const GDALColorTable &palette)
{
    std::string bytes;
    for (int i = 0; i < palette.GetColorEntryCount(); i++)
    {
        const GDALColorEntry &colour = *palette.GetColorEntry(i);
        for (const short part : {colour.c1, colour.c2, colour.c3, colour.c4})
        {
            if (part < 0 || part > UINT8_MAX)
                return std::nullopt;
            bytes += static_cast<char>(part);
        }
    }
    return bytes;
}

static void DescribePalette(const GDALColorTable &palette, CPLXMLNode *parent)
{
    CPLXMLNode *table = AddElement(parent, "ColorTable");
    if (palette.GetPaletteInterpretation() != GPI_RGB)
        AddAttribute(table, "interpretation", std::to_string(palette.GetPaletteInterpretation()));
    if (const auto bytes = PaletteAsBytes(palette))
    {
        AddAttribute(table, "entries", ToBase64(*bytes));
        return;
    }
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
    const std::string bytes = FromBase64(CPLGetXMLValue(table, "entries", ""));
    for (size_t at = 0; at + 4 <= bytes.size(); at += 4)
    {
        const auto part = [&](size_t i) { return short{static_cast<uint8_t>(bytes[at + i])}; };
        const GDALColorEntry colour = {part(0), part(1), part(2), part(3)};
        palette.SetColorEntry(palette.GetColorEntryCount(), &colour);
    }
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

static void DescribeHistogram(GDALRasterBand &band, CPLXMLNode *parent)
{
    const MutedErrors muted;
    double least = 0, most = 0;
    int size = 0;
    GUIntBig *counts = nullptr;
    const CPLErr status =
        band.GetDefaultHistogram(&least, &most, &size, &counts, FALSE, GDALDummyProgress, nullptr);
    const Owned<GUIntBig, VSIFree> owner(counts);
    if (status != CE_None || !counts || size < 1)
        return;
    std::string text;
    for (int i = 0; i < size; i++)
        text += (i ? "|" : "") + std::to_string(counts[i]);
    CPLXMLNode *item = AddElement(AddElement(parent, "Histograms"), "HistItem");
    SetText(AddElement(item, "HistMin"), ExactNumber(least));
    SetText(AddElement(item, "HistMax"), ExactNumber(most));
    SetText(AddElement(item, "BucketCount"), std::to_string(size));
    SetText(AddElement(item, "HistCounts"), text);
}

static void ApplyHistogram(const CPLXMLNode *item, GDALRasterBand &band)
{
    const CPLStringList words(CSLTokenizeString2(CPLGetXMLValue(item, "HistCounts", ""), "|", 0));
    if (words.size() != IntegerAt(item, "BucketCount", 1, INT_MAX))
        return;
    std::vector<GUIntBig> counts(words.size());
    for (int i = 0; i < words.size(); i++)
        counts[i] = std::max<int64_t>(0, ParseInteger(words[i]).value_or(0));
    band.SetDefaultHistogram(CPLAtof(CPLGetXMLValue(item, "HistMin", "")),
                             CPLAtof(CPLGetXMLValue(item, "HistMax", "")), words.size(),
                             counts.data());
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
    DescribeHistogram(band, element);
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
    if (child("Histograms.HistItem"))
        ApplyHistogram(child("Histograms.HistItem"), band);
    ApplyMetadata(element, band);
}

bool MetadataChanges::Keeps(const std::string &domain) const
{
    return !domains || std::any_of(domains->begin(), domains->end(),
                                   [&](const std::string &kept)
                                   { return EQUAL(kept.c_str(), domain.c_str()); });
}

void DescribeInPam(GDALDataset &source, CPLXMLNode *root, const MetadataChanges &changes)
{
    if (source.GetMetadata("GEOLOCATION"))
        CPLError(CE_Warning, CPLE_NotSupported,
                 "GEOLOCATION metadata names other datasets and is not kept; use gdalwarp -geoloc "
                 "first");
    Domains domains = DomainsOf(source);
    for (auto &[name, entries] : domains)
    {
        RemoveHeifMetadata(name, entries);
        // RPCs are georeferencing, and xml:CUBE describes the axes of a cube.
        if (!changes.Keeps(name) && name != "RPC" && name != "xml:CUBE")
            entries.Clear();
    }
    if (!changes.tilingScheme.empty())
        domains["TILING_SCHEME"] = changes.tilingScheme;
    DescribeDomains(domains, root);
    ElementList bands(root);
    for (int number = 1; number <= source.GetRasterCount(); number++)
    {
        CPLXMLNode *element = bands.Add("PAMRasterBand");
        AddAttribute(element, "band", std::to_string(number));
        DescribeBand(*source.GetRasterBand(number), element);
        domains = DomainsOf(*source.GetRasterBand(number));
        if (changes.statistics)
            ReplaceStatistics(changes.statistics->at(number - 1), domains[""]);
        DescribeDomains(domains, element);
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
