#include "write_check.h"

#include "nodata.h"

#include <cinttypes>

namespace tili
{

// Lossy coding replaces what a mask or alpha hides, and those may be written after the pixels.
static bool MayBeHidden(GDALRasterBand &band)
{
    for (GDALRasterBand *each : band.GetDataset()->GetBands())
        if (each->GetColorInterpretation() == GCI_AlphaBand)
            return true;
    return band.GetMaskFlags() & GMF_PER_DATASET;
}

bool CheckFitsBits(GDALRasterBand &band, const tili_encoding &encoding, const PixelBuffer &pixels)
{
    // IsMaskBand is also true of alpha, which has bits of its own.
    if (!encoding.used_bits || encoding.used_bits >= 64 || band.IsMaskBand() ||
        (!encoding.lossless && MayBeHidden(band)))
        return true;
    uint64_t nodata = 0;
    if (!encoding.lossless)
        GetNodataSample(band, GDT_UInt64, reinterpret_cast<uint8_t *>(&nodata));
    std::vector<uint64_t> row(pixels.width);
    for (int y = 0; y < pixels.height; y++)
    {
        GDALCopyWords(static_cast<const uint8_t *>(pixels.data) + y * pixels.lineSpace, pixels.type,
                      static_cast<int>(pixels.pixelSpace), row.data(), GDT_UInt64, sizeof(uint64_t),
                      pixels.width);
        for (const uint64_t value : row)
            if (value >> encoding.used_bits && value != nodata)
                return Refuse("the value %" PRIu64 " in band %d needs more than NBITS=%u; rescale "
                              "it, or write a file with a larger NBITS and COMPRESS=DEFLATE",
                              value, band.GetBand(), encoding.used_bits);
    }
    return true;
}

} // namespace tili
