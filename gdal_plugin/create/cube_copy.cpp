// SPDX-License-Identifier: MIT
// CreateCopy of a multidimensional source: one array becomes the image, and the rest its model.
#include "create/cube_copy.h"
#include "common/option_names.h"

#include "cube/cube.h"
#include "cube/planes.h"

#include <algorithm>
#include <cstring>
#include <map>
#include <set>

namespace tili
{

using Array = std::shared_ptr<GDALMDArray>;

// Also those that a driver does not list, such as netCDF's scalar coordinates. False after an
// error.
static bool ListArrays(const GDALGroup &root, std::vector<Array> &arrays)
{
    std::set<std::string> seen;
    const auto add = [&](const Array &array)
    {
        if (array && seen.insert(array->GetName()).second)
            arrays.push_back(array);
    };
    for (const std::string &name : root.GetMDArrayNames())
    {
        const Array array = root.OpenMDArray(name);
        if (!array)
            return Refuse("the source's array %s cannot be opened", name.c_str());
        add(array);
    }
    for (const Array &array : std::vector(arrays))
    {
        for (const auto &dimension : array->GetDimensions())
            add(dimension->GetIndexingVariable());
        // netCDF warns of each name that it cannot resolve.
        const MutedErrors muted;
        for (const Array &coordinates : array->GetCoordinateVariables())
            add(coordinates);
    }
    return true;
}

// By the CF conventions, these attributes name arrays that only describe another.
static std::set<std::string> AuxiliaryNames(const std::vector<Array> &arrays)
{
    std::set<std::string> names;
    for (const Array &array : arrays)
        for (const char *key : {"coordinates", "bounds", "climatology"})
        {
            const auto attribute = array->GetAttribute(key);
            const char *text = attribute ? attribute->ReadAsString() : nullptr;
            const CPLStringList words(CSLTokenizeString2(text ? text : "", " ", 0));
            for (int i = 0; i < words.size(); i++)
                if (words[i] != array->GetName())
                    names.insert(words[i]);
        }
    return names;
}

// Null after an error.
static Array ChooseImage(const std::vector<Array> &arrays)
{
    constexpr size_t MAX_NAMED = 12;
    const std::set<std::string> auxiliary = AuxiliaryNames(arrays);
    std::vector<Array> candidates;
    std::string names;
    for (const Array &array : arrays)
    {
        if (array->GetDimensionCount() < 2 || array->GetDataType().GetClass() != GEDTC_NUMERIC ||
            auxiliary.count(array->GetName()))
            continue;
        candidates.push_back(array);
        if (candidates.size() <= MAX_NAMED)
            names += (names.empty() ? "" : ", ") + array->GetName();
    }
    if (candidates.size() == 1)
        return candidates[0];
    if (candidates.empty())
        Refuse("the source has no array of numbers with two or more dimensions");
    else
        Refuse("a file holds one cube, and the source has %zu (%s%s); choose one with "
               "gdalmdimtranslate -array %s",
               candidates.size(), names.c_str(), candidates.size() > MAX_NAMED ? ", ..." : "",
               candidates[0]->GetName().c_str());
    return nullptr;
}

namespace
{

class CubeBuilder
{
  public:
    CubeBuilder(Cube &cube, const tili_limits &limits) : m_cube(cube), m_limits(limits) {}

    // False after an error.
    bool Build(const GDALGroup &root, const std::vector<Array> &arrays, const GDALMDArray &image);

  private:
    std::optional<size_t> AddDimension(const GDALDimension &dimension);
    bool Load(const GDALAbstractMDArray &array, Values &values);
    bool LoadAttributes(const GDALIHasAttribute &owner, std::vector<Attribute> &attributes);
    bool Describe(const GDALMDArray &array, Variable &variable);
    bool AddVariable(const GDALMDArray &array);

