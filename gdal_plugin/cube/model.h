// SPDX-License-Identifier: MIT
// What a cube has beyond its pixels: dimensions, coordinates and attributes.
#ifndef TILI_PLUGIN_CUBE_MODEL_H
#define TILI_PLUGIN_CUBE_MODEL_H

#include "cube/values.h"

namespace tili
{

// Of any array or attribute, as in NumPy.
constexpr size_t MAX_RANK = 32;

// The type of a dimension that runs over the channels of a tile.
constexpr const char *CHANNEL_TYPE = "CHANNEL";

struct Attribute
{
    std::string name;
    std::vector<GUInt64> shape;
    Values values;
};

struct Dimension
{
    std::string name, type, direction;
    uint64_t size = 0;
    std::optional<size_t> coordinates; // in Cube::variables
};

// A scale or an offset.
struct Factor
{
    double value = 0;
    GDALDataType storedAs = GDT_Unknown;
};

struct Variable
{
    std::string name, unit;
    std::vector<size_t> dimensions; // in Cube::dimensions
    Values values;
    Values nodata; // one value of the same type, or none
    std::optional<Factor> scale, offset;
    std::vector<Attribute> attributes;
};

struct Cube
{
    std::vector<Attribute> attributes;
    std::vector<Dimension> dimensions;
    std::vector<Variable> variables;

    // The array whose values are the pixels, and which of its axes run along the image's. The
    // bands count through the others in row-major order.
    Variable image;
    size_t xAxis = 0, yAxis = 0;

    const Dimension &Axis(size_t axis) const { return dimensions[image.dimensions[axis]]; }

    std::vector<size_t> BandAxes() const;

    // The last of them, if its type is CHANNEL_TYPE.
    std::optional<size_t> ChannelAxis() const;

    uint64_t BandCount() const;

    // The sizes of the band axes other than the channels, fastest first, as 'tilC' has them.
    std::vector<uint32_t> PlaneDimensions() const;

    std::vector<GUInt64> ShapeOf(const Variable &variable) const;

    // Null if the axis has none.
    const Variable *CoordinatesOf(size_t axis) const;

    // Nothing unless both x and y have evenly spaced coordinates.
    std::optional<GeoTransform> Transform() const;

    // Adds a dimension as the image's last axis.
    void AddAxis(const std::string &name, const std::string &type, uint64_t size);

    // Replaces the axis's variable, or adds one of its name.
    Variable &SetCoordinates(size_t axis, Values values);
};

// As a metadata item of the classic API: "{1,2}" for several values.
std::string MetadataText(const Attribute &attribute);

} // namespace tili

#endif
