/* SPDX-License-Identifier: MIT */
/* What neither HEVC decoder checks.
 *
 * If a slice ends early or is missing, both report success and leave the rest of the picture as the
 * allocator gave it: with the pixels of another tile, or anything else from the heap. So we stamp
 * the luma plane before decoding, and a stamp that is still there afterwards shows a hole. */
#ifndef TILI_CODEC_HEVC_GUARD_H
#define TILI_CODEC_HEVC_GUARD_H

#include "codec/headers.h"

/* A luma plane as coded, before any cropping. */
typedef struct tili_hevc_canvas
{
    uint8_t *data;
    ptrdiff_t stride;
    uint32_t width, height;
    unsigned bytes; /* of a sample */
} tili_hevc_canvas;

void tili_stamp_canvas(const tili_hevc_canvas *canvas);
bool tili_check_canvas(const tili_hevc_canvas *canvas, tili_error *err);

/* As tili_walk_hevc_nals, but only for one picture of the coding's size that depends on no other.
 */
bool tili_visit_hevc_picture(const tili_coding *coding, tili_span tile, tili_nal_visitor visit,
                             void *context, tili_error *err);

#endif
