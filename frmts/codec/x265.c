/* SPDX-License-Identifier: MIT */
/* HEVC encoding with x265: every tile is an IDR picture of one long stream at a constant QP. */
#include "base/system.h"
#include "codec/backend.h"
#include "codec/headers.h"

#include <string.h>
#include <x265.h>

typedef struct encoder_state
{
    const x265_api *api;
    x265_param *param;
    x265_encoder *encoder;
} encoder_state;

static void release(void *opaque)
{
    encoder_state *state = opaque;
    if (state->encoder)
        state->api->encoder_close(state->encoder);
    if (state->param)
        state->api->param_free(state->param);
}

/* ITU-T H.265 A.4.1: from level 5 on, the largest coding block must have 32 pixels or more. */
static bool needs_large_blocks(const tili_encoding *encoding, uint32_t smallest_block)
{
    const uint64_t LEVEL_4_PIXELS = 2228224;
    return tili_align(encoding->width, smallest_block) *
               tili_align(encoding->height, smallest_block) >
           LEVEL_4_PIXELS;
}

/* Each step costs time and saves bytes at equal PSNR; doc/performance.md has the figures. All but
 * `rd_level` show in the parameter sets, so a change here stops updates of the files written
 * before. */
static void set_effort(x265_param *param, const tili_encoding *encoding)
{
    static const struct
    {
        uint32_t largest_block, smallest_block, transform_depth;
        int rd_level;
    } STEPS[] = {{16, 16, 1, 2}, {16, 16, 2, 2}, {16, 16, 2, 2}, {16, 16, 3, 5}, {32, 16, 3, 2},
                 {32, 16, 4, 5}, {16, 8, 1, 2},  {16, 8, 1, 5},  {16, 8, 2, 5}};

    const int effort = encoding->effort;
    param->minCUSize = STEPS[effort - 1].smallest_block;
    param->maxCUSize = TILI_MIN(encoding->width, encoding->height) < 32 ? 16
                       : needs_large_blocks(encoding, param->minCUSize)
                           ? 32
                           : STEPS[effort - 1].largest_block;
    /* Each depth halves the block, and the smallest transform has 4 pixels a side. */
    param->tuQTMaxIntraDepth =
        TILI_MIN(STEPS[effort - 1].transform_depth, tili_highest_bit(param->maxCUSize / 4) + 1);
    param->rdLevel = STEPS[effort - 1].rd_level;
    param->bEnableSignHiding = effort >= 3;
    param->maxTUSize = 16;
    param->bEnableSAO = 0;
}

static void set_parameters(x265_param *param, const tili_encoding *encoding)
{
    const bool grey = encoding->format.channels == 1;
    param->sourceWidth = (int)encoding->width;
    param->sourceHeight = (int)encoding->height;
    param->internalCsp = grey                     ? X265_CSP_I400
                         : tili_shift_y(encoding) ? X265_CSP_I420
                         : tili_shift_x(encoding) ? X265_CSP_I422
                                                  : X265_CSP_I444;

    param->fpsNum = param->fpsDenom = 1;
    param->logLevel = X265_LOG_NONE;
    param->bAnnexB = param->bEmitInfoSEI = param->bEmitVUITimingInfo = param->bRepeatHeaders = 0;

/* One picture in, one out, on one thread: the tiles are what runs in parallel. */
#if X265_BUILD >= 214
    strcpy(param->numaPools, "none");
#else
    param->numaPools = "none";
#endif
    param->frameNumThreads = param->keyframeMax = param->keyframeMin = 1;
    param->bEnableWavefront = param->bOpenGOP = param->bframes = param->lookaheadDepth =
        param->lookaheadSlices = 0;

    param->rc.rateControlMode = X265_RC_CQP;
    param->rc.qp = tili_quality_qp(encoding);
    param->rc.ipFactor = 1;
    param->bLossless = encoding->lossless;
    set_effort(param, encoding);
    /* An error in a subsampled chroma sample shows in several pixels. */
    param->cbQpOffset = param->crQpOffset =
        -2 * (int)(tili_shift_x(encoding) + tili_shift_y(encoding));

    const tili_colour colour = tili_full_range(tili_matrix_of(encoding));
    param->vui.bEnableVideoSignalTypePresentFlag = param->vui.bEnableColorDescriptionPresentFlag =
        param->vui.bEnableVideoFullRangeFlag = 1;
    param->vui.colorPrimaries = colour.primaries;
    param->vui.transferCharacteristics = colour.transfer;
    param->vui.matrixCoeffs = colour.matrix;
    param->vui.bEnableChromaLocInfoPresentFlag = param->vui.chromaSampleLocTypeTopField =
        param->vui.chromaSampleLocTypeBottomField = (int)tili_shift_y(encoding);
}

