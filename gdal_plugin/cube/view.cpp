// SPDX-License-Identifier: MIT
#include "cube/view.h"

#include "common/nodata.h"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace tili
{

// What `get` gives for every band, or else `none`.
template <typename Value, typename Get>
static Value Common(const CubeView &view, const Value &none, Get get)
{
    const std::vector<int> &bands = view.pixels.Bands();
    const Value first = get(*view.dataset->GetRasterBand(bands[0]));
    const bool agree =
        std::all_of(bands.begin(), bands.end(),
                    [&](int number) { return get(*view.dataset->GetRasterBand(number)) == first; });
    return agree ? first : none;
}

static void UpdateFactor(std::optional<Factor> &factor, double value, double neutral)
{
    if (value != factor.value_or(Factor{neutral}).value)
        factor = Factor{value};
}

static void TakeBandProperties(const CubeView &view, Variable &image)
{
    image.values.type = view.pixels.Type();
    image.unit =
        Common<std::string>(view, "", [](GDALRasterBand &band) { return band.GetUnitType(); });
    UpdateFactor(image.scale,
                 Common(view, 1.0, [](GDALRasterBand &band) { return band.GetScale(); }), 1);
    UpdateFactor(image.offset,
                 Common(view, 0.0, [](GDALRasterBand &band) { return band.GetOffset(); }), 0);

    auto nodata = Common<std::optional<std::string>>(view, std::nullopt, NodataText);
    // The shortest text of a round number, such as 1e+05, is not that of an integer.
    if (nodata && GDALDataTypeIsInteger(image.values.type) &&
        nodata->find("e+") != std::string::npos)
        nodata = CPLSPrintf("%.17g", CPLAtof(nodata->c_str()));
    image.nodata = image.values;
    if (!nodata || !image.nodata.AppendNumber(*nodata))
        image.nodata = {};
}

// An attribute keeps its type for as long as the metadata item of its name says the same.
static void TakeMetadata(GDALDataset &dataset, std::vector<Attribute> &attributes)
{
    std::map<std::string, size_t> known;
    for (size_t i = 0; i < attributes.size(); i++)
        known[attributes[i].name] = i;
    for (CSLConstList item = dataset.GetMetadata(); item && *item; item++)
    {
        const char *equals = strchr(*item, '=');
        if (!equals || equals == *item)
            continue;
        const Attribute text{{*item, equals}, {}, Values::OfStrings({equals + 1})};
        const auto [found, isNew] = known.emplace(text.name, attributes.size());
        if (isNew)
            attributes.push_back(text);
        else if (MetadataText(attributes[found->second]) != equals + 1)
            attributes[found->second] = text;
    }
}

static bool AreAlike(const GeoTransform &a, const GeoTransform &b)
{
    const double tolerance = 1e-9 * std::min(std::fabs(a[1]), std::fabs(a[5]));
    return std::equal(a.begin(), a.end(), b.begin(),
                      [&](double p, double q) { return std::fabs(p - q) <= tolerance; });
}

// Coordinates that were stored are exact, and stay unless the geotransform has changed since.
static void TakeTransform(GDALDataset &dataset, Cube &cube)
{
    GeoTransform transform{};
    if (GDALGetGeoTransform(GDALDataset::ToHandle(&dataset), transform.data()) != CE_None ||
        transform[2] != 0 || transform[4] != 0)
        return;
    if (const auto stored = cube.Transform(); stored && AreAlike(*stored, transform))
        return;
    cube.SetCoordinates(cube.xAxis,
                        Values::OfRamp({transform[0] + transform[1] / 2, transform[1]}));
    cube.SetCoordinates(cube.yAxis,
                        Values::OfRamp({transform[3] + transform[5] / 2, transform[5]}));
}

CubeView::CubeView(std::unique_ptr<Dataset> classic, Cube shape)
    : dataset(std::move(classic)), cube(std::move(shape)), pixels(*dataset, cube)
{
    TakeBandProperties(*this, cube.image);
    TakeMetadata(*dataset, cube.image.attributes);
    TakeTransform(*dataset, cube);
    arrays[cube.image.name] = &cube.image;
    for (const Variable &variable : cube.variables)
        arrays.emplace(variable.name, &variable);
}

std::shared_ptr<OGRSpatialReference> CubeView::Crs() const
{
    const OGRSpatialReference *classic = dataset->GetSpatialRef();
    if (!classic)
        return nullptr;
    std::shared_ptr<OGRSpatialReference> crs(classic->Clone(),
                                             [](OGRSpatialReference *each) { each->Release(); });
    std::vector<int> mapping = classic->GetDataAxisToSRSAxisMapping();
    for (int &axis : mapping)
        axis = axis == 1   ? static_cast<int>(cube.xAxis) + 1
               : axis == 2 ? static_cast<int>(cube.yAxis) + 1
                           : 0;
    crs->SetDataAxisToSRSAxisMapping(mapping);
    return crs;
}

} // namespace tili
