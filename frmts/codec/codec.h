/* SPDX-License-Identifier: MIT */
/* Decoding and encoding of single tiles, by any codec. */
#ifndef TILI_CODEC_CODEC_H
#define TILI_CODEC_CODEC_H

#include "base/limits.h"
#include "codec/picture.h"
#include "heif/box.h"

/* The values of the COMPRESS option. The first four are all 'unci', and the last two 'j2k1'. */
typedef enum tili_compress
{
    TILI_NONE,
    TILI_DEFLATE,
    TILI_ZSTD, /* our own extension: doc/zstd.md */
    TILI_BROTLI,
    TILI_HEVC,
    TILI_AV1,
    TILI_JPEG,
    TILI_JPEG2000,
    TILI_HTJ2K,
    TILI_COMPRESS_COUNT
} tili_compress;

typedef struct tili_codec
{
    const char *name, *item_type;
    const char *brand;      /* of a file whose primary item has this codec, or NULL */
    const char *config_box; /* the property that configures it */
    const char *library;    /* that a build needs to write it */
    unsigned max_bits; /* 0: any sample type and up to TILI_MAX_CHANNELS; else 1 or 3 channels */
    bool has_signed, has_lossy, has_lossless;
    uint32_t min_tile, max_tile;            /* pixels a side; all sizes are even */
    const struct tili_decoder_ops *decoder; /* NULL if left out of the build */
    const struct tili_encoder_ops *encoder; /* likewise */
} tili_codec;

const tili_codec *tili_codec_of(tili_compress compress);

/* Whether a tile holds samples of any type in any number of channels, as 'unci' does. The other
 * codecs code pictures: one or three channels of small integers. */
static inline bool tili_holds_any_samples(tili_compress compress)
{
    return tili_codec_of(compress)->max_bits == 0;
}

static inline bool tili_is_jpeg2000(tili_compress compress)
{
    return compress == TILI_JPEG2000 || compress == TILI_HTJ2K;
}

bool tili_is_coded_type(uint32_t item_type);

/* All that is needed to decode a tile, besides its bytes. The spans point into the file's model. */
typedef struct tili_coding
{
    tili_compress compress;
    uint32_t width, height;
    tili_span config;     /* the payload of the codec's config_box */
    tili_span components; /* the payload of 'cmpd' */
    uint32_t compression; /* from 'cmpC', or 0 */
    tili_colour colour;   /* from 'colr' */
    bool luma_only;       /* an auxiliary image, whose chroma is dummy */
    bool keeps_halves;    /* 16-bit floats are not widened to 32 bits */
    tili_format format;   /* what decoding gives */
} tili_coding;

/* Set `width`, `height` and `luma_only`, give each property to tili_coding_take, which ignores
 * those that are not about coding, and then call tili_coding_finish. */
bool tili_coding_begin(tili_coding *coding, uint32_t item_type, tili_error *err);
bool tili_coding_take(tili_coding *coding, tili_box property, tili_error *err);

/* JPEG and JPEG 2000 need the start of a tile unless 'pixi' has given their format. */
bool tili_coding_needs_sample(const tili_coding *coding);
bool tili_coding_finish(tili_coding *coding, tili_span sample, const tili_limits *limits,
                        tili_error *err);

/* Fills one entry for each channel of a finished coding. */
void tili_coding_channels(const tili_coding *coding, tili_channel *channels);

/* Whether tiles of the two may share one configuration. */
bool tili_coding_equal(const tili_coding *a, const tili_coding *b);

/* Adds the property boxes that tili_coding_take would read this coding from. */
void tili_put_coding(const tili_coding *coding, tili_buffer *out);

/* Adds those of them that also describe an image made of such tiles: 'colr' and 'pixi'. */
void tili_put_appearance(const tili_coding *coding, tili_buffer *out);

/* One thread's decoders, made on first use. Zero it before use. */
typedef struct tili_decoders
{
    void *states[TILI_COMPRESS_COUNT + 1];
    bool prefer_libavcodec; /* for HEVC, if it can be loaded */
    bool libavcodec_missing;
    const char *hevc_library; /* "libde265" or "libavcodec", for the last HEVC tile; else NULL */
} tili_decoders;

/* Whether this build can use libavcodec, and finds it. This loads the library. */
bool tili_has_libavcodec(void);

/* The picture has the coding's format and size (HEVC may round an odd side up), and lasts until the
 * next call. Decoding may change `data` in place. */
bool tili_decode(tili_decoders *decoders, const tili_coding *coding, tili_buffer *data,
                 tili_picture *picture, tili_error *err);
void tili_decoders_free(tili_decoders *decoders);

typedef enum tili_chroma
{
    TILI_420,
    TILI_422,
    TILI_444
} tili_chroma;

#define TILI_DEFAULT_QUALITY 75
#define TILI_DEFAULT_EFFORT 3

typedef struct tili_encoding
{
    tili_compress compress;
    uint32_t width, height;
    tili_format format; /* `bits` is one that tili_coded_bits returns */
    bool lossless;
    int quality, effort;
    tili_chroma chroma;     /* for three channels, when lossy */
    bool is_rgb, has_alpha; /* for 'unci': the first three channels, and the last */
    unsigned
        used_bits; /* a value beyond them is an error, and quality is relative to them; 0 for all */

    /* For ZSTD. `lossless` stays true under a `max_error`: nodata, NaN and alpha stay exact. */
    double max_error;     /* by which a sample may change; 0 for none */
    bool complex_integer; /* each sample is a pair of signed halves, and is kept exact */

    bool soft_chroma;             /* has the detail of 4:2:0, whatever `chroma` is */
    uint16_t primaries, transfer; /* ITU-T H.273, for 'colr'; 0 for sRGB's */
} tili_encoding;

/* The smallest depth of the codec that holds `bits`, or 0. */
unsigned tili_coded_bits(tili_compress compress, unsigned bits);

/* Fails with the allowed values if the codec cannot take the tile size, or is not built in. */
bool tili_check_encoding(const tili_encoding *encoding, tili_error *err);

/* One thread's encoder. Its output depends on the tile alone, not on earlier ones. */
typedef struct tili_encoder tili_encoder;

tili_encoder *tili_encoder_create(const tili_encoding *encoding, tili_error *err);
void tili_encoder_destroy(tili_encoder *encoder);

/* Describes the tiles that the encoder makes. The spans last as long as the encoder. */
const tili_coding *tili_encoder_coding(const tili_encoder *encoder);

/* Names a channel's nodata value in the tiles that follow: one sample, which must last as long as
 * they are encoded, or NULL for none. Under a `max_error` no sample changes to or from it. */
void tili_encoder_set_nodata(tili_encoder *encoder, unsigned channel, const uint8_t *sample);

/* Replaces the content of `out`. `planes` are packed, one after the other. */
bool tili_encode(tili_encoder *encoder, const uint8_t *planes, tili_buffer *out, tili_error *err);

#endif
