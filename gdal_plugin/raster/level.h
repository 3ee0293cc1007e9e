// SPDX-License-Identifier: MIT
// One resolution of an image, or its mask, as a GDAL dataset whose blocks are the tiles.
#ifndef TILI_PLUGIN_RASTER_LEVEL_H
#define TILI_PLUGIN_RASTER_LEVEL_H

#include "encode/write_check.h"
#include "file/container.h"
#include "raster/layer_holder.h"

#include <functional>

namespace tili
{

class Band;
class Dataset;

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
    bool Admits(int number, const PixelBuffer &pixels);

    // Decodes a block into `data`. With it, and in parallel, the other channels of its tile and
    // the next tiles of the request under way go into GDAL's block cache.
    bool ReadBlock(Band &band, int column, int row, void *data);

    // Every read of this level's pixels ends here. `generic` is GDAL's way through the blocks.
    struct Request
    {
        tili_rect window;
        void *data;
        int width, height;
        GDALDataType type;
        std::vector<int> bands;
        GSpacing pixelSpace, lineSpace, bandSpace;
        GDALRasterIOExtraArg *extra;
    };

    CPLErr Read(const Request &request, const std::function<CPLErr()> &generic);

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
    bool SuitsDirectRead(const Request &request);
    CPLErr ReadDirectly(const Request &request);

    Dataset &m_root;
    unsigned m_index = 0;
    const Request *m_request = nullptr; // under way

    Level *m_maskOf = nullptr;
    bool m_maskIsKnown = false;
    Owned<tili_image, tili_image_destroy> m_coverage; // the mask, where blank tiles make it
    std::unique_ptr<Level> m_mask;
};

} // namespace tili

#endif
