/* SPDX-License-Identifier: MIT */
/* JPEG with libjpeg, which also does the colour conversion: the pixels are then those that GDAL
 * gets from the same tile in a TIFF. */
#include "codec/backend.h"

#include <setjmp.h>
#include <stdio.h>

#include <jerror.h>
#include <jpeglib.h>

/* Each scan of a progressive JPEG costs a pass over the tile; encoders write about ten. */
enum
{
    MAX_SCANS = 100,
    ROWS_AT_ONCE = 16
};

typedef struct failure_trap
{
    struct jpeg_error_mgr manager;
    jmp_buf jump;
    char message[JMSG_LENGTH_MAX];
} failure_trap;

static void on_error(j_common_ptr info)
{
    failure_trap *trap = (failure_trap *)info->err;
    info->err->format_message(info, trap->message);
    longjmp(trap->jump, 1);
}

/* libjpeg conceals damage and only warns. */
static void on_message(j_common_ptr info, int level)
{
    if (level < 0 && info->err->msg_code != JWRN_JFIF_MAJOR)
        on_error(info);
}

static struct jpeg_error_mgr *set_trap(failure_trap *trap)
{
    jpeg_std_error(&trap->manager);
    trap->manager.error_exit = on_error;
    trap->manager.emit_message = on_message;
    return &trap->manager;
}

typedef struct decoder_state
{
    struct jpeg_decompress_struct info;
    struct jpeg_progress_mgr progress;
    failure_trap trap;
    tili_buffer joined, pixels;
} decoder_state;

static void count_scans(j_common_ptr info)
{
    failure_trap *trap = (failure_trap *)info->err;
    if (((j_decompress_ptr)info)->input_scan_number <= MAX_SCANS)
        return;
    snprintf(trap->message, sizeof trap->message, "more than %d scans", MAX_SCANS);
    longjmp(trap->jump, 1);
}

static void release_decoder(void *opaque)
{
    decoder_state *state = opaque;
    tili_buffer_free(&state->joined);
    tili_buffer_free(&state->pixels);
}

static bool needs_our_conversion(const tili_coding *coding)
{
    const uint16_t matrix = coding->colour.matrix;
    const bool jfif = coding->colour.full_range &&
                      (matrix == TILI_UNSPECIFIED || matrix == 5 || matrix == TILI_MATRIX_BT601);
    return coding->luma_only || (coding->colour.known && !jfif);
}

#if defined(LIBJPEG_TURBO_VERSION_NUMBER) && LIBJPEG_TURBO_VERSION_NUMBER >= 2001000
/* Spares the transform and the colours of what lies beside and above `needed`, and all work on what
 * lies below. Gives the part to read. A margin keeps the interpolation of chroma as in a whole
 * tile. */
static tili_rect skip_to(struct jpeg_decompress_struct *info, tili_rect needed)
{
    enum
    {
        MARGIN = 16
    };

    if (needed.width == 0 || jpeg_has_multiple_scans(info))
        return (tili_rect){0, 0, info->output_width, info->output_height};
    JDIMENSION left = needed.x - TILI_MIN(needed.x, MARGIN);
    JDIMENSION width = TILI_MIN(needed.x + needed.width + MARGIN, info->output_width) - left;
    jpeg_crop_scanline(info, &left, &width);
    const JDIMENSION top = (needed.y - TILI_MIN(needed.y, MARGIN)) / (2 * MARGIN) * (2 * MARGIN);
    if (top)
        jpeg_skip_scanlines(info, top);
    return (tili_rect){left, top, width, needed.y + needed.height - top};
}
#else
static tili_rect skip_to(struct jpeg_decompress_struct *info, tili_rect needed)
{
    (void)needed;
    return (tili_rect){0, 0, info->output_width, info->output_height};
}
#endif

static void read_rows(struct jpeg_decompress_struct *info, tili_rect part, uint8_t *pixels,
                      size_t stride)
{
    const uint32_t end = part.y + part.height;
    uint8_t *left = pixels + (size_t)part.x * (unsigned)info->output_components;
    while (info->output_scanline < end)
    {
        JSAMPROW rows[ROWS_AT_ONCE];
        const unsigned count = TILI_MIN(ROWS_AT_ONCE, end - info->output_scanline);
        for (unsigned i = 0; i < count; i++)
            rows[i] = left + (info->output_scanline + i) * stride;
        jpeg_read_scanlines(info, rows, count);
    }
    if (end == info->output_height)
        jpeg_finish_decompress(info);
}

