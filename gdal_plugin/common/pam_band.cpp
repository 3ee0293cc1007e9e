// SPDX-License-Identifier: MIT
#include "common/pam_band.h"

#include "common/nodata.h"

namespace tili
{

CPLErr PamBand::SetColorTable(GDALColorTable *palette)
{
    if (!palette && GDALPamRasterBand::GetColorInterpretation() == GCI_PaletteIndex)
        SetColorInterpretation(GCI_GrayIndex);
    return GDALPamRasterBand::SetColorTable(palette);
}

PamBand::MaskInputs PamBand::CurrentMaskInputs()
{
    std::array<uint8_t, 16> nodata{};
    const char *joint = poDS->GetMetadataItem("NODATA_VALUES");
    return {GetNodataSample(*this, eDataType, nodata.data()) ? std::optional(nodata) : std::nullopt,
            joint ? joint : "",
            poDS->GetRasterBand(poDS->GetRasterCount())->GetColorInterpretation() == GCI_AlphaBand};
}

GDALRasterBand *PamBand::DerivedMask()
{
    if (MaskInputs inputs = CurrentMaskInputs(); inputs != m_maskInputs)
    {
        m_maskInputs = std::move(inputs);
        InvalidateMaskBand();
    }
    return GDALPamRasterBand::GetMaskBand();
}

} // namespace tili
