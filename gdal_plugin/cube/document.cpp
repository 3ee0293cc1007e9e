// SPDX-License-Identifier: MIT
#include "cube/document.h"

#include "common/xml.h"

#include <algorithm>
#include <set>
#include <sstream>

namespace tili
{

static constexpr int VERSION = 1;
static constexpr const char *STRING_TYPE = "String";

static void AddText(CPLXMLNode *parent, const char *name, const std::string &text)
{
    if (!text.empty())
        SetText(AddElement(parent, name), text);
}

template <typename Number>
static std::string Words(const std::vector<Number> &numbers)
{
    std::string text;
    for (const Number number : numbers)
        text.append(text.empty() ? "" : " ").append(std::to_string(number));
    return text;
}

static void WriteValues(const Values &values, CPLXMLNode *parent, const char *name)
{
    CPLXMLNode *element = AddElement(parent, name);
    AddAttribute(element, "type", values.IsText() ? STRING_TYPE : GDALGetDataTypeName(values.type));
    if (values.maxLength)
        AddAttribute(element, "maxLength", std::to_string(values.maxLength));
    if (values.isJson)
        AddAttribute(element, "json", "1");
    if (values.ramp)
    {
        AddAttribute(element, "start", ExactNumber(values.ramp->start));
        AddAttribute(element, "step", ExactNumber(values.ramp->step));
    }
    if (!values.IsText())
        SetText(element, values.Joined(" "));
    ElementList strings(element);
    for (const std::string &text : values.strings)
        SetText(strings.Add("S"), text);
}

static void WriteAttributes(const std::vector<Attribute> &attributes, CPLXMLNode *parent)
{
    ElementList list(parent);
    for (const Attribute &attribute : attributes)
    {
        CPLXMLNode *element = list.Add("Attribute");
        if (!attribute.shape.empty())
            AddAttribute(element, "shape", Words(attribute.shape));
        AddText(element, "Name", attribute.name);
        WriteValues(attribute.values, element, "Values");
    }
}

static void WriteFactor(const std::optional<Factor> &factor, CPLXMLNode *parent, const char *name)
{
    if (!factor)
        return;
    CPLXMLNode *element = AddElement(parent, name);
    if (factor->storedAs != GDT_Unknown)
        AddAttribute(element, "type", GDALGetDataTypeName(factor->storedAs));
    SetText(element, ExactNumber(factor->value));
}

static void WriteVariable(const Variable &variable, CPLXMLNode *element)
{
    AddAttribute(element, "dimensions", Words(variable.dimensions));
    AddText(element, "Name", variable.name);
    AddText(element, "Unit", variable.unit);
    WriteFactor(variable.scale, element, "Scale");
    WriteFactor(variable.offset, element, "Offset");
    if (variable.nodata.Count())
        WriteValues(variable.nodata, element, "NoData");
    WriteAttributes(variable.attributes, element);
}

std::string CubeToXml(const Cube &cube)
{
    const CPLXMLTreeCloser root(CPLCreateXMLNode(nullptr, CXT_Element, "Cube"));
    AddAttribute(root.get(), "version", std::to_string(VERSION));
    ElementList list(root.get());
    for (const Dimension &dimension : cube.dimensions)
    {
        CPLXMLNode *element = list.Add("Dimension");
        AddAttribute(element, "size", std::to_string(dimension.size));
        if (dimension.coordinates)
            AddAttribute(element, "coordinates", std::to_string(*dimension.coordinates));
        AddText(element, "Name", dimension.name);
        AddText(element, "Type", dimension.type);
        AddText(element, "Direction", dimension.direction);
    }
    CPLXMLNode *image = list.Add("Image");
    AddAttribute(image, "x", std::to_string(cube.xAxis));
    AddAttribute(image, "y", std::to_string(cube.yAxis));
    WriteVariable(cube.image, image);
    for (const Variable &variable : cube.variables)
    {
        CPLXMLNode *element = list.Add("Variable");
        WriteVariable(variable, element);
        WriteValues(variable.values, element, "Values");
    }
    WriteAttributes(cube.attributes, root.get());
    const Owned<char, VSIFree> text(CPLSerializeXMLTree(root.get()));
    if (!text)
        throw std::bad_alloc();
    return text.get();
}

static std::string ChildText(const CPLXMLNode *parent, const char *name)
{
    return TextOf(CPLGetXMLNode(parent, name));
}

// Whole numbers below `limit`, in an attribute that may be absent.
template <typename Number>
static bool ReadList(const CPLXMLNode *element, const char *name, uint64_t limit,
                     std::vector<Number> &list)
{
    std::istringstream words(CPLGetXMLValue(element, name, ""));
    for (std::string word; words >> word;)
    {
        const int64_t number = ParseInteger(word.c_str()).value_or(-1);
        if (number < 0 || static_cast<uint64_t>(number) >= limit || list.size() == MAX_RANK)
            return false;
        list.push_back(static_cast<Number>(number));
    }
    return true;
}

template <typename Number>
static bool ReadOne(const CPLXMLNode *element, const char *name, uint64_t limit, Number &number)
{
    std::vector<Number> list;
    if (!ReadList(element, name, limit, list) || list.size() != 1)
        return false;
    number = list[0];
    return true;
}

// A type that this version of GDAL lacks is widened.
static GDALDataType TypeOf(const CPLXMLNode *element)
{
    const char *name = CPLGetXMLValue(element, "type", "");
    if (const GDALDataType type = GDALGetDataTypeByName(name); type != GDT_Unknown)
        return type;
    for (const auto &[newer, wider] : {std::pair{"Int8", GDT_Int16},
                                       {"UInt8", GDT_Byte},
                                       {"Float16", GDT_Float32},
                                       {"CFloat16", GDT_CFloat32}})
        if (EQUAL(name, newer))
            return wider;
    return GDT_Unknown;
}

static bool ReadStrings(const CPLXMLNode *element, Values &values)
{
    // Other drivers allocate this much for each string.
    constexpr int64_t MAX_FIXED_LENGTH = 1 << 16;
    const int64_t length = ParseInteger(CPLGetXMLValue(element, "maxLength", "0")).value_or(-1);
    values.maxLength = length <= MAX_FIXED_LENGTH ? static_cast<size_t>(length) : 0;
    values.isJson = CPLGetXMLNode(element, "json") != nullptr;
    for (const CPLXMLNode *item : Children(element, "S"))
        values.strings.emplace_back(TextOf(item).c_str());
    return length >= 0 && EQUAL(CPLGetXMLValue(element, "type", ""), STRING_TYPE);
}

static bool ReadValues(const CPLXMLNode *element, const std::vector<GUInt64> &shape, Values &values)
{
    values.type = TypeOf(element);
    if (!element || (values.IsText() && !ReadStrings(element, values)))
        return false;
    std::istringstream words(values.IsText() ? "" : TextOf(element));
    for (std::string word; words >> word;)
        if (!values.AppendNumber(word))
            return false;
    uint64_t count = 1;
    for (const GUInt64 size : shape)
        count = tili_mul(count, size);
    return values.Count() == count;
}

static bool ReadReal(const std::string &text, double &number)
{
    Values values;
    values.type = GDT_Float64;
    const bool ok = values.AppendNumber(text);
    number = values.NumberAt(0);
    return ok;
}

template <typename Named>
static bool HaveOwnNames(const std::vector<Named> &list, std::set<std::string> taken = {})
{
    taken.insert("");
    return std::all_of(list.begin(), list.end(),
                       [&](const Named &each) { return taken.insert(each.name).second; });
}

static bool ReadAttributes(const CPLXMLNode *parent, std::vector<Attribute> &attributes)
{
    for (const CPLXMLNode *element : Children(parent, "Attribute"))
    {
        Attribute &attribute = attributes.emplace_back();
        attribute.name = ChildText(element, "Name");
        if (!ReadList(element, "shape", INT_MAX, attribute.shape) ||
            !ReadValues(CPLGetXMLNode(element, "Values"), attribute.shape, attribute.values))
            return false;
    }
    return HaveOwnNames(attributes);
}

static bool ReadFactor(const CPLXMLNode *parent, const char *name, std::optional<Factor> &factor)
{
    const CPLXMLNode *element = CPLGetXMLNode(parent, name);
    return !element || ReadReal(TextOf(element), factor.emplace(Factor{0, TypeOf(element)}).value);
}

static bool ReadVariable(const CPLXMLNode *element, const Cube &cube, Variable &variable)
{
    const CPLXMLNode *nodata = CPLGetXMLNode(element, "NoData");
    variable.name = ChildText(element, "Name");
    variable.unit = ChildText(element, "Unit");
    return ReadList(element, "dimensions", cube.dimensions.size(), variable.dimensions) &&
           ReadFactor(element, "Scale", variable.scale) &&
           ReadFactor(element, "Offset", variable.offset) &&
           (!nodata || ReadValues(nodata, {}, variable.nodata)) &&
           ReadAttributes(element, variable.attributes);
}

// Only the image's x and y may be ramps: no bytes of the document back their length.
static bool ReadValuesOf(const CPLXMLNode *element, const Cube &cube, Variable &variable)
{
    const CPLXMLNode *values = CPLGetXMLNode(element, "Values");
    if (!values || !CPLGetXMLNode(values, "step"))
        return ReadValues(values, cube.ShapeOf(variable), variable.values);
    const auto runsAlong = [&](size_t axis)
    { return variable.dimensions == std::vector{cube.image.dimensions[axis]}; };
    Ramp ramp;
    const bool ok = ReadReal(CPLGetXMLValue(values, "start", ""), ramp.start) &&
                    ReadReal(CPLGetXMLValue(values, "step", ""), ramp.step);
    variable.values = Values::OfRamp(ramp);
    return ok && (runsAlong(cube.xAxis) || runsAlong(cube.yAxis));
}

static bool ReadDimensions(const CPLXMLNode *root, Cube &cube)
{
    for (const CPLXMLNode *element : Children(root, "Dimension"))
    {
        Dimension &dimension = cube.dimensions.emplace_back();
        dimension.name = ChildText(element, "Name");
        dimension.type = ChildText(element, "Type");
        dimension.direction = ChildText(element, "Direction");
        if (!ReadOne(element, "size", INT64_MAX, dimension.size) ||
            (CPLGetXMLNode(element, "coordinates") &&
             !ReadOne(element, "coordinates", INT_MAX, dimension.coordinates.emplace())))
            return false;
    }
    return HaveOwnNames(cube.dimensions);
}

static bool ReadImage(const CPLXMLNode *root, Cube &cube)
{
    const CPLXMLNode *element = CPLGetXMLNode(root, "Image");
    return element && ReadVariable(element, cube, cube.image) && !cube.image.name.empty() &&
           ReadOne(element, "x", cube.image.dimensions.size(), cube.xAxis) &&
           ReadOne(element, "y", cube.image.dimensions.size(), cube.yAxis) &&
           cube.xAxis != cube.yAxis;
}

static bool ReadVariables(const CPLXMLNode *root, Cube &cube)
{
    for (const CPLXMLNode *element : Children(root, "Variable"))
    {
        Variable &variable = cube.variables.emplace_back();
        if (!ReadVariable(element, cube, variable) || !ReadValuesOf(element, cube, variable) ||
            (variable.nodata.Count() && variable.nodata.type != variable.values.type))
            return false;
    }
    for (size_t i = 0; i < cube.dimensions.size(); i++)
        if (const std::optional<size_t> index = cube.dimensions[i].coordinates;
            index && (*index >= cube.variables.size() ||
                      cube.variables[*index].dimensions != std::vector{i}))
            return false;
    return HaveOwnNames(cube.variables, {cube.image.name});
}

std::optional<Cube> CubeFromXml(const std::string &text, tili_error *err)
{
    const CPLXMLTreeCloser tree = ParseXml(text);
    const CPLXMLNode *root = tree ? CPLGetXMLNode(tree.get(), "=Cube") : nullptr;
    const int64_t version =
        root ? ParseInteger(CPLGetXMLValue(root, "version", "")).value_or(0) : 0;
    if (version > VERSION)
    {
        tili_fail(err, TILI_UNSUPPORTED,
                  "the %s metadata has version %s, and this driver reads up to %d; upgrade it",
                  CUBE_DOMAIN, std::to_string(version).c_str(), VERSION);
        return std::nullopt;
    }
    Cube cube;
    const char *damaged = version != VERSION                       ? "root"
                          : !ReadDimensions(root, cube)            ? "dimensions"
                          : !ReadImage(root, cube)                 ? "image"
                          : !ReadVariables(root, cube)             ? "variables"
                          : !ReadAttributes(root, cube.attributes) ? "attributes"
                                                                   : nullptr;
    if (!damaged)
        return cube;
    tili_fail(
        err, TILI_DAMAGED,
        "the %s metadata is damaged in its %s; the bands can still be read as a classic raster",
        CUBE_DOMAIN, damaged);
    return std::nullopt;
}

} // namespace tili
