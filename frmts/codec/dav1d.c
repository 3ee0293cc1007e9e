/* SPDX-License-Identifier: MIT */
/* AV1 decoding with dav1d. */
#include "codec/backend.h"

#include <dav1d/dav1d.h>
#include <errno.h>
#include <limits.h>
#include <string.h>

typedef struct decoder_state
{
    Dav1dContext *context;
    unsigned size_limit;
    Dav1dPicture picture;
} decoder_state;

static void release(void *opaque)
{
    decoder_state *state = opaque;
    dav1d_picture_unref(&state->picture);
    if (state->context)
        dav1d_close(&state->context);
}

static bool prepare(decoder_state *state, const tili_coding *coding, tili_error *err)
{
    const unsigned pixels = (unsigned)TILI_MIN((uint64_t)coding->width * coding->height, UINT_MAX);
    if (state->context && state->size_limit == pixels)
    {
        dav1d_picture_unref(&state->picture);
        dav1d_flush(state->context);
        return true;
    }
    release(state);
    Dav1dSettings settings;
    dav1d_default_settings(&settings);
    settings.n_threads = settings.max_frame_delay = 1;
    settings.all_layers = 0;
    settings.frame_size_limit = state->size_limit = pixels;
    settings.logger.callback = NULL;
    return dav1d_open(&state->context, &settings) == 0 || tili_fail_memory(err);
}

static void describe(const Dav1dPicture *decoded, tili_picture *picture)
{
    const enum Dav1dPixelLayout layout = decoded->p.layout;
    const Dav1dSequenceHeader *sequence = decoded->seq_hdr;
    picture->width = (uint32_t)decoded->p.w;
    picture->height = (uint32_t)decoded->p.h;
    picture->format =
        tili_integer_format(layout == DAV1D_PIXEL_LAYOUT_I400 ? 1 : 3, (unsigned)decoded->p.bpc);
    picture->colour = (tili_colour){true, (uint16_t)sequence->pri, (uint16_t)sequence->trc,
                                    (uint16_t)sequence->mtrx, sequence->color_range != 0};
    for (unsigned c = 0; c < picture->format.channels; c++)
        picture->planes[c] = (tili_plane){
            decoded->data[c], picture->format.bytes, decoded->stride[c > 0],
            c > 0 && layout != DAV1D_PIXEL_LAYOUT_I444, c > 0 && layout == DAV1D_PIXEL_LAYOUT_I420};
}

static bool decode(void *opaque, const tili_coding *coding, tili_buffer *data,
                   tili_picture *picture, tili_error *err)
{
    enum
    {
        FIXED_FIELDS = 4
    }; /* of 'av1C', before its OBUs */

    decoder_state *state = opaque;
    if (!prepare(state, coding, err))
        return false;
    const size_t prefix = coding->config.size - FIXED_FIELDS;
    Dav1dData input = {0};
    uint8_t *obus = dav1d_data_create(&input, prefix + data->size);
    if (!obus)
        return tili_fail_memory(err);
    memcpy(obus, coding->config.data + FIXED_FIELDS, prefix);
    memcpy(obus + prefix, data->data, data->size);
    int status = input.sz ? dav1d_send_data(state->context, &input) : DAV1D_ERR(EINVAL);
    if (status == 0)
        status = dav1d_get_picture(state->context, &state->picture);
    dav1d_data_unref(&input);
    if (status == DAV1D_ERR(ENOMEM))
        return tili_fail_memory(err);
    if (status == DAV1D_ERR(ERANGE))
        return tili_fail(err, TILI_DAMAGED,
                         "its AV1 data holds more than the declared %u x %u pixels", coding->width,
                         coding->height);
    if (status != 0)
        return tili_fail(err, TILI_DAMAGED, "the AV1 data is damaged (dav1d: error %d)", status);
    describe(&state->picture, picture);
    return true;
}

const tili_decoder_ops tili_dav1d_decoder = {sizeof(decoder_state), decode, release};
