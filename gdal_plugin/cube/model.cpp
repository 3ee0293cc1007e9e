// SPDX-License-Identifier: MIT
#include "cube/model.h"

#include <algorithm>
#include <cmath>

namespace tili
{

std::vector<size_t> Cube::BandAxes() const
{
    std::vector<size_t> axes;
    for (size_t axis = 0; axis < image.dimensions.size(); axis++)
        if (axis != xAxis && axis != yAxis)
            axes.push_back(axis);
    return axes;
}

std::optional<size_t> Cube::ChannelAxis() const
{
    const std::vector<size_t> axes = BandAxes();
    if (axes.empty() || Axis(axes.back()).type != CHANNEL_TYPE)
        return std::nullopt;
    return axes.back();
}

uint64_t Cube::BandCount() const
{
    uint64_t count = 1;
    for (const size_t axis : BandAxes())
        count = tili_mul(count, Axis(axis).size);
    return count;
}

std::vector<uint32_t> Cube::PlaneDimensions() const
{
    std::vector<uint32_t> sizes;
    for (const size_t axis : BandAxes())
        if (axis != ChannelAxis())
            sizes.insert(sizes.begin(), static_cast<uint32_t>(Axis(axis).size));
    return sizes;
}

std::vector<GUInt64> Cube::ShapeOf(const Variable &variable) const
{
    std::vector<GUInt64> shape;
    shape.reserve(variable.dimensions.size());
    for (const size_t dimension : variable.dimensions)
        shape.push_back(dimensions[dimension].size);
    return shape;
}

const Variable *Cube::CoordinatesOf(size_t axis) const
{
    const std::optional<size_t> index = Axis(axis).coordinates;
    return index ? &variables[*index] : nullptr;
}

// The centres of the pixels along an axis.
static std::optional<Ramp> EvenSpacing(const Variable *coordinates, uint64_t size)
{
    // Float32 longitudes of a fine grid stray by some thousandths of a pixel.
    constexpr double TOLERANCE = 0.02;
    if (!coordinates || coordinates->values.IsText())
        return std::nullopt;
    const Values &values = coordinates->values;
    if (!values.ramp && size < 2)
        return std::nullopt;
    const double first = values.NumberAt(0);
    const Ramp ramp = values.ramp.value_or(
        Ramp{first, (values.NumberAt(size - 1) - first) / std::max(1.0, size - 1.0)});
    if (ramp.step == 0 || !std::isfinite(ramp.step + ramp.start))
        return std::nullopt;
    for (uint64_t i = 0; i < values.Count(); i++)
        if (!(std::fabs(values.NumberAt(i) - ramp.At(i)) <= TOLERANCE * std::fabs(ramp.step)))
            return std::nullopt;
    const double scale = coordinates->scale.value_or(Factor{1}).value;
    return Ramp{ramp.start * scale + coordinates->offset.value_or(Factor{}).value,
                ramp.step * scale};
}

std::optional<GeoTransform> Cube::Transform() const
{
    const auto x = EvenSpacing(CoordinatesOf(xAxis), Axis(xAxis).size),
               y = EvenSpacing(CoordinatesOf(yAxis), Axis(yAxis).size);
    if (!x || !y)
        return std::nullopt;
    return GeoTransform{x->start - x->step / 2, x->step, 0, y->start - y->step / 2, 0, y->step};
}

void Cube::AddAxis(const std::string &name, const std::string &type, uint64_t size)
{
    image.dimensions.push_back(dimensions.size());
    dimensions.push_back({name, type, "", size, std::nullopt});
}

Variable &Cube::SetCoordinates(size_t axis, Values values)
{
    Dimension &dimension = dimensions[image.dimensions[axis]];
    const size_t index = dimension.coordinates.value_or(variables.size());
    Variable variable;
    variable.name = dimension.coordinates ? variables[index].name : dimension.name;
    variable.dimensions = {image.dimensions[axis]};
    variable.values = std::move(values);
    dimension.coordinates = index;
    variables.resize(std::max(variables.size(), index + 1));
    return variables[index] = std::move(variable);
}

std::string MetadataText(const Attribute &attribute)
{
    const std::string text = attribute.values.Joined(",");
    return attribute.values.Count() > 1 ? "{" + text + "}" : text;
}

} // namespace tili
