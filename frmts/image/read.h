/* SPDX-License-Identifier: MIT */
/* Reading pixels: windows -> tiles -> decoders -> the caller's memory. */
#ifndef TILI_IMAGE_READ_H
#define TILI_IMAGE_READ_H

#include "base/pool.h"
#include "image/image.h"

typedef enum tili_hevc_decoder
{
    TILI_HEVC_AUTO,
    TILI_HEVC_LIBDE265,
    TILI_HEVC_LIBAVCODEC
} tili_hevc_decoder;

/* Decoders and scratch memory for some threads. It serves any image, one call at a time. */
tili_reader *tili_reader_create(unsigned threads, tili_hevc_decoder hevc, tili_error *err);
void tili_reader_destroy(tili_reader *reader);

/* From now on the calling thread decodes nothing while other threads can. It stays free to run
 * what the file's callbacks hand to tili_on_owner. */
void tili_reader_serve_io(tili_reader *reader);

/* How many tiles the reader has decoded. */
uint64_t tili_reader_decoded(const tili_reader *reader);

/* The library that has decoded HEVC tiles, or NULL if there were none. */
const char *tili_reader_hevc_library(const tili_reader *reader);

typedef struct tili_request
{
    tili_image *image;
    uint32_t plane;
    tili_rect window; /* not empty, and within the image */
    tili_view view;
} tili_request;

/* Fetches the tiles of all requests together and decodes them in parallel. */
bool tili_read_many(tili_reader *reader, const tili_request *requests, size_t count,
                    tili_error *err);

/* The same. `observer` sees each part on the thread that has just decoded it. A part lies within
 * one request, and unless the image is derived, within one tile. */
typedef void (*tili_observer)(void *context, const tili_request *part);
bool tili_read_observed(tili_reader *reader, const tili_request *requests, size_t count,
                        tili_observer observer, void *context, tili_error *err);

bool tili_read(tili_reader *reader, tili_image *image, uint32_t plane, tili_rect window,
               tili_view view, tili_error *err);

/* Only fetches; the views are not used. It does nothing unless the file has `prefetch`. */
bool tili_prefetch(const tili_request *requests, size_t count, tili_error *err);

/* Returns packed planes, one after the other, for free(). */
uint8_t *tili_read_planes(tili_reader *reader, tili_image *image, uint32_t plane, tili_rect window,
                          tili_error *err);

/* Reads a window of the image as if it were `width` x `height`, by nearest neighbour. */
bool tili_read_resized(tili_reader *reader, tili_image *image, uint32_t plane, uint32_t width,
                       uint32_t height, tili_rect window, tili_view view, tili_error *err);

/* `samples` holds one for each channel; NULL stands for zeros. */
void tili_fill_view(tili_view view, uint32_t width, uint32_t height, tili_format format,
                    const uint8_t *samples);

#endif
