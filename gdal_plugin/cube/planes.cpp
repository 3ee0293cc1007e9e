// SPDX-License-Identifier: MIT
#include "cube/planes.h"

#include "cube/document.h"

#include <algorithm>
#include <cstring>

namespace tili
{
namespace
{

class Planes final : public GDALDataset
{
  public:
    Planes(std::shared_ptr<GDALMDArray> array, const Cube &cube);

    const OGRSpatialReference *GetSpatialRef() const override { return m_crs.get(); }

    CPLErr GetGeoTransform(TransformOut transform) TILI_CONST_SINCE_3_12 override
    {
        const GeoTransform found = m_transform.value_or(GeoTransform{0, 1, 0, 0, 0, 1});
        for (int i = 0; i < 6; i++)
            transform[i] = found[i];
        return ErrorUnless(m_transform.has_value());
    }

    // With the block, those of the next bands in the same chunk go into GDAL's block cache.
    bool ReadBlock(int number, int column, int row, void *data);

  private:
    friend class Plane;

    void ChooseBlocks();
    void DescribeCube();

    std::shared_ptr<GDALMDArray> m_array;
    const Cube &m_cube;
    std::optional<GeoTransform> m_transform;
    Owned<OGRSpatialReference, OGRSpatialReference::DestroySpatialReference> m_crs;
    size_t m_blockWidth = 0, m_blockHeight = 0, m_blockBytes = 0;
    size_t m_depth = 1; // of a read, along the fastest band axis
    std::vector<uint8_t> m_slab;
};

class Plane final : public GDALRasterBand
{
  public:
    Plane(Planes &planes, int number) : m_planes(planes), m_array(*planes.m_array)
    {
        poDS = &planes;
        nBand = number;
        eDataType = m_array.GetDataType().GetNumericDataType();
        nBlockXSize = static_cast<int>(planes.m_blockWidth);
        nBlockYSize = static_cast<int>(planes.m_blockHeight);
    }

    double GetNoDataValue(int *has) override
    {
        return Found(has, [&](bool *found) { return m_array.GetNoDataValueAsDouble(found); });
    }

    int64_t GetNoDataValueAsInt64(int *has) override
    {
        return Found(has, [&](bool *found) { return m_array.GetNoDataValueAsInt64(found); });
    }

    uint64_t GetNoDataValueAsUInt64(int *has) override
    {
        return Found(has, [&](bool *found) { return m_array.GetNoDataValueAsUInt64(found); });
    }

    double GetScale(int *has) override { return ValueOf(m_planes.m_cube.image.scale, 1, has); }

    double GetOffset(int *has) override { return ValueOf(m_planes.m_cube.image.offset, 0, has); }

    const char *GetUnitType() override { return m_planes.m_cube.image.unit.c_str(); }

    // The channels' coordinates may be the names of colours.
    GDALColorInterp GetColorInterpretation() override
    {
        const std::optional<size_t> axis = m_planes.m_cube.ChannelAxis();
        const Variable *names = axis ? m_planes.m_cube.CoordinatesOf(*axis) : nullptr;
        return axis && names
                   ? GDALGetColorInterpretationByName(
                         names->values.TextAt((nBand - 1) % m_planes.m_cube.Axis(*axis).size)
                             .c_str())
                   : GCI_Undefined;
    }

  protected:
    CPLErr IReadBlock(int column, int row, void *data) override
    {
        return ErrorUnless(
            Guarded(false, [&] { return m_planes.ReadBlock(nBand, column, row, data); }));
    }

  private:
    template <typename Get>
    static std::invoke_result_t<Get, bool *> Found(int *has, Get get)
    {
        bool found = false;
        const auto value = get(&found);
        if (has)
            *has = found;
        return value;
    }

    static double ValueOf(const std::optional<Factor> &factor, double neutral, int *has)
    {
        if (has)
            *has = factor.has_value();
        return factor ? factor->value : neutral;
    }

