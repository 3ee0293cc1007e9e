#include "cube.h"

namespace tili
{

void DescribePlanes(Dataset &) {}

GDALDataset *OpenCube(std::unique_ptr<Dataset>)
{
    return nullptr;
}

std::vector<uint32_t> DimensionsOf(GDALDataset &)
{
    return {};
}

GDALDataset *CopyCube(const WriteRequest &)
{
    Refuse("multidimensional sources are not supported yet");
    return nullptr;
}

} // namespace tili
