// SPDX-License-Identifier: MIT
// A band whose derived state follows its properties, which GDAL's own does only in part.
#ifndef TILI_PLUGIN_COMMON_PAM_BAND_H
#define TILI_PLUGIN_COMMON_PAM_BAND_H

#include "common/core.h"

#include <tuple>

namespace tili
{

class PamBand : public GDALPamRasterBand
{
  public:
    using GDALPamRasterBand::GDALPamRasterBand;

    CPLErr SetColorTable(GDALColorTable *palette) override;

  protected:
    // The mask that GDAL makes of nodata or alpha as they are now. It also sets nMaskFlags.
    GDALRasterBand *DerivedMask();

  private:
    // The band's nodata, NODATA_VALUES, and whether the last band is alpha.
    using MaskInputs = std::tuple<std::optional<std::array<uint8_t, 16>>, std::string, bool>;

    MaskInputs CurrentMaskInputs();

    MaskInputs m_maskInputs;
};

} // namespace tili

#endif