    Planes &m_planes;
    const GDALMDArray &m_array;
};

Planes::Planes(std::shared_ptr<GDALMDArray> array, const Cube &cube)
    : m_array(std::move(array)), m_cube(cube), m_transform(cube.Transform())
{
    nRasterXSize = static_cast<int>(cube.Axis(cube.xAxis).size);
    nRasterYSize = static_cast<int>(cube.Axis(cube.yAxis).size);
    // Drivers disagree on what an array's axis mapping means, but x is east in all of them.
    if (const auto crs = m_array->GetSpatialRef())
    {
        m_crs.reset(crs->Clone());
        m_crs->SetAxisMappingStrategy(OAMS_TRADITIONAL_GIS_ORDER);
    }
    ChooseBlocks();
    for (int number = 1, count = static_cast<int>(cube.BandCount()); number <= count; number++)
        SetBand(number, new Plane(*this, number));
    DescribeCube();
}

// Whole chunks, as far as they fit in memory, and several if they are small.
void Planes::ChooseBlocks()
{
    constexpr uint64_t HANDY_SIDE = 256, MAX_SLAB_BYTES = 64 << 20;
    const std::vector<GUInt64> chunk = m_array->GetBlockSize();
    const auto side = [&](size_t axis)
    {
        const uint64_t unit = std::max<uint64_t>(1, chunk[axis]);
        return std::min(m_cube.Axis(axis).size, tili_ceil_div(HANDY_SIDE, unit) * unit);
    };
    const uint64_t bytes = m_array->GetDataType().GetSize();
    m_blockWidth = std::min(side(m_cube.xAxis), MAX_SLAB_BYTES / bytes);
    m_blockHeight = std::min(side(m_cube.yAxis), MAX_SLAB_BYTES / bytes / m_blockWidth);
    m_blockBytes = m_blockWidth * m_blockHeight * bytes;
    const uint64_t budget = std::min<uint64_t>(MAX_SLAB_BYTES, GDALGetCacheMax64() / 4);
    if (const std::vector<size_t> axes = m_cube.BandAxes(); !axes.empty())
        m_depth =
            std::max<uint64_t>(1, std::min<uint64_t>(chunk[axes.back()], budget / m_blockBytes));
    GDALMajorObject::SetMetadataItem("INTERLEAVE", m_depth > 1 ? "PIXEL" : "BAND",
                                     "IMAGE_STRUCTURE");
}

void Planes::DescribeCube()
{
    CPLStringList items, document;
    for (const Attribute &attribute : m_cube.image.attributes)
        if (attribute.name.find('=') == std::string::npos)
            items.AddString((attribute.name + "=" + MetadataText(attribute)).c_str());
    GDALMajorObject::SetMetadata(items.List());
    document.AddString(CubeToXml(m_cube).c_str());
    GDALMajorObject::SetMetadata(document.List(), CUBE_DOMAIN);
}

bool Planes::ReadBlock(int number, int column, int row, void *data)
{
    const size_t rank = m_cube.image.dimensions.size(), x = m_cube.xAxis, y = m_cube.yAxis;
    std::vector<GUInt64> start(rank);
    std::vector<size_t> count(rank, 1);
    std::vector<GPtrDiff_t> stride(rank, static_cast<GPtrDiff_t>(m_blockWidth * m_blockHeight));
    start[x] = column * m_blockWidth;
    start[y] = row * m_blockHeight;
    count[x] = std::min<uint64_t>(m_blockWidth, nRasterXSize - start[x]);
    count[y] = std::min<uint64_t>(m_blockHeight, nRasterYSize - start[y]);
    stride[x] = 1;
    stride[y] = static_cast<GPtrDiff_t>(m_blockWidth);

    const std::vector<size_t> axes = m_cube.BandAxes();
    uint64_t rest = number - 1;
    for (auto axis = axes.rbegin(); axis != axes.rend(); rest /= m_cube.Axis(*axis++).size)
        start[*axis] = rest % m_cube.Axis(*axis).size;
    size_t depth = 1;
    if (!axes.empty())
        depth = count[axes.back()] =
            std::min<uint64_t>(m_depth - start[axes.back()] % m_depth,
                               m_cube.Axis(axes.back()).size - start[axes.back()]);

    m_slab.resize(depth * m_blockBytes);
    if (!m_array->Read(start.data(), count.data(), nullptr, stride.data(), m_array->GetDataType(),
                       m_slab.data()))
        return false;
    memcpy(data, m_slab.data(), m_blockBytes);
    for (size_t i = 1; i < depth; i++)
    {
        GDALRasterBlock *block =
            GetRasterBand(number + static_cast<int>(i))->GetLockedBlockRef(column, row, TRUE);
        if (!block)
            return false;
        memcpy(block->GetDataRef(), &m_slab[i * m_blockBytes], m_blockBytes);
        block->DropLock();
    }
    return true;
}

} // namespace

std::unique_ptr<GDALDataset> OpenPlanes(std::shared_ptr<GDALMDArray> array, const Cube &cube)
{
    return std::make_unique<Planes>(std::move(array), cube);
}

} // namespace tili