static bool decompress(decoder_state *state, const tili_coding *coding, tili_span data,
                       tili_picture *picture, tili_error *err)
{
    struct jpeg_decompress_struct *info = &state->info;
    jpeg_create_decompress(info);
    state->progress.progress_monitor = count_scans;
    info->progress = &state->progress;
    jpeg_mem_src(info, data.data, data.size);
    jpeg_read_header(info, TRUE);
    if (info->image_width != coding->width || info->image_height != coding->height)
        return tili_fail_tile_size(coding, info->image_width, info->image_height, err);
    if (info->num_components != 1 && info->num_components != 3)
        return tili_fail(err, TILI_UNSUPPORTED, "JPEG with %d components is not supported",
                         info->num_components);
    const bool as_ycbcr = info->jpeg_color_space == JCS_YCbCr && needs_our_conversion(coding);
    if (as_ycbcr)
        info->out_color_space = JCS_YCbCr;
    jpeg_start_decompress(info);

    const unsigned channels = (unsigned)info->output_components;
    const size_t stride = (size_t)coding->width * channels;
    uint8_t *pixels = tili_buffer_reset(&state->pixels, tili_mul(stride, coding->height), err);
    if (!pixels)
        return false;
    /* Our own conversion reads chroma around the pixels too. */
    read_rows(info, skip_to(info, as_ycbcr ? (tili_rect){0} : picture->needed), pixels, stride);
    tili_picture_on_planes(picture, pixels, tili_integer_format(channels, 8), coding->width,
                           coding->height);
    for (unsigned c = 0; c < channels; c++)
        picture->planes[c] = (tili_plane){pixels + c, channels, (ptrdiff_t)stride, 0, 0};
    if (as_ycbcr)
        picture->colour = tili_full_range(TILI_MATRIX_BT601);
    return true;
}

/* The libjpeg object is made anew for each tile, so that none can borrow another's tables. */
static bool decode(void *opaque, const tili_coding *coding, tili_buffer *data,
                   tili_picture *picture, tili_error *err)
{
    decoder_state *state = opaque;
    if (coding->config.size)
    {
        tili_buffer_reset(&state->joined, 0, err);
        tili_put_bytes(&state->joined, coding->config.data, coding->config.size);
        tili_put_bytes(&state->joined, data->data, data->size);
        if (!tili_buffer_check(&state->joined, err))
            return false;
    }
    state->info.err = set_trap(&state->trap);
    if (setjmp(state->trap.jump))
    {
        jpeg_destroy_decompress(&state->info);
        if (state->trap.manager.msg_code == JERR_OUT_OF_MEMORY)
            return tili_fail_memory(err);
        return tili_fail(err, TILI_DAMAGED, "the JPEG data cannot be decoded (libjpeg: %s)",
                         state->trap.message);
    }
    const bool ok = decompress(
        state, coding, tili_buffer_span(coding->config.size ? &state->joined : data), picture, err);
    jpeg_destroy_decompress(&state->info);
    return ok;
}

const tili_decoder_ops tili_jpeg_decoder = {sizeof(decoder_state), decode, release_decoder};

typedef struct encoder_state
{
    struct jpeg_compress_struct info;
    struct jpeg_destination_mgr destination;
    failure_trap trap;
    tili_buffer rows, *out;
} encoder_state;

static boolean grow_output(j_compress_ptr info)
{
    enum
    {
        CHUNK = 1 << 16
    };

    const encoder_state *state = (encoder_state *)info;
    info->dest->next_output_byte = tili_buffer_extend(state->out, CHUNK);
    info->dest->free_in_buffer = CHUNK;
    if (!info->dest->next_output_byte)
        ERREXIT1(info, JERR_OUT_OF_MEMORY, 0);
    return TRUE;
}

static void begin_output(j_compress_ptr info)
{
    grow_output(info);
}

static void end_output(j_compress_ptr info)
{
    ((encoder_state *)info)->out->size -= info->dest->free_in_buffer;
}

