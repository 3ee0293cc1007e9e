// SPDX-License-Identifier: MIT
// One resolution of an image, or its mask, as a GDAL dataset whose blocks are the tiles.
#ifndef TILI_PLUGIN_RASTER_LEVEL_H
#define TILI_PLUGIN_RASTER_LEVEL_H

#include "encode/write_check.h"
#include "file/container.h"
#include "raster/block_hold.h"
#include "raster/layer_holder.h"
#include "raster/read_request.h"

#include <functional>

namespace tili
{

class Band;
class Dataset;

// A request that GDAL is serving from a level's blocks.
struct CachedRead
{
    tili_rect window;
    std::vector<Band *> bands;
    std::vector<bool> wanted; // the same bands, by number
    bool keepsOtherChannels;  // the cache has room for the rest of their tiles
    bool skipsTiles;          // its sampling is so coarse that it passes over some
};

class Level : public LayerHolder
{
  public:
    // The bands of a level of the pyramid, or those of its mask.
    Level(Dataset &root, unsigned index, const std::vector<Slot> &slots);
    ~Level() override;

    Dataset &Root() const { return m_root; }

    unsigned Index() const { return m_index; }

    void MoveTo(unsigned index);
    Band &BandAt(int number);

    bool IsMask() const { return m_maskOf != nullptr; }

    // The image behind a slot.
    tili_image *ImageOf(const Slot &slot) const;

    // Null if the pixels themselves tell what is valid: by nodata, by alpha, or all are.
    Level *Mask();

    // Writes out the dirty blocks of the bands and the mask, and drops all. False after an error.
    bool FlushBands();

    // Before a read, so that overviews show what has just been written. False after an error.
    bool RefreshOverviews(int x, int y, int width, int height, int bufferWidth, int bufferHeight);

    // Before a write to a band. False after an error.
    bool Admits(int number, tili_rect window, const PixelBuffer &pixels);

    // Decodes a block into `data`. With it, and in parallel, the other channels of its tile and
    // the next tiles of the request under way go into GDAL's block cache.
    bool ReadBlock(Band &band, int column, int row, void *data);

    // Every read of this level's pixels ends here. `generic` is GDAL's way through the blocks.
    CPLErr Read(const ReadRequest &request, const std::function<CPLErr()> &generic);

    // From now on, pixels that a mask is made of stay in the cache for it.
    void NoteMaskUse() { RootLevel().m_masksAreRead = true; }

    const char *GetMetadataItem(const char *name, const char *domain) override;
    CPLErr AdviseRead(int x, int y, int width, int height, int bufferWidth, int bufferHeight,
                      GDALDataType type, int bandCount, int *bands, StringList options) override;

#if TILI_GDAL_AT_LEAST(3, 7)
    CPLStringList GetCompressionFormats(int x, int y, int width, int height, int bandCount,
                                        const int *bands) override;
    CPLErr ReadCompressedData(const char *format, int x, int y, int width, int height,
                              int bandCount, const int *bands, void **buffer, size_t *size,
                              char **detailedFormat) override;
#endif

  protected:
    // For the root, which adds its bands once it is complete.
    explicit Level(Dataset &root);
    void AddBands(const std::vector<Slot> &slots);

    CPLErr IRasterIO(GDALRWFlag direction, int x, int y, int width, int height, void *data,
                     int bufferWidth, int bufferHeight, GDALDataType type, int bandCount,
                     BANDMAP_TYPE bands, GSpacing pixelSpace, GSpacing lineSpace,
                     GSpacing bandSpace, GDALRasterIOExtraArg *extra) override;

  private:
    bool HasBlankTiles() const;
    Level &RootLevel() const;
    bool MayBeTheOnlyRead(const ReadRequest &request, const Footprint &footprint) const;
    bool SuitsDirectRead(const ReadRequest &request, const Footprint &footprint) const;
    CPLErr ReadThroughCache(const ReadRequest &request, const Footprint &footprint,
                            const std::function<CPLErr()> &generic);
    bool Conclude(bool ok, const tili_error &err);

    Dataset &m_root;
    unsigned m_index = 0;
    const CachedRead *m_reading = nullptr;
    std::vector<bool> m_bandWasRead;

    // Only the root's count.
    std::optional<BlockHold> m_hold; // while any level has a CachedRead
    bool m_masksAreRead = false;
    std::string m_hevcLibrary; // that was last reported

    Level *m_maskOf = nullptr;
    bool m_blanksAreKnown = false;
    Owned<tili_image, tili_image_destroy> m_coverage; // the mask, where blank tiles make it
    std::unique_ptr<Level> m_mask;
};

} // namespace tili

#endif
