/* SPDX-License-Identifier: MIT */
/* Runs a decoder and holds its result to what the container declares. */
#include "codec/backend.h"

#include <stdlib.h>

enum
{
    LIBAVCODEC_SLOT = TILI_COMPRESS_COUNT
};

static const tili_decoder_ops *ops_in_slot(unsigned slot)
{
#ifdef TILI_HAVE_AVCODEC
    if (slot == LIBAVCODEC_SLOT)
        return &tili_libavcodec_decoder;
#endif
    return tili_codec_of((tili_compress)slot)->decoder;
}

static void *state_in_slot(tili_decoders *decoders, unsigned slot, tili_error *err)
{
    if (!decoders->states[slot])
        decoders->states[slot] = tili_alloc(1, ops_in_slot(slot)->state_size, err);
    return decoders->states[slot];
}

static unsigned choose_slot(tili_decoders *decoders, const tili_coding *coding)
{
#ifdef TILI_HAVE_AVCODEC
    if (coding->compress == TILI_HEVC && decoders->prefer_libavcodec &&
        !decoders->libavcodec_missing)
    {
        tili_error ignored = {0};
        void *state = state_in_slot(decoders, LIBAVCODEC_SLOT, &ignored);
        if (state && tili_libavcodec_load(state))
            return LIBAVCODEC_SLOT;
        decoders->libavcodec_missing = true;
    }
#else
    (void)decoders;
#endif
    return coding->compress;
}

void tili_decoders_free(tili_decoders *decoders)
{
    for (unsigned slot = 0; slot < TILI_COUNT(decoders->states); slot++)
    {
        if (decoders->states[slot] && ops_in_slot(slot)->release)
            ops_in_slot(slot)->release(decoders->states[slot]);
        free(decoders->states[slot]);
        decoders->states[slot] = NULL;
    }
}

bool tili_has_libavcodec(void)
{
    tili_decoders trial = {.prefer_libavcodec = true};
    const bool found =
        choose_slot(&trial, &(tili_coding){.compress = TILI_HEVC}) == LIBAVCODEC_SLOT;
    tili_decoders_free(&trial);
    return found;
}

bool tili_fail_tile_size(const tili_coding *coding, uint32_t width, uint32_t height,
                         tili_error *err)
{
    return tili_fail(
        err, TILI_DAMAGED, "its %s data holds %u x %u pixels, but the file declares %u x %u",
        tili_codec_of(coding->compress)->name, width, height, coding->width, coding->height);
}

/* HEVC cannot code an odd size with subsampled chroma, so writers round it up. */
static bool size_matches(const tili_coding *coding, uint32_t declared, uint32_t decoded)
{
    return decoded == declared ||
           (coding->compress == TILI_HEVC && decoded == declared + declared % 2);
}

/* 'colr' comes first. Grey is stretched only on its word, or on AV1's: other bitstreams say
 * "limited" by default. */
static void settle_colour(const tili_coding *coding, tili_picture *picture)
{
    const tili_colour coded = picture->colour;
    /* AV1 always states its range. `full_range` without `known` asks for the samples as coded. */
    const bool range_is_coded =
        coding->compress == TILI_AV1 && !coding->colour.known && !coding->colour.full_range;
    if (picture->format.channels < 3)
        picture->colour = range_is_coded ? coded : coding->colour;
    else if (coded.known && coding->colour.known)
    {
        picture->colour = coding->colour;
        if (coding->colour.matrix == TILI_UNSPECIFIED)
            picture->colour.matrix = coded.matrix;
    }
}

bool tili_decode(tili_decoders *decoders, const tili_coding *coding, tili_buffer *data,
                 tili_picture *picture, tili_error *err)
{
    const unsigned slot = choose_slot(decoders, coding);
    if (coding->compress == TILI_HEVC)
        decoders->hevc_library = slot == LIBAVCODEC_SLOT ? "libavcodec" : "libde265";
    void *state = state_in_slot(decoders, slot, err);
    if (!state || !ops_in_slot(slot)->decode(state, coding, data, picture, err))
        return false;
    if (!size_matches(coding, coding->width, picture->width) ||
        !size_matches(coding, coding->height, picture->height))
        return tili_fail_tile_size(coding, picture->width, picture->height, err);
    if (coding->luma_only)
        picture->format.channels = 1;
    const tili_format got = picture->format, declared = coding->format;
    if (!tili_format_equal(got, declared))
        return tili_fail(
            err, TILI_DAMAGED,
            "its data holds %u channels of %u bits%s, but the file declares %u of %u%s",
            got.channels, got.bits, got.number == TILI_SIGNED ? " (signed)" : "", declared.channels,
            declared.bits, declared.number == TILI_SIGNED ? " (signed)" : "");
    settle_colour(coding, picture);
    return true;
}
