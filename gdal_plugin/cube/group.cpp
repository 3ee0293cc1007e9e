// SPDX-License-Identifier: MIT
// The classes of GDAL's multidimensional API over a CubeView. Each object is made when it is asked
// for, so dimensions and their variables do not own each other.
#include "cube/bands.h"
#include "cube/cube.h"
#include "cube/view.h"

namespace tili
{
namespace
{

using View = std::shared_ptr<const CubeView>;
using Dimensions = std::vector<std::shared_ptr<GDALDimension>>;
using Attributes = std::vector<std::shared_ptr<GDALAttribute>>;

constexpr const char *ROOT = "/";

class CubeAttribute final : public GDALAttribute
{
  public:
    CubeAttribute(View view, const std::string &parent, const Attribute &attribute)
        : GDALAbstractMDArray(parent, attribute.name), GDALAttribute(parent, attribute.name),
          m_view(std::move(view)), m_attribute(attribute), m_type(attribute.values.ExtendedType())
    {
        for (const GUInt64 size : attribute.shape)
            m_dimensions.push_back(std::make_shared<GDALDimension>(
                "", "dim" + std::to_string(m_dimensions.size()), "", "", size));
    }

    const Dimensions &GetDimensions() const override { return m_dimensions; }

    const GDALExtendedDataType &GetDataType() const override { return m_type; }

  protected:
    bool IRead(const GUInt64 *start, const size_t *count, const GInt64 *step,
               const GPtrDiff_t *stride, const GDALExtendedDataType &type,
               void *buffer) const override
    {
        return m_attribute.values.CopyTo(m_attribute.shape,
                                         {start, count, step, stride, type, buffer});
    }

  private:
    View m_view;
    const Attribute &m_attribute;
    GDALExtendedDataType m_type;
    Dimensions m_dimensions;
};

Attributes OpenAttributes(const View &view, const std::string &parent,
                          const std::vector<Attribute> &list)
{
    Attributes attributes;
    for (const Attribute &attribute : list)
        attributes.push_back(std::make_shared<CubeAttribute>(view, parent, attribute));
    return attributes;
}

class CubeDimension final : public GDALDimension
{
  public:
    CubeDimension(View view, const Dimension &dimension)
        : GDALDimension(ROOT, dimension.name, dimension.type, dimension.direction, dimension.size),
          m_view(std::move(view)), m_coordinates(dimension.coordinates)
    {
    }

    std::shared_ptr<GDALMDArray> GetIndexingVariable() const override;

  private:
    View m_view;
    std::optional<size_t> m_coordinates;
};

double ValueOf(const std::optional<Factor> &factor, double neutral, bool *has, GDALDataType *type)
{
    const Factor found = factor.value_or(Factor{neutral});
    if (has)
        *has = factor.has_value();
    if (type)
        *type = found.storedAs;
    return found.value;
}

class CubeArray final : public GDALMDArray
{
  public:
    static std::shared_ptr<GDALMDArray> Open(const View &view, const Variable &variable)
    {
        auto array = std::make_shared<CubeArray>(view, variable);
        array->SetSelf(array);
        return array;
    }

    CubeArray(View view, const Variable &variable)
        : GDALAbstractMDArray(ROOT, variable.name), GDALMDArray(ROOT, variable.name),
          m_view(std::move(view)), m_variable(variable), m_type(variable.values.ExtendedType())
    {
        for (const size_t dimension : variable.dimensions)
            m_dimensions.push_back(
                std::make_shared<CubeDimension>(m_view, m_view->cube.dimensions[dimension]));
        if (!variable.nodata.strings.empty())
            m_nodataText = variable.nodata.strings[0].c_str();
    }

    bool IsWritable() const override { return false; }

    const std::string &GetFilename() const override { return m_view->dataset->Source().Path(); }

    const Dimensions &GetDimensions() const override { return m_dimensions; }

    const GDALExtendedDataType &GetDataType() const override { return m_type; }

    const std::string &GetUnit() const override { return m_variable.unit; }

    Attributes GetAttributes(CSLConstList) const override
    {
        return OpenAttributes(m_view, GetFullName(), m_variable.attributes);
    }

    const void *GetRawNoDataValue() const override
    {
        if (m_nodataText)
            return static_cast<const void *>(&m_nodataText);
        return m_variable.nodata.Count() ? m_variable.nodata.numbers.data() : nullptr;
    }

    double GetScale(bool *has, GDALDataType *type) const override
    {
        return ValueOf(m_variable.scale, 1, has, type);
    }

    double GetOffset(bool *has, GDALDataType *type) const override
    {
        return ValueOf(m_variable.offset, 0, has, type);
    }

    std::vector<GUInt64> GetBlockSize() const override
    {
        return IsImage() ? m_view->pixels.ChunkShape() : GDALMDArray::GetBlockSize();
    }

