// SPDX-License-Identifier: MIT
#include "file/subdataset_info.h"

#include "file/identify.h"

#if TILI_GDAL_AT_LEAST(3, 8)

namespace tili
{

namespace
{

class SubdatasetInfo final : public GDALSubdatasetInfo
{
  public:
    SubdatasetInfo(const char *name, Target target)
        : GDALSubdatasetInfo(name), m_target(std::move(target))
    {
    }

  private:
    void parseFileName() override
    {
        m_driverPrefixComponent = DRIVER_NAME;
        m_pathComponent = '"' + m_target.path + '"';
        m_subdatasetComponent = std::to_string(m_target.item);
    }

    Target m_target;
};

} // namespace

GDALSubdatasetInfo *SubdatasetInfoOf(const char *name)
{
    const auto describe = [&]() -> GDALSubdatasetInfo *
    {
        const MutedErrors muted;
        const auto target = ParseTarget(name);
        return target && target->item ? new SubdatasetInfo(name, *target) : nullptr;
    };
    return IsSubdatasetName(name) ? Guarded<GDALSubdatasetInfo *>(nullptr, describe) : nullptr;
}

} // namespace tili

#endif