static void release_encoder(void *opaque)
{
    encoder_state *state = opaque;
    tili_buffer_free(&state->rows);
}

/* Every tile is a whole JPEG, so there is no 'jpgC'. */
static bool start(void *opaque, const tili_encoding *encoding, tili_buffer *config, tili_error *err)
{
    (void)config;
    encoder_state *state = opaque;
    return tili_buffer_reset(&state->rows,
                             (uint64_t)ROWS_AT_ONCE * encoding->width * encoding->format.channels,
                             err) != NULL;
}

/* Padding and filled nodata show as a flat corner. Their blocks take three times the bits under the
 * standard Huffman tables as under tables made for the tile. */
static bool ends_flat(const tili_picture *picture)
{
    const tili_plane *plane = &picture->planes[0];
    const uint8_t *last = plane->data + (ptrdiff_t)(picture->height - 1) * plane->stride +
                          (ptrdiff_t)(picture->width - 1) * plane->step;
    for (ptrdiff_t y = 0; y < TILI_MIN(DCTSIZE, picture->height); y++)
        for (ptrdiff_t x = 0; x < TILI_MIN(DCTSIZE, picture->width); x++)
            if (last[-y * plane->stride - x * plane->step] != *last)
                return false;
    return true;
}

static void configure(encoder_state *state, const tili_encoding *encoding,
                      const tili_picture *picture)
{
    struct jpeg_compress_struct *info = &state->info;
    state->destination = (struct jpeg_destination_mgr){.init_destination = begin_output,
                                                       .empty_output_buffer = grow_output,
                                                       .term_destination = end_output};
    info->dest = &state->destination;
    info->image_width = encoding->width;
    info->image_height = encoding->height;
    info->input_components = (int)encoding->format.channels;
    info->in_color_space = encoding->format.channels == 3 ? JCS_RGB : JCS_GRAYSCALE;
    jpeg_set_defaults(info);
    jpeg_set_quality(info, encoding->quality, TRUE);
    info->comp_info[0].h_samp_factor = 1 << tili_shift_x(encoding);
    info->comp_info[0].v_samp_factor = 1 << tili_shift_y(encoding);
    info->optimize_coding = encoding->effort > TILI_DEFAULT_EFFORT || ends_flat(picture);
    if (encoding->effort >= 7)
        jpeg_simple_progression(info);
}

static bool compress(encoder_state *state, const tili_picture *picture, tili_error *err)
{
    uint8_t *memory = state->rows.data;
    uint8_t *const channels[3] = {memory, memory + 1, memory + 2};
    const tili_view view = {channels, 0, picture->format.channels,
                            (ptrdiff_t)picture->width * picture->format.channels};
    JSAMPROW rows[ROWS_AT_ONCE];
    for (unsigned i = 0; i < ROWS_AT_ONCE; i++)
        rows[i] = tili_view_row(view, 0, i);
    jpeg_start_compress(&state->info, TRUE);
    for (uint32_t y = 0; y < picture->height; y += ROWS_AT_ONCE)
    {
        const tili_rect part = {0, y, picture->width, TILI_MIN(ROWS_AT_ONCE, picture->height - y)};
        if (!tili_picture_copy(picture, part, view, err))
            return false;
        jpeg_write_scanlines(&state->info, rows, part.height);
    }
    jpeg_finish_compress(&state->info);
    return true;
}

/* The libjpeg object is made anew for each tile, since tables made for one would stay in it. */
static bool encode(void *opaque, const tili_encoding *encoding, const tili_picture *picture,
                   tili_buffer *out, tili_error *err)
{
    encoder_state *state = opaque;
    state->out = out;
    state->info.err = set_trap(&state->trap);
    if (setjmp(state->trap.jump))
    {
        jpeg_destroy_compress(&state->info);
        return tili_fail(err, TILI_NO_MEMORY, "libjpeg failed to encode a tile: %s",
                         state->trap.message);
    }
    jpeg_create_compress(&state->info);
    configure(state, encoding, picture);
    const bool ok = compress(state, picture, err);
    jpeg_destroy_compress(&state->info);
    return ok;
}

const tili_encoder_ops tili_jpeg_encoder = {sizeof(encoder_state), true, start, encode,
                                            release_encoder};
