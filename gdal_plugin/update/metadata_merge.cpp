// SPDX-License-Identifier: MIT
#include "update/metadata_merge.h"

#include "common/nodata.h"
#include "common/xml.h"

#include "gdal_rat.h"

#include <map>
#include <set>

namespace tili
{

namespace
{

template <typename Object>
struct Versions
{
    Object &before, &now, &own;

    // Whether the value that `get` gives is to be taken over.
    template <typename Get>
    bool Takes(const Get &get) const
    {
        const auto old = get(before);
        return get(now) != old && get(own) == old;
    }
};

std::vector<std::string> Strings(CSLConstList list)
{
    return {list, list + CSLCount(list)};
}

// A domain that holds a document is one entry, under an empty key.
using Entries = std::map<std::string, std::string>;

Entries EntriesOf(GDALMajorObject &object, const std::string &domain)
{
    const bool isDocument =
        STARTS_WITH_CI(domain.c_str(), "xml:") || STARTS_WITH_CI(domain.c_str(), "json:");
    Entries entries;
    for (const std::string &entry : Strings(object.GetMetadata(domain.c_str())))
        entries[isDocument ? "" : entry.substr(0, entry.find('='))] = entry;
    return entries;
}

void MergeDomain(const Versions<GDALMajorObject> &all, const std::string &domain)
{
    Entries before = EntriesOf(all.before, domain), now = EntriesOf(all.now, domain);
    if (before == now)
        return;
    Entries own = EntriesOf(all.own, domain);
    for (const auto &entry : before)
        now.try_emplace(entry.first); // an empty text removes it
    for (const auto &[key, entry] : now)
        if (own[key] == before[key])
            own[key] = entry;
    CPLStringList merged;
    for (const auto &entry : own)
        if (!entry.second.empty())
            merged.AddString(entry.second.c_str());
    all.own.SetMetadata(merged.List(), domain.c_str());
}

void MergeDomains(const Versions<GDALMajorObject> &all)
{
    std::set<std::string> domains = {""};
    for (GDALMajorObject *object : {&all.before, &all.now})
        for (const std::string &name :
             Strings(CPLStringList(object->GetMetadataDomainList()).List()))
            domains.insert(name);
    for (const char *ofStructure : {"IMAGE_STRUCTURE", "SUBDATASETS", "DERIVED_SUBDATASETS"})
        domains.erase(ofStructure);
    for (const std::string &domain : domains)
        MergeDomain(all, domain);
}

std::string CrsText(const OGRSpatialReference *crs)
{
    char *wkt = nullptr;
    const std::array<const char *, 2> options = {"FORMAT=WKT2", nullptr};
    if (crs)
        crs->exportToWkt(&wkt, options.data());
    const Owned<char, VSIFree> owner(wkt);
    return wkt ? wkt + ExactNumber(crs->GetCoordinateEpoch()) : "";
}

GeoTransform TransformOf(GDALDataset &dataset)
{
    GeoTransform transform{};
    return GDALGetGeoTransform(&dataset, transform.data()) == CE_None
               ? transform
               : GeoTransform{0, 1, 0, 0, 0, 1};
}

std::string GcpText(GDALDataset &dataset)
{
    std::string text = CrsText(dataset.GetGCPSpatialRef());
    for (int i = 0; i < dataset.GetGCPCount(); i++)
    {
        const GDAL_GCP &gcp = dataset.GetGCPs()[i];
        text += std::string("\n") + gcp.pszId + "\n" + gcp.pszInfo;
        for (const double value :
             {gcp.dfGCPPixel, gcp.dfGCPLine, gcp.dfGCPX, gcp.dfGCPY, gcp.dfGCPZ})
            text += " " + ExactNumber(value);
    }
    return text;
}

void MergeGeoreferencing(const Versions<GDALDataset> &all)
{
    if (all.Takes([](GDALDataset &dataset) { return CrsText(dataset.GetSpatialRef()); }))
        all.own.SetSpatialRef(all.now.GetSpatialRef());
    if (all.Takes(TransformOf))
        GDALSetGeoTransform(&all.own, TransformOf(all.now).data());
    if (all.Takes(GcpText))
        all.own.SetGCPs(all.now.GetGCPCount(), all.now.GetGCPs(), all.now.GetGCPSpatialRef());
}

std::vector<short> ColoursOf(GDALRasterBand &band)
{
    std::vector<short> values;
    const GDALColorTable *palette = band.GetColorTable();
    for (int i = 0; palette && i < palette->GetColorEntryCount(); i++)
    {
        const GDALColorEntry &colour = *palette->GetColorEntry(i);
        values.insert(values.end(), {colour.c1, colour.c2, colour.c3, colour.c4});
    }
    return values;
}

std::string TableText(GDALRasterBand &band)
{
    const GDALRasterAttributeTable *table = band.GetDefaultRAT();
    const CPLXMLTreeCloser tree(table ? table->Serialize() : nullptr);
    const Owned<char, VSIFree> text(tree ? CPLSerializeXMLTree(tree.get()) : nullptr);
    return text ? text.get() : "";
}

using Histogram = std::tuple<double, double, std::vector<GUIntBig>>;

Histogram HistogramOf(GDALRasterBand &band)
{
    double least = 0, most = 0;
    int size = 0;
    GUIntBig *counts = nullptr;
    const CPLErr status =
        band.GetDefaultHistogram(&least, &most, &size, &counts, FALSE, GDALDummyProgress, nullptr);
    const Owned<GUIntBig, VSIFree> owner(counts);
    return status == CE_None && counts ? Histogram{least, most, {counts, counts + size}}
                                       : Histogram{};
}

void MergeValues(const Versions<GDALRasterBand> &all)
{
    GDALRasterBand &now = all.now, &own = all.own;
    if (all.Takes([](GDALRasterBand &band) { return std::string(band.GetDescription()); }))
        own.SetDescription(now.GetDescription());
    if (all.Takes([](GDALRasterBand &band) { return std::string(band.GetUnitType()); }))
        own.SetUnitType(now.GetUnitType());
    if (all.Takes([](GDALRasterBand &band) { return band.GetScale(); }))
        own.SetScale(now.GetScale());
    if (all.Takes([](GDALRasterBand &band) { return band.GetOffset(); }))
        own.SetOffset(now.GetOffset());
    if (!all.Takes(NodataText))
        return;
    if (const auto nodata = NodataText(now))
        SetNodataText(own, nodata->c_str());
    else
        own.DeleteNoDataValue();
}

void MergeLegend(const Versions<GDALRasterBand> &all)
{
    GDALRasterBand &now = all.now, &own = all.own;
    const bool takesColour =
        all.Takes([](GDALRasterBand &band) { return band.GetColorInterpretation(); });
    if (all.Takes(ColoursOf))
        own.SetColorTable(now.GetColorTable());
    if (takesColour)
        own.SetColorInterpretation(now.GetColorInterpretation());
    if (all.Takes([](GDALRasterBand &band) { return Strings(band.GetCategoryNames()); }))
        own.SetCategoryNames(now.GetCategoryNames());
    if (all.Takes(TableText))
        own.SetDefaultRAT(now.GetDefaultRAT());
    if (auto [least, most, counts] = HistogramOf(now); !counts.empty() && all.Takes(HistogramOf))
        own.SetDefaultHistogram(least, most, static_cast<int>(counts.size()), counts.data());
}

} // namespace

void MergeMetadata(GDALDataset &before, GDALDataset &now, GDALDataset &own)
{
    const MutedErrors muted;
    MergeGeoreferencing({before, now, own});
    MergeDomains({before, now, own});
    for (int number = 1; number <= own.GetRasterCount(); number++)
    {
        const Versions<GDALRasterBand> bands = {
            *before.GetRasterBand(number), *now.GetRasterBand(number), *own.GetRasterBand(number)};
        MergeValues(bands);
        MergeLegend(bands);
        MergeDomains({bands.before, bands.now, bands.own});
    }
}

} // namespace tili
