// SPDX-License-Identifier: MIT
// A source whose tiles can be copied as they are coded.
#ifndef TILI_PLUGIN_CREATE_CODED_SOURCE_H
#define TILI_PLUGIN_CREATE_CODED_SOURCE_H

#include "encode/plan_levels.h"
#include "encode/raster_source.h"

namespace tili
{

class CodedSource : public RasterSource
{
  public:
    using RasterSource::RasterSource;

    // Fills in the source's codec and settings where the options give none.
    virtual void Suggest(Options &options) const = 0;

    // Adds what only describes its tiles as they are. Coding anew under these would lose more.
    virtual void SuggestForCopies(Options &) const {}

    // Marks the levels and parts of the finished plan that are copied. False if none is.
    virtual bool Adopt(const Options &options, WritePlan &plan) = 0;
};

// Each is null, without an error, for any other source. The plan may still be blank.
// A HEIF file with 'tili' or 'grid' items, or a VRT of such files on tile boundaries:
std::unique_ptr<CodedSource> OpenHeifMosaic(GDALDataset &source, const WritePlan &plan,
                                            Progress progress);
// A TIFF file with JPEG tiles:
std::unique_ptr<CodedSource> OpenJpegTiff(GDALDataset &source, const WritePlan &plan,
                                          Progress progress);

} // namespace tili

#endif
