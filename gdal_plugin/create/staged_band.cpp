// SPDX-License-Identifier: MIT
#include "create/staged_band.h"

#include "common/nodata.h"
#include "create/staged_dataset.h"

#include <cstring>
#include <utility>

namespace tili
{

StagedBand::StagedBand(StagedDataset &dataset, int number, GDALDataType type, int blockWidth,
                       int blockHeight)
    : PamBand(/* bForceCachedIO */ FALSE), m_dataset(dataset)
{
    poDS = &dataset;
    nBand = number;
    eAccess = GA_Update;
    eDataType = type;
    nRasterXSize = dataset.GetRasterXSize();
    nRasterYSize = dataset.GetRasterYSize();
    nBlockXSize = blockWidth;
    nBlockYSize = blockHeight;
}

void StagedBand::PresumeAlpha()
{
    SetColorInterpretation(GCI_AlphaBand);
    m_isPresumedAlpha = true;
}

// Scripts for GTiff count on a fourth band being alpha. But gdalwarp tells only GTiff when it is
// not: it asks us, and fails on alpha. The answer that a caller has had then holds.
GDALColorInterp StagedBand::GetColorInterpretation()
{
    if (m_isPresumedAlpha && !m_dataset.IsReadingItself())
        SetColorInterpretation(GCI_Undefined);
    return GDALPamRasterBand::GetColorInterpretation();
}

CPLErr StagedBand::SetColorInterpretation(GDALColorInterp colour)
{
    m_isPresumedAlpha = false;
    return GDALPamRasterBand::SetColorInterpretation(colour);
}

// A refused palette is kept, so that no file appears without it if the error is ignored.
CPLErr StagedBand::SetColorTable(GDALColorTable *palette)
{
    return ErrorUnless(PamBand::SetColorTable(palette) == CE_None &&
                       Guarded(false, [&] { return m_dataset.CheckBands(); }));
}

// QGIS asks this just before it builds overviews, which it does only if the file exists.
int StagedBand::GetOverviewCount()
{
    if (!m_dataset.IsReadingItself())
        m_dataset.HoldPlace();
    return 0;
}

int StagedBand::GetMaskFlags()
{
    if (nBand == 0)
        return GMF_ALL_VALID;
    return GetMaskBand() == m_dataset.Mask() ? GMF_PER_DATASET : nMaskFlags;
}

GDALRasterBand *StagedBand::GetMaskBand()
{
    if (nBand && m_dataset.Mask())
        return m_dataset.Mask();
    // GDAL's look at the last band's colour is not a caller's.
    const RaisedFlag reading = m_dataset.ReadItself();
    return nBand ? DerivedMask() : GDALPamRasterBand::GetMaskBand();
}

CPLErr StagedBand::CreateMaskBand(int flags)
{
    return m_dataset.CreateMaskBand(flags);
}

bool StagedBand::Admit(tili_rect window, const PixelBuffer &pixels)
{
    const bool hadLostTrack = std::exchange(m_lostTrack, true);
    const bool fits = m_dataset.TakesPixels() && CheckFitsBits(*this, m_dataset.Encoding(), pixels);
    m_refused.Subtract(window);
    if (!fits)
        m_refused.Add(window);
    m_lostTrack = hadLostTrack;
    return fits;
}

tili_rect StagedBand::WindowOfBlock(int column, int row) const
{
    return tili_intersect(WindowOf(0, 0, nRasterXSize, nRasterYSize), int64_t{column} * nBlockXSize,
                          int64_t{row} * nBlockYSize, nBlockXSize, nBlockYSize);
}

// After a write that may have failed halfway.
void StagedBand::MarkWritten(tili_rect window)
{
    const auto lock = m_dataset.Stage().Lock();
    const tili_rect blocks = BlocksIn(window, nBlockXSize, nBlockYSize);
    for (int row = static_cast<int>(blocks.y); row - blocks.y < blocks.height; row++)
        for (int column = static_cast<int>(blocks.x); column - blocks.x < blocks.width; column++)
            if (m_dataset.Stage().Has(*this, column, row))
            {
                m_unsaved.insert({row, column});
                m_written.insert({row, column});
            }
}

// Some of GDAL's own functions work on cached blocks. What they wrote must come first, and what
// they read goes stale with a write.
bool StagedBand::SettleCachedBlocks(tili_rect window, GDALRWFlag direction)
{
    const tili_rect blocks = BlocksIn(window, nBlockXSize, nBlockYSize);
    for (int row = static_cast<int>(blocks.y); row - blocks.y < blocks.height; row++)
        for (int column = static_cast<int>(blocks.x); column - blocks.x < blocks.width; column++)
            if (GDALRasterBlock *block = TryGetLockedBlockRef(column, row))
            {
                const CPLErr status = block->Write();
                block->DropLock();
                if (status != CE_None ||
                    (direction == GF_Write && FlushBlock(column, row) != CE_None))
                    return false;
            }
    return true;
}

bool StagedBand::ReadUnstaged(tili_rect window, const Pixels &into)
{
    const tili_rect block = BlocksIn(window, nBlockXSize, nBlockYSize);
    auto lock = m_dataset.Stage().Lock();
    const bool isInTarget = m_written.count({block.y, block.x}) != 0;
    lock.unlock();
    if (isInTarget)
        return m_dataset.Target().Read(nBand, window, into);
    std::array<uint8_t, 16> fill{};
    GetNodataSample(*this, eDataType, fill.data());
    for (uint32_t y = 0; y < window.height; y++)
        GDALCopyWords64(fill.data(), eDataType, 0, into.At(0, y).data, into.type,
                        static_cast<int>(into.pixelSpace), window.width);
    return true;
}

bool StagedBand::Read(tili_rect window, const Pixels &into)
{
    if (!m_dataset.Stage().Read(*this, window, into,
                                [this](tili_rect part, const Pixels &place)
                                { return ReadUnstaged(part, place); }))
        return false;
    // A write reads each colour once, but a mask or alpha more often.
    const tili_rect block = BlocksIn(window, nBlockXSize, nBlockYSize);
    const auto column = static_cast<int>(block.x), row = static_cast<int>(block.y);
    const tili_rect whole = WindowOfBlock(column, row);
    if (m_dataset.ReleasesWhatIsRead() && !IsMaskBand() && window.x == whole.x &&
        window.y == whole.y && window.width == whole.width && window.height == whole.height)
        m_dataset.Stage().Release(*this, column, row);
    return true;
}

bool StagedBand::Write(tili_rect window, const Pixels &from)
{
    const bool hadLostTrack = std::exchange(m_lostTrack, true);
    const bool ok = SettleCachedBlocks(window, GF_Write) &&
                    m_dataset.Stage().Write(*this, window, from,
                                            [this](tili_rect part, const Pixels &place)
                                            { return ReadUnstaged(part, place); });
    MarkWritten(window);
    if (!ok)
        m_refused.Add(window);
    m_lostTrack = hadLostTrack;
    return ok;
}

// As GDAL does it: each pixel takes the one of the buffer in which its corner lies.
bool StagedBand::WriteScaled(tili_rect window, const Pixels &from, int width, int height)
{
    const GSpacing bytes = GDALGetDataTypeSizeBytes(from.type);
    const double across = 1.0 * window.width / width, down = 1.0 * window.height / height;
    std::vector<uint8_t> row(window.width * bytes);
    for (uint32_t y = 0; y < window.height; y++)
    {
        for (uint32_t x = 0; x < window.width; x++)
            memcpy(&row[x * bytes],
                   from.At(static_cast<int>(x / across), static_cast<int>(y / down)).data, bytes);
        if (!Write({window.x, window.y + y, window.width, 1}, {row.data(), from.type, bytes, 0}))
            return false;
    }
    return true;
}

CPLErr StagedBand::IRasterIO(GDALRWFlag direction, int x, int y, int width, int height, void *data,
                             int bufferWidth, int bufferHeight, GDALDataType type,
                             GSpacing pixelSpace, GSpacing lineSpace, GDALRasterIOExtraArg *extra)
{
    const tili_rect window = WindowOf(x, y, width, height);
    const Pixels pixels = {static_cast<uint8_t *>(data), type, pixelSpace, lineSpace};
    const bool isScaled = width != bufferWidth || height != bufferHeight;
    if (direction == GF_Read && (isScaled || (extra->bFloatingPointWindowValidity &&
                                              extra->eResampleAlg != GRIORA_NearestNeighbour)))
        return GDALPamRasterBand::IRasterIO(direction, x, y, width, height, data, bufferWidth,
                                            bufferHeight, type, pixelSpace, lineSpace, extra);
    const auto transfer = [&]
    {
        if (direction == GF_Read)
            return SettleCachedBlocks(window, GF_Read) && Read(window, pixels);
        return Admit(window, {data, bufferWidth, bufferHeight, type, pixelSpace, lineSpace}) &&
               (isScaled ? WriteScaled(window, pixels, bufferWidth, bufferHeight)
                         : Write(window, pixels));
    };
    return ErrorUnless(Guarded(false, transfer) &&
                       (!extra->pfnProgress || extra->pfnProgress(1, "", extra->pProgressData)));
}

CPLErr StagedBand::Fill(double real, double imaginary)
{
    std::array<double, 2> value = {real, imaginary};
    const Pixels everywhere = {reinterpret_cast<uint8_t *>(value.data()), GDT_CFloat64, 0, 0};
    const tili_rect all = WindowOf(0, 0, nRasterXSize, nRasterYSize);
    return ErrorUnless(Guarded(
        false,
        [&] {
            return Admit(all, {value.data(), 1, 1, GDT_CFloat64, 0, 0}) && Write(all, everywhere);
        }));
}

CPLErr StagedBand::IReadBlock(int column, int row, void *data)
{
    const BlockShape shape(*this);
    memset(data, 0, shape.Bytes());
    const Pixels block = {static_cast<uint8_t *>(data), eDataType, shape.PixelBytes(),
                          shape.RowBytes()};
    return ErrorUnless(Guarded(false, [&] { return Read(WindowOfBlock(column, row), block); }));
}

CPLErr StagedBand::IWriteBlock(int column, int row, void *data)
{
    return ErrorUnless(Guarded(false,
                               [&]
                               {
                                   const bool ok = m_dataset.Stage().Put(*this, column, row, data);
                                   MarkWritten(WindowOfBlock(column, row));
                                   return ok;
                               }));
}

int StagedBand::IGetDataCoverageStatus(int x, int y, int width, int height, int, double *percent)
{
    // Only after a flush is no written block in GDAL's cache.
    if (!m_dataset.IsReadingItself())
        return GDAL_DATA_COVERAGE_STATUS_UNIMPLEMENTED | GDAL_DATA_COVERAGE_STATUS_DATA;
    const bool any =
        AnyIn(m_written, BlocksIn(WindowOf(x, y, width, height), nBlockXSize, nBlockYSize),
              [](const BlockStage::Position &position) { return position; });
    if (percent)
        *percent = any ? 100 : 0;
    return any ? GDAL_DATA_COVERAGE_STATUS_DATA : GDAL_DATA_COVERAGE_STATUS_EMPTY;
}

} // namespace tili