/* x265 fills its process-wide tables on first use, without a lock. */
static x265_encoder *open_encoder(const encoder_state *state)
{
    static tili_lock lock = TILI_LOCK_INIT;
    tili_lock_acquire(&lock);
    x265_encoder *encoder = state->api->encoder_open(state->param);
    tili_lock_release(&lock);
    return encoder;
}

static bool start(void *opaque, const tili_encoding *encoding, tili_buffer *config, tili_error *err)
{
    encoder_state *state = opaque;
    state->api = x265_api_get((int)encoding->format.bits);
    if (!state->api)
        return tili_fail(err, TILI_UNSUPPORTED,
                         "this x265 cannot write %u bits; use COMPRESS=AV1 or JPEG2000",
                         encoding->format.bits);
    state->param = state->api->param_alloc();
    if (!state->param)
        return tili_fail_memory(err);
    if (state->api->param_default_preset(state->param, "ultrafast", "psnr") == 0)
    {
        set_parameters(state->param, encoding);
        state->encoder = open_encoder(state);
    }
    x265_nal *nals;
    uint32_t count;
    if (!state->encoder || state->api->encoder_headers(state->encoder, &nals, &count) < 0 ||
        count < 3)
        return tili_fail(err, TILI_UNSUPPORTED, "x265 could not start on tiles of %u x %u",
                         encoding->width, encoding->height);
    tili_span sets[3];
    for (int i = 0; i < 3; i++)
        sets[i] = (tili_span){nals[i].payload + 4, nals[i].sizeBytes - 4};
    tili_put_hevc_config(sets, encoding->format, (unsigned)state->param->internalCsp, config);
    return true;
}

/* x265 varies slice_loop_filter_across_slices_enabled_flag with the picture's number, which would
 * make the bytes depend on the thread that coded the tile. With one slice the flag means nothing.
 * It follows six fixed bits and slice_qp_delta, and the header's stop bit follows it. */
static void settle_slice_header(uint8_t header[4])
{
    tili_cursor cursor = {header, 4, false};
    const uint32_t bits = tili_get32(&cursor);
    unsigned flag = 6;
    flag += 2 * (31 - tili_highest_bit(bits << flag | 1)) + 1;
    const unsigned rest = 8 - (flag + 1) % 8;
    if (flag < 31 && bits << (flag + 1) >> (32 - rest) == 1U << (rest - 1))
        header[flag / 8] |= (uint8_t)(0x80U >> flag % 8);
}

static bool encode(void *opaque, const tili_encoding *encoding, const tili_picture *picture,
                   tili_buffer *out, tili_error *err)
{
    encoder_state *state = opaque;
    x265_picture input;
    state->api->picture_init(state->param, &input);
    input.sliceType = X265_TYPE_IDR;
    input.bitDepth = (int)encoding->format.bits;
    for (unsigned c = 0; c < picture->format.channels; c++)
    {
        input.planes[c] = (void *)picture->planes[c].data;
        input.stride[c] = (int)picture->planes[c].stride;
    }
    x265_nal *nals;
    uint32_t count;
    if (state->api->encoder_encode(state->encoder, &nals, &count, &input, NULL) != 1)
        return tili_fail(err, TILI_NO_MEMORY, "x265 failed to encode a tile");
    for (uint32_t i = 0; i < count; i++)
        if (nals[i].type < NAL_UNIT_VPS)
            tili_put_bytes(out, nals[i].payload, nals[i].sizeBytes);

    enum
    {
        LENGTH_AND_NAL_HEADER = 6
    };

    if (!out->failed && out->size >= LENGTH_AND_NAL_HEADER + 4)
        settle_slice_header(out->data + LENGTH_AND_NAL_HEADER);
    return true;
}

const tili_encoder_ops tili_x265_encoder = {sizeof(encoder_state), false, start, encode, release};
