// SPDX-License-Identifier: MIT
// A dataset that keeps its properties in PAM's state, even if GDAL_PAM_ENABLED forbids sidecars.
#ifndef TILI_PLUGIN_COMMON_PAM_HOLDER_H
#define TILI_PLUGIN_COMMON_PAM_HOLDER_H

#include "common/core.h"

namespace tili
{

class PamHolder : public GDALPamDataset
{
#if TILI_GDAL_AT_LEAST(3, 7)
  public:
    // A destructor has no way to make GDALClose report a failed write.
    CPLErr Close(TILI_CLOSE_PARAMETERS) override
    {
        if (nOpenFlags == OPEN_FLAGS_CLOSED)
            return CE_None;
        const CPLErr flushed = FlushCache(true);
        return GDALPamDataset::Close() == CE_None ? flushed : CE_Failure;
    }
#endif

  protected:
    void KeepStateInPam()
    {
        const bool allowed = CPLTestBool(CPLGetConfigOption("GDAL_PAM_ENABLED", "YES"));
        const CPLConfigOptionSetter enabled("GDAL_PAM_ENABLED", "YES", false);
        PamInitialize();
        if (!allowed)
            nPamFlags |= GPF_NOSAVE;
    }
};

} // namespace tili

#endif
