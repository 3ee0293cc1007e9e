// SPDX-License-Identifier: MIT
// A GDAL dataset as the pipeline's tili_source.
#ifndef TILI_PLUGIN_ENCODE_RASTER_SOURCE_H
#define TILI_PLUGIN_ENCODE_RASTER_SOURCE_H

#include "encode/write_plan.h"

namespace tili
{

class RasterSource
{
  public:
    RasterSource(GDALDataset &dataset, const WritePlan &plan, Progress progress)
        : m_dataset(dataset), m_plan(plan), m_progress(progress)
    {
    }

    virtual ~RasterSource() = default;

    tili_source Callbacks();

  protected:
    virtual bool Read(unsigned level, tili_part part, uint32_t plane, tili_rect window,
                      tili_view view);
    virtual tili_coverage Coverage(unsigned level, uint32_t plane, tili_rect window);

    // Only for a plan with copied levels.
    virtual bool Copy(unsigned level, tili_part part, uint32_t plane, uint32_t column, uint32_t row,
                      tili_buffer *out, tili_error *err);

    GDALRasterBand &BandAt(unsigned level, tili_part part, int number) const;

    GDALDataset &Input() const { return m_dataset; }

    const WritePlan &Plan() const { return m_plan; }

  private:
    bool ReadsAsEmpty(unsigned level, tili_part part, uint32_t plane, tili_rect window);

    GDALDataset &m_dataset;
    const WritePlan &m_plan;
    Progress m_progress;
};

} // namespace tili

#endif
