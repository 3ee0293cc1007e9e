// A dataset that keeps its properties in PAM's state, even if GDAL_PAM_ENABLED forbids sidecars.
#ifndef TILI_PLUGIN_PAM_HOLDER_H
#define TILI_PLUGIN_PAM_HOLDER_H

#include "core.h"

namespace tili
{

class PamHolder : public GDALPamDataset
{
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
