// SPDX-License-Identifier: MIT
#include "create/copy_plan.h"

#include "create/coded_source.h"

namespace tili
{

static std::unique_ptr<CodedSource> OpenCoded(const WriteRequest &request, const WritePlan &plan)
{
    GDALDataset &source = *request.source;
    // An overview opened as a dataset has the name and driver of its file, but other tiles.
    if (!source.GetRasterCount() || CSLFetchNameValue(source.GetOpenOptions(), "OVERVIEW_LEVEL"))
        return nullptr;
    auto mosaic = OpenHeifMosaic(source, plan, request.progress);
    return mosaic || request.options.compress != TILI_JPEG
               ? std::move(mosaic)
               : OpenJpegTiff(source, plan, request.progress);
}

// With options for the overviews' coding, only the full resolution is copied.
static bool Adopt(CodedSource &coded, const WriteRequest &request, WritePlan &plan)
{
    if (!request.options.AsksForOverviewCoding())
        return coded.Adopt(request.options, plan);
    Options options = request.options;
    options.overviews = Overviews::None;
    if (!coded.Adopt(options, plan))
        return false;
    const tili_planned_level copied = plan.core.levels[0];
    const bool ok = ChooseLevels(*request.source, request.options, {}, plan);
    plan.core.levels[0] = copied;
    return ok;
}

static const char *WhyNotCopied(const CodedSource &coded, const WriteRequest &request,
                                const tili_encoding &planned)
{
    Options own;
    coded.Suggest(own);
    int width = 0, height = 0;
    request.source->GetRasterBand(1)->GetBlockSize(&width, &height);
    if (request.options.AsksForQuality())
        return "an option asks for a quality, an effort or a bound on the error";
    if (own.compress && own.compress != planned.compress)
        return "the codec is not the source's";
    if (static_cast<uint32_t>(own.tileWidth.value_or(width)) != planned.width ||
        static_cast<uint32_t>(own.tileHeight.value_or(height)) != planned.height)
        return "the tile size is not the source's";
    return "the bands, their interleaving or their nodata are not those of the source's tiles";
}

std::unique_ptr<RasterSource> PlanCopy(const WriteRequest &request, Options &settled,
                                       WritePlan &plan)
{
    const Options &asked = request.options;
    std::unique_ptr<CodedSource> coded = OpenCoded(request, plan);
    if (!coded)
    {
        CPLDebug("TILI", "tiles are not copied: the source is neither tiled HEIF, cut on tile "
                         "boundaries, nor a JPEG TIFF under COMPRESS=JPEG");
        return nullptr;
    }
    coded->Suggest(settled);
    Options asCoded = settled;
    if (!asked.AsksForQuality())
        coded->SuggestForCopies(asCoded);
    bool isAdopted = false;
    {
        const MutedErrors muted; // whatever is wrong is said once, when the tiles are coded anew
        isAdopted = PlanWrite(*request.source, asCoded, request.dimensions, plan) &&
                    Adopt(*coded, request, plan);
    }
    if (isAdopted)
    {
        unsigned copied = 0;
        while (copied < plan.core.level_count && plan.core.levels[copied].copied[TILI_PART_IMAGE])
            copied++;
        CPLDebug("TILI", "tiles are copied in %u of %u levels", copied, plan.core.level_count);
        plan.core.by_rows = false;
        return coded;
    }
    CPLDebug("TILI", "tiles are not copied: %s", WhyNotCopied(*coded, request, plan.core.encoding));
    // Without a word about coding, nothing may be lost.
    const bool saysNothing =
        !asked.compress && !asked.AsksForQuality() && !asked.tileWidth && !asked.tileHeight;
    if (saysNothing || plan.core.level_count == 0)
        settled = asked;
    // The source's 4:2:0 is only the default, which a grid may have to leave.
    if (!asked.chroma && settled.chroma == TILI_420)
        settled.chroma.reset();
    return nullptr;
}

} // namespace tili
