#include "regions.h"

namespace tili
{

const char *const REGION_OPEN_OPTIONS = "";
const char *const REGION_CREATION_OPTIONS = "";

bool OpenRegionLayers(Dataset &, CSLConstList, std::vector<std::unique_ptr<OGRLayer>> &)
{
    return true;
}

bool AddRegions(GDALDataset &, CSLConstList options, tili_heif &, uint32_t)
{
    return !CSLFetchNameValue(options, "REGIONS") || Refuse("REGIONS is not supported yet");
}

} // namespace tili
