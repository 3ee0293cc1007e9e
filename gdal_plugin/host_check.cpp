// SPDX-License-Identifier: MIT
#include "host_check.h"

#include "common/system.h"

#include "gdal.h"

#include <string>

namespace tili
{

// A Python module keeps its GDAL private, so loading the plugin can bring in a second one. Our
// calls then go to that one: its version check passes, and the driver lands where nobody looks for
// it.
static bool IsCalledByAnotherGdal(const void *caller)
{
    const LoadedLibrary host(caller);
    const auto hostInfo =
        reinterpret_cast<decltype(&GDALVersionInfo)>(host.Find("GDALVersionInfo"));
    const auto hostError = reinterpret_cast<decltype(&CPLError)>(host.Find("CPLError"));
    if (!hostInfo || !hostError || hostInfo == &GDALVersionInfo)
        return false;
    const std::string version = hostInfo("RELEASE_NAME");
    hostError(CE_Failure, CPLE_AppDefined,
              "The TILI driver was compiled against GDAL %d.%d, but was loaded by another library, "
              "GDAL %s (%s). Build it for that one; for a Python wheel, install gdal-tili with pip "
              "and unset GDAL_DRIVER_PATH.",
              GDAL_VERSION_MAJOR, GDAL_VERSION_MINOR, version.c_str(), host.Path().c_str());
    return true;
}

bool FitsHost(const void *caller)
{
    return GDAL_CHECK_VERSION("The TILI driver") && !IsCalledByAnotherGdal(caller);
}

} // namespace tili
