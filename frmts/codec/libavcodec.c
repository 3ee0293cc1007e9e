/* SPDX-License-Identifier: MIT */
/* HEVC decoding with libavcodec. It is faster than libde265 but slow to load, and every GDAL
 * command loads this plugin, so it is opened at run time and only when it will pay. */
#include "base/system.h"
#include "codec/backend.h"
#include "codec/hevc_guard.h"

#include <errno.h>
#include <libavcodec/avcodec.h>
#include <libavutil/pixdesc.h>
#include <string.h>

// clang-format off
#define EACH_FUNCTION(X) \
    X(avcodec_find_decoder_by_name) X(avcodec_alloc_context3) X(avcodec_open2) \
    X(avcodec_free_context) X(avcodec_send_packet) X(avcodec_receive_frame) \
    X(avcodec_flush_buffers) X(avcodec_default_get_buffer2) X(av_packet_alloc) X(av_packet_free) \
    X(av_frame_alloc) X(av_frame_free) X(av_frame_unref) X(av_pix_fmt_desc_get)

// clang-format on

typedef struct decoder_state
{
#define DECLARE(name) __typeof__(name) *(name);
    EACH_FUNCTION(DECLARE)
    void *library;
    AVCodecContext *context;
    AVPacket *packet;
    AVFrame *frame;
    tili_buffer stream;
    tili_hevc_canvas canvas;
    bool ready;
} decoder_state;

/* The first frame of a tile is its picture. Others stand in for pictures that it refers to. */
static int get_stamped_frame(AVCodecContext *context, AVFrame *frame, int flags)
{
    decoder_state *state = context->opaque;
    const int status = state->avcodec_default_get_buffer2(context, frame, flags);
    if (status < 0 || state->canvas.data)
        return status;
    state->canvas = (tili_hevc_canvas){
        frame->data[0], frame->linesize[0], (uint32_t)frame->width, (uint32_t)frame->height,
        (unsigned)state->av_pix_fmt_desc_get(frame->format)->comp[0].step};
    tili_stamp_canvas(&state->canvas);
    return status;
}

bool tili_libavcodec_load(void *opaque)
{
    decoder_state *state = opaque;
    if (state->library)
        return state->ready;
    /* Only the major version whose headers we were built with has the same structures. */
    state->library = tili_library_load("avcodec", LIBAVCODEC_VERSION_MAJOR);
    bool found = state->library != NULL;
#define FIND(name) found = found && tili_library_find(state->library, #name, &state->name);
    EACH_FUNCTION(FIND)
    const AVCodec *codec = found ? state->avcodec_find_decoder_by_name("hevc") : NULL;
    if (!codec)
        return false;
    state->packet = state->av_packet_alloc();
    state->frame = state->av_frame_alloc();
    state->context = state->avcodec_alloc_context3(codec);
    if (!state->packet || !state->frame || !state->context)
        return false;
    state->context->opaque = state;
    state->context->get_buffer2 = get_stamped_frame;
    state->context->thread_count = 1;
    state->context->err_recognition =
        AV_EF_EXPLODE | AV_EF_BITSTREAM | AV_EF_BUFFER | AV_EF_CRCCHECK;
    state->context->flags |= AV_CODEC_FLAG_UNALIGNED;
    state->context->log_level_offset = AV_LOG_TRACE; /* quiet, without touching the global level */
    state->ready = state->avcodec_open2(state->context, codec, NULL) == 0;
    return state->ready;
}

static void release(void *opaque)
{
    decoder_state *state = opaque;
    if (state->context)
        state->avcodec_free_context(&state->context);
    if (state->packet)
        state->av_packet_free(&state->packet);
    if (state->frame)
        state->av_frame_free(&state->frame);
    tili_buffer_free(&state->stream);
}

static bool append_nal(void *stream, tili_span nal, tili_error *err)
{
    tili_put(stream, 1, 4); /* a start code */
    tili_put_bytes(stream, nal.data, nal.size);
    return tili_buffer_check(stream, err);
}

static void describe(const AVFrame *frame, const AVPixFmtDescriptor *pixels, tili_picture *picture)
{
    picture->width = (uint32_t)frame->width;
    picture->height = (uint32_t)frame->height;
    picture->format =
        tili_integer_format(pixels->nb_components == 1 ? 1 : 3, (unsigned)pixels->comp[0].depth);
    picture->colour =
        (tili_colour){true, (uint16_t)frame->color_primaries, (uint16_t)frame->color_trc,
                      (uint16_t)frame->colorspace, frame->color_range == AVCOL_RANGE_JPEG};
    for (unsigned c = 0; c < picture->format.channels; c++)
        picture->planes[c] =
            (tili_plane){frame->data[c], picture->format.bytes, frame->linesize[c],
                         c ? pixels->log2_chroma_w : 0, c ? pixels->log2_chroma_h : 0};
}

static bool decode(void *opaque, const tili_coding *coding, tili_buffer *data,
                   tili_picture *picture, tili_error *err)
{
    decoder_state *state = opaque;
    state->av_frame_unref(state->frame);
    state->avcodec_flush_buffers(state->context);
    state->canvas = (tili_hevc_canvas){0};
    if (!tili_buffer_reset(&state->stream, 0, err) ||
        !tili_visit_hevc_picture(coding, tili_buffer_span(data), append_nal, &state->stream, err))
        return false;
    if (state->stream.size > INT_MAX / 2)
        return tili_fail(err, TILI_UNSUPPORTED, "an HEVC picture is larger than 1 GB");
    state->packet->size = (int)state->stream.size;
    tili_put_zeros(&state->stream, AV_INPUT_BUFFER_PADDING_SIZE);
    if (!tili_buffer_check(&state->stream, err))
        return false;
    state->packet->data = state->stream.data;

    int status = state->avcodec_send_packet(state->context, state->packet);
    if (status == 0)
        status = state->avcodec_send_packet(state->context, NULL);
    if (status == 0)
        status = state->avcodec_receive_frame(state->context, state->frame);
    if (status == AVERROR(ENOMEM))
        return tili_fail_memory(err);
    const AVFrame *frame = state->frame;
    const AVPixFmtDescriptor *pixels =
        status == 0 ? state->av_pix_fmt_desc_get(frame->format) : NULL;
    if (!pixels || frame->decode_error_flags || frame->flags & AV_FRAME_FLAG_CORRUPT)
        return tili_fail(err, TILI_DAMAGED, "the HEVC data is damaged (libavcodec: error %d)",
                         status);
    describe(frame, pixels, picture);
    return tili_check_canvas(&state->canvas, err);
}

const tili_decoder_ops tili_libavcodec_decoder = {sizeof(decoder_state), decode, release};