    Cube &m_cube;
    const tili_limits &m_limits;
    std::map<std::string, size_t> m_dimensions;
    std::map<std::string, std::vector<size_t>> m_indexed; // dimensions, by their variable's name
    uint64_t m_bytes = 0;
};

std::optional<size_t> CubeBuilder::AddDimension(const GDALDimension &dimension)
{
    const auto [found, isNew] = m_dimensions.emplace(dimension.GetName(), m_dimensions.size());
    if (isNew)
    {
        m_cube.dimensions.push_back({dimension.GetName(), dimension.GetType(),
                                     dimension.GetDirection(), dimension.GetSize(), std::nullopt});
        if (const Array coordinates = dimension.GetIndexingVariable())
            m_indexed[coordinates->GetName()].push_back(found->second);
    }
    if (!found->first.empty() && m_cube.dimensions[found->second].size == dimension.GetSize())
        return found->second;
    Refuse("each dimension needs a name of its own, and \"%s\" is not one", found->first.c_str());
    return std::nullopt;
}

bool IsStorable(const GDALAbstractMDArray &array)
{
    if (array.GetDataType().GetClass() != GEDTC_COMPOUND && array.GetDimensionCount() <= MAX_RANK)
        return true;
    CPLError(CE_Warning, CPLE_NotSupported,
             "%s is not kept: it has a compound type, or over %zu dimensions",
             array.GetFullName().c_str(), MAX_RANK);
    return false;
}

bool CubeBuilder::Load(const GDALAbstractMDArray &array, Values &values)
{
    uint64_t bytes = array.GetDataType().GetSize();
    for (const auto &dimension : array.GetDimensions())
        bytes = tili_mul(bytes, dimension->GetSize());
    m_bytes = tili_add(m_bytes, bytes);
    tili_error err{};
    if (!tili_within_limit(&m_limits, TILI_MAX_BYTES, m_bytes, &err))
        return Refuse("%s is too large to be kept as metadata; leave it out with gdalmdimtranslate "
                      "-array, or raise the configuration option %s",
                      array.GetFullName().c_str(), tili_limit_option(TILI_MAX_BYTES));
    auto loaded = Values::ReadFrom(array);
    if (!loaded)
        return Refuse("the source's %s cannot be read", array.GetFullName().c_str());
    values = std::move(*loaded);
    return true;
}

bool CubeBuilder::LoadAttributes(const GDALIHasAttribute &owner, std::vector<Attribute> &attributes)
{
    std::set<std::string> names = {""};
    for (const auto &source : owner.GetAttributes())
    {
        if (!IsStorable(*source) || !names.insert(source->GetName()).second)
            continue;
        attributes.push_back({source->GetName(), source->GetDimensionsSize(), {}});
        if (!Load(*source, attributes.back().values))
            return false;
    }
    return true;
}

bool CubeBuilder::Describe(const GDALMDArray &array, Variable &variable)
{
    variable.name = array.GetName();
    variable.unit = array.GetUnit();
    for (const auto &dimension : array.GetDimensions())
    {
        const std::optional<size_t> index = AddDimension(*dimension);
        if (!index)
            return false;
        variable.dimensions.push_back(*index);
    }
    bool hasScale = false, hasOffset = false;
    Factor scale, offset;
    scale.value = array.GetScale(&hasScale, &scale.storedAs);
    offset.value = array.GetOffset(&hasOffset, &offset.storedAs);
    if (hasScale)
        variable.scale = scale;
    if (hasOffset)
        variable.offset = offset;
    return LoadAttributes(array, variable.attributes);
}

Values NodataOf(const GDALMDArray &array)
{
    Values nodata = Values::OfType(array.GetDataType());
    const void *raw = array.GetRawNoDataValue();
    if (raw && !nodata.IsText())
        nodata.numbers.assign(static_cast<const uint8_t *>(raw),
                              static_cast<const uint8_t *>(raw) + array.GetDataType().GetSize());
    else if (const char *text = raw ? *static_cast<const char *const *>(raw) : nullptr)
        nodata.strings = {text};
    return nodata;
}

bool CubeBuilder::AddVariable(const GDALMDArray &array)
{
    Variable variable;
    variable.nodata = NodataOf(array);
    if (!Describe(array, variable) || !Load(array, variable.values))
        return false;
    for (const size_t index : m_indexed[variable.name])
        if (variable.dimensions == std::vector{index})
            m_cube.dimensions[index].coordinates = m_cube.variables.size();
    m_cube.variables.push_back(std::move(variable));
    return true;
}

bool CubeBuilder::Build(const GDALGroup &root, const std::vector<Array> &arrays,
                        const GDALMDArray &image)
{
    for (const auto &dimension : root.GetDimensions())
        if (!AddDimension(*dimension))
            return false;
    if (!LoadAttributes(root, m_cube.attributes) || !Describe(image, m_cube.image))
        return false;
    return std::all_of(arrays.begin(), arrays.end(),
                       [&](const Array &array) {
                           return array.get() == &image || !IsStorable(*array) ||
                                  AddVariable(*array);
                       });
}

} // namespace

// The horizontal dimensions wherever they are, else the last two.
static void ChooseAxes(Cube &cube)
{
    const size_t rank = cube.image.dimensions.size();
    std::optional<size_t> x, y;
    for (size_t axis = 0; axis < rank; axis++)
    {
        if (cube.Axis(axis).type == GDAL_DIM_TYPE_HORIZONTAL_X)
            x = axis;
        if (cube.Axis(axis).type == GDAL_DIM_TYPE_HORIZONTAL_Y)
            y = axis;
    }
    cube.xAxis = x && y ? *x : rank - 1;
    cube.yAxis = x && y ? *y : rank - 2;
}

static bool FitsImage(const Cube &cube, const tili_limits &limits)
{
    for (const size_t index : cube.image.dimensions)
        if (const Dimension &dimension = cube.dimensions[index];
            dimension.size == 0 || dimension.size > INT_MAX)
            return Refuse("the size of dimension %s must be from 1 to %d", dimension.name.c_str(),
                          INT_MAX);
    if (cube.image.dimensions.size() > MAX_RANK)
        return Refuse("an array may have up to %zu dimensions", MAX_RANK);
    const uint64_t most = std::min<uint64_t>(limits.value[TILI_MAX_BANDS], INT_MAX - 1);
    return cube.BandCount() <= most ||
           Refuse("%s has %s planes, over the limit of %s; take a part with gdalmdimtranslate "
                  "-subset, or raise the configuration option %s for writing and reading",
                  cube.image.name.c_str(), std::to_string(cube.BandCount()).c_str(),
                  std::to_string(most).c_str(), tili_limit_option(TILI_MAX_BANDS));
}

// The coordinates of a wide image would otherwise be most of what is read on opening.
static void CompactCoordinates(Cube &cube, size_t axis)
{
    const std::optional<size_t> index = cube.Axis(axis).coordinates;
    Values *values = index ? &cube.variables[*index].values : nullptr;
    if (!values || values->type != GDT_Float64 || values->Count() < 2)
        return;
    const Ramp ramp{values->NumberAt(0), values->NumberAt(1) - values->NumberAt(0)};
    for (size_t i = 0; i < values->Count(); i++)
        if (const double value = ramp.At(i);
            memcmp(&values->numbers[i * sizeof value], static_cast<const void *>(&value),
                   sizeof value) != 0)
            return;
    *values = Values::OfRamp(ramp);
}

static void WarnOfUnevenGrid(const Cube &cube)
{
    if (cube.CoordinatesOf(cube.xAxis) && cube.CoordinatesOf(cube.yAxis) && !cube.Transform())
        CPLError(CE_Warning, CPLE_AppDefined,
                 "the coordinates %s and %s are kept, but are too few or not evenly spaced, so "
                 "the bands have no geotransform",
                 cube.Axis(cube.xAxis).name.c_str(), cube.Axis(cube.yAxis).name.c_str());
}

// INTERLEAVE says whether the fastest band axis lies within the tiles.
static std::vector<uint32_t> ChoosePlanes(const Cube &cube, std::optional<Interleave> interleave)
{
    std::vector<uint32_t> sizes = cube.PlaneDimensions();
    const std::optional<size_t> channels = cube.ChannelAxis();
    if (interleave == Interleave::Pixel && !channels && !sizes.empty())
        sizes.erase(sizes.begin());
    if (interleave == Interleave::Band && channels && !sizes.empty())
        sizes.insert(sizes.begin(), static_cast<uint32_t>(cube.Axis(*channels).size));
    return sizes;
}

static bool WriteCube(WriteRequest request)
{
    if (request.options.grid.Reprojects())
        return Refuse("a cube cannot be reprojected; leave out TARGET_SRS and TILING_SCHEME, or "
                      "convert one variable with gdal_translate");
    const auto root = request.source->GetRootGroup();
    if (const std::vector<std::string> groups = root->GetGroupNames(); !groups.empty())
        return Refuse("a file has no groups, and the source has /%s; choose one cube with "
                      "gdalmdimtranslate -array /GROUP/NAME",
                      groups[0].c_str());
    const auto limits = ConfiguredLimits();
    std::vector<Array> arrays;
    const Array image = limits && ListArrays(*root, arrays) ? ChooseImage(arrays) : nullptr;
    Cube cube;
    if (!limits || !image || !CubeBuilder(cube, *limits).Build(*root, arrays, *image))
        return false;
    ChooseAxes(cube);
    if (!FitsImage(cube, *limits))
        return false;
    CompactCoordinates(cube, cube.xAxis);
    CompactCoordinates(cube, cube.yAxis);
    WarnOfUnevenGrid(cube);

    const std::unique_ptr<GDALDataset> planes = OpenPlanes(image, cube);
    request.source = planes.get();
    request.dimensions = ChoosePlanes(cube, request.options.interleave);
    return WriteFile(request);
}

GDALDataset *CopyCube(const WriteRequest &request)
{
    return WriteCube(request) ? OpenWritten(request.path, GDAL_OF_MULTIDIM_RASTER) : nullptr;
}

} // namespace tili
