/* SPDX-License-Identifier: MIT */
/* HEVC decoding with libde265. */
#include "codec/backend.h"
#include "codec/hevc_guard.h"

#include <libde265/de265.h>
#include <limits.h>

typedef struct decoder_state
{
    de265_decoder_context *context;
    tili_buffer planes;
    tili_hevc_canvas canvas;
} decoder_state;

static void release(void *opaque)
{
    decoder_state *state = opaque;
    if (state->context)
        de265_free_decoder(state->context);
    state->context = NULL;
    tili_buffer_free(&state->planes);
}

/* libde265 asks us for memory only if the picture has no SAO filter to pass, so that filter is off
 * until we have been asked. */
static void switch_sao(const decoder_state *state, bool on)
{
    de265_set_parameter_bool(state->context, DE265_DECODER_PARAM_DISABLE_SAO, !on);
}

static bool give_stamped_planes(decoder_state *state, const struct de265_image_spec *spec,
                                struct de265_image *image)
{
    enum
    {
        ALIGNMENT = 64
    }; /* also the room that vector code may read beyond the end */

    const enum de265_chroma chroma = de265_get_chroma_format(image);
    const int count = chroma == de265_chroma_mono ? 1 : 3;
    uint64_t strides[3], starts[4] = {0};
    for (int c = 0; c < count; c++)
    {
        const unsigned across = c > 0 && chroma != de265_chroma_444 ? 2 : 1,
                       down = c > 0 && chroma == de265_chroma_420 ? 2 : 1,
                       bytes = de265_get_bits_per_pixel(image, c) > 8 ? 2 : 1;
        strides[c] = tili_align(tili_ceil_div((uint64_t)spec->width, across) * bytes, ALIGNMENT);
        starts[c + 1] = starts[c] + strides[c] * tili_ceil_div((uint64_t)spec->height, down);
    }
    uint8_t *memory =
        tili_buffer_reset(&state->planes, starts[count] + 2 * ALIGNMENT, &(tili_error){0});
    if (!memory)
        return false;
    memory += -(uintptr_t)memory % ALIGNMENT;
    for (int c = 0; c < count; c++)
        de265_set_image_plane(image, c, memory + starts[c], (int)strides[c], state);
    state->canvas =
        (tili_hevc_canvas){memory, (ptrdiff_t)strides[0], (uint32_t)spec->width,
                           (uint32_t)spec->height, de265_get_bits_per_pixel(image, 0) > 8 ? 2 : 1};
    tili_stamp_canvas(&state->canvas);
    return true;
}

/* Some releases go on decoding after a failure here, so the library's own allocator stands in. */
static int get_planes(de265_decoder_context *context, struct de265_image_spec *spec,
                      struct de265_image *image, void *opaque)
{
    decoder_state *state = opaque;
    switch_sao(state, true);
    return (!state->canvas.data && give_stamped_planes(state, spec, image)) ||
           de265_get_default_image_allocation_functions()->get_buffer(context, spec, image, NULL);
}

static void release_planes(de265_decoder_context *context, struct de265_image *image, void *opaque)
{
    if (de265_get_image_plane_user_data(image, 0) != opaque)
        de265_get_default_image_allocation_functions()->release_buffer(context, image, NULL);
}

static bool prepare(decoder_state *state, tili_error *err)
{
    if (state->context)
    {
        de265_release_next_picture(state->context);
        de265_reset(state->context);
    }
    else
        state->context = de265_new_decoder();
    if (!state->context)
        return tili_fail_memory(err);
    de265_set_image_allocation_functions(
        state->context, &(struct de265_image_allocation){get_planes, release_planes}, state);
    de265_set_parameter_bool(state->context, DE265_DECODER_PARAM_BOOL_SEI_CHECK_HASH, true);
    switch_sao(state, false);
    state->canvas = (tili_hevc_canvas){0};
    return true;
}

static bool check(de265_error status, tili_error *err)
{
    if (status == DE265_ERROR_OUT_OF_MEMORY)
        return tili_fail_memory(err);
    return status == DE265_OK ||
           tili_fail(err, TILI_DAMAGED, "the HEVC data is damaged (libde265: %s)",
                     de265_get_error_text(status));
}

static bool push_nal(void *context, tili_span nal, tili_error *err)
{
    if (nal.size > INT_MAX)
        return tili_fail(err, TILI_UNSUPPORTED, "an HEVC slice is larger than 2 GB");
    return check(de265_push_NAL(context, nal.data, (int)nal.size, 0, NULL), err);
}

static void describe(const struct de265_image *image, tili_picture *picture)
{
    const enum de265_chroma chroma = de265_get_chroma_format(image);
    picture->width = (uint32_t)de265_get_image_width(image, 0);
    picture->height = (uint32_t)de265_get_image_height(image, 0);
    picture->format = tili_integer_format(chroma == de265_chroma_mono ? 1 : 3,
                                          (unsigned)de265_get_bits_per_pixel(image, 0));
    picture->colour = (tili_colour){true, (uint16_t)de265_get_image_colour_primaries(image),
                                    (uint16_t)de265_get_image_transfer_characteristics(image),
                                    (uint16_t)de265_get_image_matrix_coefficients(image),
                                    de265_get_image_full_range_flag(image) != 0};
    /* Without a VUI these stay 0, which is a reserved value for the primaries. */
    if (picture->colour.primaries == 0 && picture->colour.transfer == 0 &&
        picture->colour.matrix == 0)
        picture->colour.matrix = TILI_UNSPECIFIED;
    for (int c = 0; c < (int)picture->format.channels; c++)
    {
        int stride;
        const uint8_t *data = de265_get_image_plane(image, c, &stride);
        picture->planes[c] =
            (tili_plane){data, picture->format.bytes, stride, c > 0 && chroma != de265_chroma_444,
                         c > 0 && chroma == de265_chroma_420};
    }
}

static bool run(de265_decoder_context *context, const tili_coding *coding, tili_span data,
                tili_picture *picture, tili_error *err)
{
    if (!tili_visit_hevc_picture(coding, data, push_nal, context, err) ||
        !check(de265_flush_data(context), err))
        return false;
    const struct de265_image *image = NULL;
    for (int more = 1; more && !image; image = de265_peek_next_picture(context))
        if (!check(de265_decode(context, &more), err))
            return false;
    /* libde265 conceals damage and only warns. */
    if (!check(de265_get_warning(context), err))
        return false;
    if (!image)
        return tili_fail(err, TILI_DAMAGED, "the HEVC data holds no picture");
    if (de265_get_chroma_format(image) != de265_chroma_mono &&
        de265_get_bits_per_pixel(image, 1) != de265_get_bits_per_pixel(image, 0))
        return tili_fail(err, TILI_DAMAGED,
                         "the HEVC data has different depths for luma and chroma");
    describe(image, picture);
    return true;
}

static bool decode(void *opaque, const tili_coding *coding, tili_buffer *data,
                   tili_picture *picture, tili_error *err)
{
    decoder_state *state = opaque;
    if (prepare(state, err) && run(state->context, coding, tili_buffer_span(data), picture, err) &&
        (state->canvas.data ? tili_check_canvas(&state->canvas, err) : tili_fail_memory(err)))
        return true;
    release(state); /* some warnings are given only once per context */
    return false;
}

const tili_decoder_ops tili_libde265_decoder = {sizeof(decoder_state), decode, release};
