// SPDX-License-Identifier: MIT
#include "encode/block_packer.h"

namespace tili
{

tili_encoder *BlockPacker::EncoderFor(const BlockShape &shape, tili_error *err)
{
    auto &encoder = m_encoders[{shape.width, shape.height, shape.type}];
    if (encoder)
        return encoder.get();
    tili_encoding encoding{};
    encoding.compress = TILI_ZSTD;
    encoding.width = shape.width;
    encoding.height = shape.height;
    encoding.format = FormatOf(shape.type, false, 1);
    // A decoder might widen half floats.
    if (GDALDataTypeIsFloating(shape.type) &&
        GDALGetDataTypeSizeBytes(GDALGetNonComplexDataType(shape.type)) == 2)
        encoding.format.number = TILI_UNSIGNED;
    encoding.complex_integer =
        GDALDataTypeIsComplex(shape.type) && GDALDataTypeIsInteger(shape.type);
    encoding.lossless = true;
    encoding.effort = TILI_DEFAULT_EFFORT;
    encoder.reset(tili_encoder_create(&encoding, err));
    return encoder.get();
}

bool BlockPacker::Pack(const BlockShape &shape, const uint8_t *block, Buffer &packed,
                       tili_error *err)
{
    tili_encoder *encoder = EncoderFor(shape, err);
    return encoder && tili_encode(encoder, block, &packed, err);
}

bool BlockPacker::Unpack(const BlockShape &shape, Buffer &packed, uint8_t *block, tili_error *err)
{
    const tili_encoder *encoder = EncoderFor(shape, err);
    tili_picture picture{};
    return encoder &&
           tili_decode(&m_decoders, tili_encoder_coding(encoder), &packed, &picture, err) &&
           tili_picture_copy(&picture, WindowOf(0, 0, shape.width, shape.height),
                             {&block, 0, shape.PixelBytes(), shape.RowBytes()}, err);
}

} // namespace tili
