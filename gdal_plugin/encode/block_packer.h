// SPDX-License-Identifier: MIT
// Quick lossless coding of GDAL's blocks, for the time that they wait in a scratch file.
#ifndef TILI_PLUGIN_ENCODE_BLOCK_PACKER_H
#define TILI_PLUGIN_ENCODE_BLOCK_PACKER_H

#include "common/core.h"

#include <map>
#include <tuple>

namespace tili
{

// The size and type of a band's blocks.
struct BlockShape
{
    int width = 0, height = 0;
    GDALDataType type = GDT_Unknown;

    explicit BlockShape(GDALRasterBand &band) : type(band.GetRasterDataType())
    {
        band.GetBlockSize(&width, &height);
    }

    GSpacing PixelBytes() const { return GDALGetDataTypeSizeBytes(type); }

    GSpacing RowBytes() const { return PixelBytes() * width; }

    int64_t Bytes() const { return RowBytes() * height; }
};

// One thread's. It uses the codec of the smallest lossless files, so that the scratch file is
// never much larger than one of those.
class BlockPacker
{
  public:
    BlockPacker() = default;
    BlockPacker(const BlockPacker &) = delete;
    BlockPacker &operator=(const BlockPacker &) = delete;

    ~BlockPacker() { tili_decoders_free(&m_decoders); }

    bool Pack(const BlockShape &shape, const uint8_t *block, Buffer &packed, tili_error *err);
    bool Unpack(const BlockShape &shape, Buffer &packed, uint8_t *block, tili_error *err);

  private:
    tili_encoder *EncoderFor(const BlockShape &shape, tili_error *err);

    std::map<std::tuple<int, int, GDALDataType>, Owned<tili_encoder, tili_encoder_destroy>>
        m_encoders;
    tili_decoders m_decoders{};
};

} // namespace tili

#endif
