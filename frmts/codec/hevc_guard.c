/* SPDX-License-Identifier: MIT */
#include "codec/hevc_guard.h"

#include "codec/backend.h"
#include "codec/hevc_syntax.h"

#include <string.h>

/* A hole is at least one coding tree block, and sizes are multiples of 8. The stamp lies where the
 * deblocking of the blocks around it does not reach. */
enum
{
    SMALLEST_TREE_BLOCK = 16,
    STAMP_ROW = 4
};

static const uint8_t STAMP[8] = {0xE3, 0x1C, 0x9A, 0xF7, 0x05, 0xB8, 0x4D, 0xD1};

static uint8_t *stamp_at(const tili_hevc_canvas *canvas, uint32_t x, uint32_t y)
{
    return canvas->data + (ptrdiff_t)y * canvas->stride + (size_t)x * canvas->bytes;
}

void tili_stamp_canvas(const tili_hevc_canvas *canvas)
{
    for (uint32_t y = STAMP_ROW; y < canvas->height; y += SMALLEST_TREE_BLOCK)
        for (uint32_t x = 0; x + sizeof STAMP <= canvas->width; x += SMALLEST_TREE_BLOCK)
            memcpy(stamp_at(canvas, x, y), STAMP, sizeof STAMP);
}

bool tili_check_canvas(const tili_hevc_canvas *canvas, tili_error *err)
{
    for (uint32_t y = STAMP_ROW; y < canvas->height; y += SMALLEST_TREE_BLOCK)
        for (uint32_t x = 0; x + sizeof STAMP <= canvas->width; x += SMALLEST_TREE_BLOCK)
            if (memcmp(stamp_at(canvas, x, y), STAMP, sizeof STAMP) == 0)
                return tili_fail(err, TILI_DAMAGED,
                                 "the HEVC data is damaged: it lacks the pixels from (%u, %u) on",
                                 x, y - STAMP_ROW);
    return true;
}

/* ITU-T H.265 7.4.2 forbids it, and libavcodec would take what follows for another NAL unit. */
static bool holds_start_code(tili_span nal)
{
    const uint8_t *end = nal.data + nal.size;
    for (const uint8_t *at = nal.data + 2; (at = memchr(at, 1, (size_t)(end - at))) != NULL; at++)
        if (at[-1] == 0 && at[-2] == 0)
            return true;
    return false;
}

typedef struct guarded_visit
{
    const tili_coding *coding;
    tili_nal_visitor visit;
    void *context;
    unsigned pictures;
} guarded_visit;

static bool check_size(const tili_coding *coding, tili_span nal, tili_error *err)
{
    enum
    {
        MAX_CROPPED = 128
    };

    tili_hevc_sps sps;
    tili_parse_hevc_sps(nal, &sps); /* all but the size is for the decoder to judge */
    const uint32_t width = sps.size[0], height = sps.size[1];
    return (width >= coding->width && height >= coding->height &&
            width - coding->width <= MAX_CROPPED && height - coding->height <= MAX_CROPPED) ||
           tili_fail_tile_size(coding, width, height, err);
}

/* Both decoders would make up a missing reference picture. */
static bool check_slice(guarded_visit *guarded, tili_span nal, tili_error *err)
{
    enum /* ITU-T H.265 table 7-1 */
    {
        FIRST_IRAP = 16,
        LAST_IRAP = 21
    };

    if (tili_nal_type(nal) < FIRST_IRAP || tili_nal_type(nal) > LAST_IRAP)
        return tili_fail(err, TILI_UNSUPPORTED,
                         "HEVC pictures that depend on others are not supported");
    /* A slice header begins with first_slice_segment_in_pic_flag. */
    guarded->pictures += nal.size > 2 && nal.data[2] & 0x80;
    return guarded->pictures == 1 ||
           tili_fail(err, TILI_DAMAGED, "the HEVC data %s",
                     guarded->pictures ? "holds more than one picture" : "lacks its first slice");
}

static bool guard_and_visit(void *context, tili_span nal, tili_error *err)
{
    guarded_visit *guarded = context;
    if (holds_start_code(nal))
        return tili_fail(err, TILI_DAMAGED, "the HEVC data has a start code within a NAL unit");
    return (tili_nal_type(nal) != TILI_NAL_SPS || check_size(guarded->coding, nal, err)) &&
           (tili_nal_type(nal) >= TILI_NAL_VPS || check_slice(guarded, nal, err)) &&
           guarded->visit(guarded->context, nal, err);
}

bool tili_visit_hevc_picture(const tili_coding *coding, tili_span tile, tili_nal_visitor visit,
                             void *context, tili_error *err)
{
    return tili_walk_hevc_nals(coding->config, tile, guard_and_visit,
                               &(guarded_visit){coding, visit, context, 0}, err);
}
