// SPDX-License-Identifier: MIT
// Statistics of the bands, gathered while they are read for a write. They count the pixels that
// GDALRasterBand::ComputeStatistics counts.
#ifndef TILI_PLUGIN_ENCODE_STATISTICS_H
#define TILI_PLUGIN_ENCODE_STATISTICS_H

#include "encode/raster_source.h"

#include <functional>

namespace tili
{

// The STATISTICS_ metadata of each band. It is empty for a band with no valid pixel.
using Statistics = std::vector<CPLStringList>;

// Items at least as long as any real ones, to reserve their room.
Statistics LongestStatistics(int bandCount);

class StatisticsSource final : public RasterSource
{
  public:
    using Receiver = std::function<bool(const Statistics &, tili_error *)>;

    StatisticsSource(GDALDataset &dataset, const WritePlan &plan, Progress progress);
    ~StatisticsSource() override;

    // Those of a RasterSource. They give the receiver the result after the last tile.
    tili_source CallbacksFor(Receiver receiver);

    // For a write that copies coded tiles, and so reads no pixels. Nothing after an error.
    std::optional<Statistics> ReadAll();

  private:
    class Tally;

    bool Read(unsigned level, tili_part part, uint32_t plane, tili_rect window,
              tili_view view) override;
    tili_coverage Coverage(unsigned level, uint32_t plane, tili_rect window) override;
    bool Count(int number, tili_rect window, const uint8_t *samples, ptrdiff_t stride,
               uint64_t times);
    bool ReadAndCount(int number, tili_rect window, uint64_t times);
    std::optional<Statistics> Finish();

    std::vector<Tally> m_tallies; // by band
    std::vector<uint8_t> m_samples, m_mask;
    Receiver m_receiver;
    bool m_isProbing = false; // reads are then Coverage's, and do not count
};

} // namespace tili

#endif
