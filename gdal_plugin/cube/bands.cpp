// SPDX-License-Identifier: MIT
#include "cube/bands.h"

#include "common/redact.h"
#include "cube/cube.h"
#include "cube/document.h"
#include "raster/band.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace tili
{

// The names are those of GDALMDArray::AsClassicDataset.
static std::string KeyOf(std::string dimension, const char *what)
{
    std::replace_if(
        dimension.begin(), dimension.end(), [](char c) { return c == '=' || c == ':'; }, '_');
    return "DIM_" + dimension + "_" + what;
}

static const char *LabelOf(GDALDataset &dataset, uint64_t bandIndex, const std::string &dimension,
                           const char *what)
{
    return dataset.GetRasterBand(static_cast<int>(bandIndex) + 1)
        ->GetMetadataItem(KeyOf(dimension, what).c_str());
}

static std::vector<std::string> LabelledDimensions(GDALDataset &dataset)
{
    const std::string prefix = "DIM_", suffix = "_INDEX";
    std::vector<std::string> names;
    CSLConstList item =
        dataset.GetRasterCount() ? dataset.GetRasterBand(1)->GetMetadata() : nullptr;
    for (; item && *item; item++)
    {
        const std::string key(*item, strcspn(*item, "="));
        if (key.size() > prefix.size() + suffix.size() && key.rfind(prefix, 0) == 0 &&
            key.substr(key.size() - suffix.size()) == suffix)
            names.push_back(key.substr(prefix.size(), key.size() - prefix.size() - suffix.size()));
    }
    return names;
}

namespace
{

// A dimension whose index goes up every `period` bands.
struct Counter
{
    std::string name;
    uint64_t period, size;
};

} // namespace

// Slowest first. None unless the bands count through all indices in table order.
static std::vector<Counter> FindCounters(GDALDataset &dataset)
{
    const auto bands = static_cast<uint64_t>(dataset.GetRasterCount());
    const std::vector<std::string> names = LabelledDimensions(dataset);
    if (names.empty() || names.size() > MAX_RANK - 3)
        return {};
    const auto indexAt = [&](uint64_t band, const std::string &name)
    {
        const char *text = LabelOf(dataset, band, name, "INDEX");
        return static_cast<uint64_t>(ParseInteger(text ? text : "").value_or(-1));
    };
    std::vector<Counter> counters;
    for (const std::string &name : names)
    {
        uint64_t period = 1;
        while (period < bands && indexAt(period, name) == 0)
            period++;
        counters.push_back({name, period, 0});
    }
    std::stable_sort(counters.begin(), counters.end(),
                     [](const Counter &a, const Counter &b) { return a.period > b.period; });
    uint64_t cycle = bands;
    for (Counter &counter : counters)
    {
        if (cycle % counter.period)
            return {};
        counter.size = std::exchange(cycle, counter.period) / counter.period;
        for (uint64_t band = 0; band < bands; band++)
            if (indexAt(band, counter.name) != band / counter.period % counter.size)
                return {};
    }
    return cycle < bands ? counters : std::vector<Counter>();
}

// Numbers if all are. Nothing if a plane lacks its label.
static std::optional<Values> LabelledValues(GDALDataset &dataset, const Counter &counter)
{
    std::vector<std::string> texts;
    for (uint64_t i = 0; i < counter.size; i++)
    {
        const char *text = LabelOf(dataset, i * counter.period, counter.name, "VALUE");
        if (!text)
            return std::nullopt;
        texts.emplace_back(text);
    }
    for (const GDALDataType type : {GDT_Int32, GDT_Int64, GDT_Float64})
    {
        Values numbers;
        numbers.type = type;
        if (std::all_of(texts.begin(), texts.end(),
                        [&](const std::string &text) { return numbers.AppendNumber(text); }))
            return numbers;
    }
    return Values::OfStrings(std::move(texts));
}

static void AddLabelledAxes(GDALDataset &dataset, Cube &cube)
{
    for (const Counter &counter : FindCounters(dataset))
    {
        cube.AddAxis(counter.name, "", counter.size);
        const char *unit = LabelOf(dataset, 0, counter.name, "UNIT");
        if (auto values = LabelledValues(dataset, counter))
            cube.SetCoordinates(cube.dimensions.size() - 1, std::move(*values)).unit =
                unit ? unit : "";
    }
}

// Those of 'tilC', fastest first, unless they only hold the bands.
static std::vector<uint32_t> StoredDimensions(const Container &source)
{
    const tili_image *image = source.Image();
    if (source.OwnStorage() && source.OwnStorage()->bandsAsDimension)
        return {};
    return {image->dimensions, image->dimensions + image->dimension_count};
}

// The proposal's order is [t][z][y][x].
static void AddStoredAxes(const Container &source, Cube &cube)
{
    const std::vector<uint32_t> sizes = StoredDimensions(source);
    for (size_t i = sizes.size(); i-- > 0;)
        cube.AddAxis(i == 0 ? "z" : i == 1 ? "t" : "dim" + std::to_string(i + 3), "", sizes[i]);
}

std::vector<int> CubeBands(Dataset &dataset)
{
    const bool sharesAlpha =
        dataset.Source().Image()->planes > 1 && !StoredDimensions(dataset.Source()).empty();
    std::vector<int> bands;
    for (int number = 1; number <= dataset.GetRasterCount(); number++)
        if (!sharesAlpha || dataset.BandAt(number).Where().part == TILI_PART_IMAGE)
            bands.push_back(number);
    return bands;
}

static std::string UnusedName(const Cube &cube, std::string name)
{
    while (std::any_of(cube.dimensions.begin(), cube.dimensions.end(),
                       [&](const Dimension &dimension) { return dimension.name == name; }))
        name += '_';
    return name;
}

static void AddChannelAxis(Dataset &dataset, const std::vector<int> &bands, Cube &cube)
{
    const uint64_t channels = bands.size() / cube.BandCount();
    if (channels < 2)
        return;
    std::vector<std::string> colours;
    for (uint64_t i = 0; i < channels; i++)
        if (const GDALColorInterp colour = dataset.BandAt(bands[i]).GetColorInterpretation();
            colour != GCI_Undefined)
            colours.emplace_back(GDALGetColorInterpretationName(colour));
    cube.AddAxis(UnusedName(cube, "band"), CHANNEL_TYPE, channels);
    if (colours.size() == channels)
        cube.SetCoordinates(cube.dimensions.size() - 1, Values::OfStrings(std::move(colours)));
}

static Cube UndocumentedShape(Dataset &dataset)
{
    const std::vector<int> bands = CubeBands(dataset);
    Cube cube;
    cube.xAxis = cube.yAxis = SIZE_MAX; // so far all axes are band axes
    const Cube empty = cube;
    AddLabelledAxes(dataset, cube);
    if (cube.dimensions.empty() || bands.size() % cube.BandCount())
        AddStoredAxes(dataset.Source(), cube = empty);
    AddChannelAxis(dataset, bands, cube);
    cube.yAxis = cube.dimensions.size();
    cube.xAxis = cube.yAxis + 1;
    cube.AddAxis(UnusedName(cube, "y"), GDAL_DIM_TYPE_HORIZONTAL_Y, dataset.GetRasterYSize());
    cube.AddAxis(UnusedName(cube, "x"), GDAL_DIM_TYPE_HORIZONTAL_X, dataset.GetRasterXSize());
    cube.image.name = UnusedName(cube, "image");
    return cube;
}

// Nothing if there is no document, or if it is damaged, which sets `err`. Other software may have
// copied it to a raster of another shape; it then says nothing about that raster.
static std::optional<Cube> DocumentedShape(GDALDataset &dataset, size_t bands, tili_error *err)
{
    const CSLConstList document = dataset.GetMetadata(CUBE_DOMAIN);
    auto cube = document && *document ? CubeFromXml(*document, err) : std::nullopt;
    if (cube && (cube->BandCount() != bands ||
                 cube->Axis(cube->xAxis).size != static_cast<uint64_t>(dataset.GetRasterXSize()) ||
                 cube->Axis(cube->yAxis).size != static_cast<uint64_t>(dataset.GetRasterYSize())))
        return std::nullopt;
    return cube;
}

std::optional<Cube> ShapeOfDataset(Dataset &dataset, tili_error *err)
{
    auto cube = DocumentedShape(dataset, CubeBands(dataset).size(), err);
    if (cube || err->status != TILI_OK)
        return cube;
    return UndocumentedShape(dataset);
}

// Every band repeats the names, so a small document could otherwise fill the memory.
static bool LabelBands(Dataset &dataset, const Cube &cube, tili_error *err)
{
    const std::vector<int> bands = CubeBands(dataset);
    uint64_t period = bands.size(), bytes = 0;
    for (const size_t axis : cube.BandAxes())
    {
        const Dimension &dimension = cube.Axis(axis);
        const Variable *coordinates = cube.CoordinatesOf(axis);
        period /= dimension.size;
        for (size_t i = 0; axis != cube.ChannelAxis() && i < bands.size(); i++)
        {
            const auto label = [&](const char *what, const std::string &text)
            {
                const std::string key = KeyOf(dimension.name, what);
                dataset.BandAt(bands[i]).SetMetadataItem(key.c_str(), text.c_str());
                bytes += key.size() + text.size();
            };
            const uint64_t index = i / period % dimension.size;
            label("INDEX", std::to_string(index));
            if (coordinates)
                label("VALUE", coordinates->values.TextAt(index));
            if (coordinates && !coordinates->unit.empty())
                label("UNIT", coordinates->unit);
            if (!tili_within_limit(&dataset.Source().Heif().limits, TILI_MAX_BYTES, bytes, err))
                return tili_fail_in(err, "the bands' DIM_ metadata");
        }
    }
    return true;
}

void DescribePlanes(Dataset &dataset)
{
    // A copy of a cube has stored the labels with its other metadata.
    if ((StoredDimensions(dataset.Source()).empty() && !dataset.GetMetadata(CUBE_DOMAIN)) ||
        !LabelledDimensions(dataset).empty())
        return;
    tili_error err{};
    const std::optional<Cube> cube = ShapeOfDataset(dataset, &err);
    if (!LabelBands(dataset, cube ? *cube : UndocumentedShape(dataset), &err) || !cube)
        CPLError(CE_Warning, CPLE_AppDefined, "%s: %s", Redacted(dataset.Source().Path()).c_str(),
                 err.message);
}

std::vector<uint32_t> DimensionsOf(GDALDataset &source)
{
    if (const auto *own = dynamic_cast<Dataset *>(&source))
        if (auto sizes = StoredDimensions(own->Source()); !sizes.empty())
            return sizes;
    tili_error ignored{};
    const auto bands = static_cast<size_t>(source.GetRasterCount());
    if (const auto cube = bands ? DocumentedShape(source, bands, &ignored) : std::nullopt)
        return cube->PlaneDimensions();
    std::vector<uint32_t> sizes;
    for (const Counter &counter : FindCounters(source))
        sizes.insert(sizes.begin(), static_cast<uint32_t>(counter.size));
    return sizes;
}

} // namespace tili