    std::shared_ptr<OGRSpatialReference> GetSpatialRef() const override
    {
        return IsImage() ? m_view->Crs() : nullptr;
    }

    CSLConstList GetStructuralInfo() const override
    {
        return IsImage() ? m_view->dataset->GetMetadata("IMAGE_STRUCTURE") : nullptr;
    }

    std::vector<std::shared_ptr<GDALMDArray>> GetCoordinateVariables() const override;

  protected:
    // Else GDAL would look for a sidecar with a copy of the array.
    bool IsCacheable() const override { return false; }

    bool IRead(const GUInt64 *start, const size_t *count, const GInt64 *step,
               const GPtrDiff_t *stride, const GDALExtendedDataType &type,
               void *buffer) const override
    {
        const Hyperslab slab{start, count, step, stride, type, buffer};
        return Guarded(false,
                       [&]
                       {
                           return IsImage() ? m_view->pixels.Read(slab)
                                            : m_variable.values.CopyTo(
                                                  m_view->cube.ShapeOf(m_variable), slab);
                       });
    }

    bool IAdviseRead(const GUInt64 *start, const size_t *count, CSLConstList) const override
    {
        return !IsImage() || Guarded(false, [&] { return m_view->pixels.Advise(start, count); });
    }

  private:
    bool IsImage() const { return &m_variable == &m_view->cube.image; }

    View m_view;
    const Variable &m_variable;
    GDALExtendedDataType m_type;
    Dimensions m_dimensions;
    const char *m_nodataText = nullptr;
};

std::shared_ptr<GDALMDArray> OpenArray(const View &view, const std::string &name)
{
    const auto found = view->arrays.find(name);
    return found == view->arrays.end() ? nullptr : CubeArray::Open(view, *found->second);
}

// The CF conventions name them in an attribute.
std::vector<std::shared_ptr<GDALMDArray>> CubeArray::GetCoordinateVariables() const
{
    const auto attribute = GetAttribute("coordinates");
    const char *text = attribute ? attribute->ReadAsString() : nullptr;
    const CPLStringList names(CSLTokenizeString2(text ? text : "", " ", 0));
    std::vector<std::shared_ptr<GDALMDArray>> arrays;
    for (int i = 0; i < names.size(); i++)
        if (auto array = OpenArray(m_view, names[i]))
            arrays.push_back(std::move(array));
    return arrays;
}

std::shared_ptr<GDALMDArray> CubeDimension::GetIndexingVariable() const
{
    return m_coordinates ? CubeArray::Open(m_view, m_view->cube.variables[*m_coordinates])
                         : nullptr;
}

class CubeGroup final : public GroupBase
{
  public:
    static std::shared_ptr<GDALGroup> Open(const View &view)
    {
        auto group = std::make_shared<CubeGroup>(view);
        group->SetSelf(group);
        return group;
    }

    explicit CubeGroup(View view) : m_view(std::move(view)) {}

    std::vector<std::string> GetMDArrayNames(CSLConstList) const override
    {
        std::vector<std::string> names;
        for (const Variable &variable : m_view->cube.variables)
            names.push_back(variable.name);
        names.push_back(m_view->cube.image.name);
        return names;
    }

    std::shared_ptr<GDALMDArray> OpenMDArray(const std::string &name, CSLConstList) const override
    {
        return OpenArray(m_view, name);
    }

    Dimensions GetDimensions(CSLConstList) const override
    {
        Dimensions dimensions;
        for (const Dimension &dimension : m_view->cube.dimensions)
            dimensions.push_back(std::make_shared<CubeDimension>(m_view, dimension));
        return dimensions;
    }

    Attributes GetAttributes(CSLConstList) const override
    {
        return OpenAttributes(m_view, ROOT, m_view->cube.attributes);
    }

  private:
    View m_view;
};

class CubeDataset final : public GDALDataset
{
  public:
    explicit CubeDataset(const View &view) : m_view(view), m_root(CubeGroup::Open(view)) {}

    std::shared_ptr<GDALGroup> GetRootGroup() const override { return m_root; }

    char **GetFileList() override { return m_view->dataset->GetFileList(); }

  private:
    View m_view;
    std::shared_ptr<GDALGroup> m_root;
};

} // namespace

GDALDataset *OpenCube(std::unique_ptr<Dataset> classic)
{
    if (classic->GetAccess() == GA_Update)
    {
        Refuse("%s: the multidimensional API only reads; to update the planes, open them as bands",
               classic->GetDescription());
        return nullptr;
    }
    tili_error err{};
    std::optional<Cube> shape = ShapeOfDataset(*classic, &err);
    if (!shape)
    {
        Report(err, classic->Source().Path());
        return nullptr;
    }
    return new CubeDataset(std::make_shared<CubeView>(std::move(classic), std::move(*shape)));
}

} // namespace tili
