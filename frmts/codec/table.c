/* SPDX-License-Identifier: MIT */
/* The codecs and what each can hold. One that is left out of a build keeps its row. */
#include "codec/backend.h"

#ifdef TILI_HAVE_BROTLI
#define BROTLI_DECODER (&tili_unci_decoder)
#define BROTLI_ENCODER (&tili_unci_encoder)
#else
#define BROTLI_DECODER NULL
#define BROTLI_ENCODER NULL
#endif
#ifdef TILI_HAVE_X265
#define HEVC_ENCODER (&tili_x265_encoder)
#else
#define HEVC_ENCODER NULL
#endif
#ifdef TILI_HAVE_DAV1D
#define AV1_DECODER (&tili_dav1d_decoder)
#else
#define AV1_DECODER NULL
#endif
/* What is written must be read again, so an encoder needs its decoder. */
#if defined(TILI_HAVE_AOM) && defined(TILI_HAVE_DAV1D)
#define AV1_ENCODER (&tili_libaom_encoder)
#else
#define AV1_ENCODER NULL
#endif
#ifdef TILI_HAVE_JPEG
#define JPEG_DECODER (&tili_jpeg_decoder)
#define JPEG_ENCODER (&tili_jpeg_encoder)
#else
#define JPEG_DECODER NULL
#define JPEG_ENCODER NULL
#endif
#ifdef TILI_HAVE_OPENJPEG
#define J2K_DECODER (&tili_openjpeg_decoder)
#define J2K_ENCODER (&tili_openjpeg_encoder)
#else
#define J2K_DECODER NULL
#define J2K_ENCODER NULL
#endif
#if defined(TILI_HAVE_OPENJPH) && defined(TILI_HAVE_OPENJPEG)
#define HTJ2K_ENCODER (&tili_openjph_encoder)
#else
#define HTJ2K_ENCODER NULL
#endif

#define UNCI                                                                                       \
    .item_type = "unci", .config_box = "uncC", .has_signed = true, .has_lossless = true,           \
    .min_tile = 2, .max_tile = 65534

static const tili_codec CODECS[TILI_COMPRESS_COUNT] = {
    [TILI_NONE] = {"NONE", UNCI, .decoder = &tili_unci_decoder, .encoder = &tili_unci_encoder},
    [TILI_DEFLATE] = {"DEFLATE", UNCI, .decoder = &tili_unci_decoder,
                      .encoder = &tili_unci_encoder},
    [TILI_ZSTD] = {"ZSTD", UNCI, .decoder = &tili_zstd_decoder, .encoder = &tili_zstd_encoder},
    [TILI_BROTLI] = {"BROTLI", UNCI, .library = "brotli", .decoder = BROTLI_DECODER,
                     .encoder = BROTLI_ENCODER},
    [TILI_HEVC] = {"HEVC", "hvc1", "heic", "hvcC", "x265", .max_bits = 12, .has_lossy = true,
                   .has_lossless = true, .min_tile = 16, .max_tile = 4096,
                   .decoder = &tili_libde265_decoder, .encoder = HEVC_ENCODER},
    [TILI_AV1] = {"AV1", "av01", "avif", "av1C", "dav1d and libaom", .max_bits = 12,
                  .has_lossy = true, .has_lossless = true, .min_tile = 16, .max_tile = 8192,
                  .decoder = AV1_DECODER, .encoder = AV1_ENCODER},
    [TILI_JPEG] = {"JPEG", "jpeg", "jpeg", "jpgC", "libjpeg", .max_bits = 8, .has_lossy = true,
                   .min_tile = 8, .max_tile = 65500, .decoder = JPEG_DECODER,
                   .encoder = JPEG_ENCODER},
    [TILI_JPEG2000] = {"JPEG2000", "j2k1", "j2ki", "j2kH", "OpenJPEG", .max_bits = 16,
                       .has_signed = true, .has_lossy = true, .has_lossless = true, .min_tile = 8,
                       .max_tile = 65534, .decoder = J2K_DECODER, .encoder = J2K_ENCODER},
    [TILI_HTJ2K] = {"HTJ2K", "j2k1", "j2ki", "j2kH", "OpenJPH and OpenJPEG", .max_bits = 16,
                    .has_signed = true, .has_lossy = true, .has_lossless = true, .min_tile = 8,
                    .max_tile = 65534, .decoder = J2K_DECODER, .encoder = HTJ2K_ENCODER},
};

const tili_codec *tili_codec_of(tili_compress compress)
{
    return &CODECS[compress];
}

bool tili_is_coded_type(uint32_t item_type)
{
    for (int i = 0; i < TILI_COMPRESS_COUNT; i++)
        if (item_type == TILI_4CC(CODECS[i].item_type))
            return true;
    return false;
}

unsigned tili_coded_bits(tili_compress compress, unsigned bits)
{
    if (CODECS[compress].max_bits == 0)
        return 8 * tili_integer_format(1, bits).bytes;
    if (bits > CODECS[compress].max_bits)
        return 0;
    return TILI_MAX(8, tili_is_jpeg2000(compress) ? bits : bits + bits % 2);
}
