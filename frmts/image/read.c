/* SPDX-License-Identifier: MIT */
#include "image/read.h"

#include "heif/item_data.h"
#include "image/validity.h"

#include <stdlib.h>

enum
{
    /* Tiles that are fetched and decoded together; it bounds the bookkeeping of a huge window. */
    BATCH_TILES = 256,
    ROWS_IN_CACHE = 2
};

/* Loading libavcodec takes about as long as it saves on this many pixels. */
#define PIXELS_WORTH_LIBAVCODEC (UINT64_C(8) << 20)

typedef struct reader_worker
{
    tili_decoders decoders;
    tili_buffer bytes;
    tili_picture picture;
    uint64_t decoded;
} reader_worker;

struct tili_reader
{
    reader_worker *workers;
    unsigned worker_count;
    bool chooses_decoder;
    uint64_t hevc_pixels;
    bool serves_io;
};

static void prefer_libavcodec(tili_reader *reader)
{
    for (unsigned i = 0; i < reader->worker_count; i++)
        reader->workers[i].decoders.prefer_libavcodec = true;
}

/* A tile server makes a reader for each window. glibc would hand the reader's memory back to the
 * system each time, and the page faults then take up to a quarter of the work. It keeps twice the
 * largest block that has been freed: see M_MMAP_THRESHOLD in mallopt(3). */
static void keep_scratch_in_heap(void)
{
#ifdef __GLIBC__
    void *volatile untouched = malloc((size_t)4 << 20);
    free(untouched);
#endif
}

tili_reader *tili_reader_create(unsigned threads, tili_hevc_decoder hevc, tili_error *err)
{
    keep_scratch_in_heap();
    tili_reader *reader = tili_alloc(1, sizeof *reader, err);
    reader_worker *workers = reader ? tili_alloc(threads, sizeof *workers, err) : NULL;
    if (!workers)
    {
        free(reader);
        return NULL;
    }
    *reader = (tili_reader){workers, threads, hevc == TILI_HEVC_AUTO, 0, false};
    if (hevc == TILI_HEVC_LIBAVCODEC)
        prefer_libavcodec(reader);
    return reader;
}

void tili_reader_destroy(tili_reader *reader)
{
    if (!reader)
        return;
    for (unsigned i = 0; i < reader->worker_count; i++)
    {
        tili_decoders_free(&reader->workers[i].decoders);
        tili_buffer_free(&reader->workers[i].bytes);
    }
    free(reader->workers);
    free(reader);
}

void tili_reader_serve_io(tili_reader *reader)
{
    reader->serves_io = true;
}

uint64_t tili_reader_decoded(const tili_reader *reader)
{
    uint64_t total = 0;
    for (unsigned i = 0; i < reader->worker_count; i++)
        total += reader->workers[i].decoded;
    return total;
}

/* A reader only ever changes to libavcodec. */
const char *tili_reader_hevc_library(const tili_reader *reader)
{
    const char *library = NULL;
    for (unsigned i = 0; i < reader->worker_count; i++)
        if (reader->workers[i].decoders.hevc_library &&
            (!library || strcmp(library, "libde265") == 0))
            library = reader->workers[i].decoders.hevc_library;
    return library;
}

void tili_fill_view(tili_view view, uint32_t width, uint32_t height, tili_format format,
                    const uint8_t *samples)
{
    static const uint8_t ZERO[16];
    for (size_t c = 0; c < format.channels; c++)
        for (uint32_t y = 0; view.channels[c] && y < height; y++)
            tili_copy_samples(tili_view_row(view, (unsigned)c, y), view.step,
                              samples ? samples + c * format.bytes : ZERO, 0, width, format.bytes);
}

static const uint8_t *fill_of(const tili_request *job)
{
    const tili_image *image = job->image;
    return image->fill
               ? image->fill + (size_t)job->plane * image->format.channels * image->format.bytes
               : NULL;
}

static uint64_t index_of(const tili_request *job)
{
    return tili_tile_index(job->image, job->plane, job->window.x / job->image->tile_width,
                           job->window.y / job->image->tile_height);
}

/* Copies a part of a decoded tile to the job's view. Samples that need correcting go a few rows at
 * a time, while they are in the nearest cache. `codes` is the part's validity, or NULL. */
static bool deliver(const tili_picture *picture, tili_rect part, const tili_request *job,
                    const uint8_t *codes, tili_error *err)
{
    const tili_image *image = job->image;
    const uint32_t at_once = codes || image->used_bits ? ROWS_IN_CACHE : part.height;
    for (uint32_t y = 0; y < part.height; y += at_once)
    {
        const tili_rect rows = {part.x, part.y + y, part.width, TILI_MIN(at_once, part.height - y)};
        const tili_view view = tili_view_at(job->view, 0, y);
        if (!tili_picture_copy(picture, rows, view, err))
            return false;
        if (image->used_bits)
            tili_clamp_view(view, rows.width, rows.height, image->format, image->used_bits);
        if (codes)
            tili_restore_nodata(view, rows.width, rows.height, image->format,
                                codes + (size_t)y * part.width, fill_of(job), image->used_bits);
    }
    return true;
}

static bool decode_tile(tili_reader *reader, const tili_request *job, const tili_tile *tile,
                        tili_error *err)
{
    reader_worker *worker = reader->workers;
    tili_image *image = job->image;
    /* First, since it goes through the same picture. */
    uint8_t *codes = image->validity
                         ? tili_read_planes(reader, image->validity, job->plane, job->window, err)
                         : NULL;
    if (image->validity && !codes)
        return false;
    const tili_rect part = {job->window.x % image->tile_width, job->window.y % image->tile_height,
                            job->window.width, job->window.height};
    worker->decoded++;
    /* Without a checksum, only decoding all of a tile can show that it is damaged. */
    const bool is_checked = !image->ops->load && tili_is_checked(image->heif, tile->item);
    worker->picture.needed = is_checked ? part : (tili_rect){0};
    const bool ok =
        tili_buffer_reset(&worker->bytes, 0, err) &&
        tili_load_tile(image, index_of(job), tile, &worker->bytes, err) &&
        tili_decode(&worker->decoders, &tile->coding, &worker->bytes, &worker->picture, err) &&
        deliver(&worker->picture, part, job, codes, err);
    free(codes);
    return ok;
}

/* The job's window lies in one tile, and the reader has one worker. */
static bool read_tile(tili_reader *reader, const tili_request *job, tili_error *err)
{
    tili_image *image = job->image;
    tili_tile tile;
    if (!image->ops->locate(image, index_of(job), &tile, err))
        return false;
    if (tile.state == TILI_TILE_CODED)
        return decode_tile(reader, job, &tile, err);
    if (tile.state == TILI_TILE_COARSER && image->coarser)
        return tili_read_resized(reader, image->coarser, job->plane, image->width, image->height,
                                 job->window, job->view, err);
    tili_fill_view(job->view, job->window.width, job->window.height, image->format, fill_of(job));
    return true;
}

static bool name_tile(const tili_request *job, tili_error *err)
{
    const tili_image *image = job->image;
    const uint32_t column = job->window.x / image->tile_width,
                   row = job->window.y / image->tile_height;
    if (image->planes > 1)
        return tili_fail_in(err, "tile (%u, %u) of plane %u of item %u", column, row, job->plane,
                            image->item->id);
    return tili_fail_in(err, "tile (%u, %u) of item %u", column, row, image->item->id);
}

typedef struct job_batch
{
    tili_reader *reader; /* NULL to fetch only */
    tili_request *jobs;  /* of one tile each, unless the image is derived */
    size_t count;
    tili_observer observer; /* may be NULL */
    void *observer_context;
} job_batch;

static bool run_job(void *context, unsigned worker, uint64_t number, tili_error *err)
{
    const job_batch *batch = context;
    const tili_request *job = &batch->jobs[number];
    tili_reader alone = {.workers = batch->reader->workers + worker, .worker_count = 1};
    const bool ok =
        job->image->ops->render
            ? job->image->ops->render(job->image, batch->count == 1 ? batch->reader : &alone,
                                      job->plane, job->window, job->view, err)
            : read_tile(&alone, job, err) || name_tile(job, err);
    if (ok && batch->observer)
        batch->observer(batch->observer_context, job);
    return ok;
}

/* Damage is passed over here; reading the tile will report it. */
static void list_ranges(const tili_request *job, bool of_index, tili_range_list *ranges)
{
    tili_image *image = job->image;
    tili_error ignored = {0};
    tili_tile tile;
    if (of_index && image->ops->list_index)
        image->ops->list_index(image, index_of(job), ranges, &ignored);
    if (!of_index && image->ops->locate &&
        image->ops->locate(image, index_of(job), &tile, &ignored) &&
        tile.state == TILI_TILE_CODED &&
        tili_within_limit(&image->heif->limits, TILI_MAX_BYTES, tile.range.size, &ignored))
        tili_locate_tile(image, &tile, ranges, &ignored);
    if (image->validity)
        list_ranges(&(tili_request){image->validity, job->plane, job->window, job->view}, of_index,
                    ranges);
}

/* Two round trips at most: the table pages, then the tiles. */
static bool fetch_batch(const job_batch *batch, tili_error *err)
{
    const tili_io *io = batch->jobs[0].image->heif->io;
    bool ok = true;
    for (int round = 0; ok && io->prefetch && round < 2; round++)
    {
        tili_range_list ranges = {0};
        for (size_t i = 0; i < batch->count; i++)
            list_ranges(&batch->jobs[i], round == 0, &ranges);
        ok = ranges.count == 0 || io->prefetch(io->context, ranges.at, ranges.count, err);
        free(ranges.at);
    }
    return ok;
}

static void choose_decoder(const job_batch *batch)
{
    tili_reader *reader = batch->reader;
    for (const tili_request *job = batch->jobs; job < batch->jobs + batch->count; job++)
        if (job->image->coding.compress == TILI_HEVC)
            reader->hevc_pixels += (uint64_t)job->window.width * job->window.height;
    if (reader->chooses_decoder && reader->hevc_pixels >= PIXELS_WORTH_LIBAVCODEC)
        prefer_libavcodec(reader);
}

static bool run_batch(job_batch *batch, tili_error *err)
{
    if (batch->count == 0)
        return true;
    bool ok = fetch_batch(batch, err);
    if (ok && batch->reader)
    {
        choose_decoder(batch);
        ok = (batch->reader->serves_io ? tili_serve_jobs : tili_run_jobs)(
            batch->reader->worker_count, batch->count, run_job, batch, err);
    }
    batch->count = 0;
    return ok;
}

static bool add_job(job_batch *batch, tili_request job, tili_error *err)
{
    tili_request *slot = TILI_APPEND(batch->jobs, batch->count, err);
    if (!slot)
        return false;
    *slot = job;
    return batch->count < BATCH_TILES || run_batch(batch, err);
}

static bool add_request(job_batch *batch, const tili_request *request, tili_error *err)
{
    const tili_rect window = request->window;
    if (request->image->ops->render)
        return add_job(batch, *request, err);
    const tili_rect tiles = tili_tiles_in(request->image, window);
    for (uint32_t row = tiles.y; row < tiles.y + tiles.height; row++)
        for (uint32_t column = tiles.x; column < tiles.x + tiles.width; column++)
        {
            const tili_rect part = tili_window_in_tile(request->image, window, column, row);
            if (!add_job(batch,
                         (tili_request){
                             request->image, request->plane, part,
                             tili_view_at(request->view, part.x - window.x, part.y - window.y)},
                         err))
                return false;
        }
    return true;
}

bool tili_read_observed(tili_reader *reader, const tili_request *requests, size_t count,
                        tili_observer observer, void *context, tili_error *err)
{
    job_batch batch = {.reader = reader, .observer = observer, .observer_context = context};
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++)
        ok = add_request(&batch, &requests[i], err);
    ok = ok && run_batch(&batch, err);
    free(batch.jobs);
    return ok;
}

bool tili_read_many(tili_reader *reader, const tili_request *requests, size_t count,
                    tili_error *err)
{
    return tili_read_observed(reader, requests, count, NULL, NULL, err);
}

bool tili_prefetch(const tili_request *requests, size_t count, tili_error *err)
{
    return count == 0 || !requests->image->heif->io->prefetch ||
           tili_read_many(NULL, requests, count, err);
}

bool tili_read(tili_reader *reader, tili_image *image, uint32_t plane, tili_rect window,
               tili_view view, tili_error *err)
{
    return tili_read_many(reader, &(tili_request){image, plane, window, view}, 1, err);
}

uint8_t *tili_read_planes(tili_reader *reader, tili_image *image, uint32_t plane, tili_rect window,
                          tili_error *err)
{
    uint8_t *pointers[TILI_MAX_CHANNELS];
    uint8_t *memory = tili_alloc((uint64_t)window.width * window.height,
                                 (size_t)image->format.channels * image->format.bytes, err);
    if (memory &&
        tili_read(reader, image, plane, window,
                  tili_planar_view(memory, image->format, window.width, window.height, pointers),
                  err))
        return memory;
    free(memory);
    return NULL;
}

/* The source pixel under the centre of a destination pixel. */
static uint32_t nearest(uint32_t position, uint32_t size, uint32_t source_size)
{
    return (uint32_t)((2 * (uint64_t)position + 1) * source_size / (2 * (uint64_t)size));
}

bool tili_read_resized(tili_reader *reader, tili_image *image, uint32_t plane, uint32_t width,
                       uint32_t height, tili_rect window, tili_view view, tili_error *err)
{
    const tili_format format = image->format;
    const uint32_t left = nearest(window.x, width, image->width),
                   top = nearest(window.y, height, image->height);
    const tili_rect source = {
        left, top, nearest(window.x + window.width - 1, width, image->width) - left + 1,
        nearest(window.y + window.height - 1, height, image->height) - top + 1};
    const uint64_t pixels = (uint64_t)source.width * source.height;
    if (pixels > (uint64_t)window.width * window.height &&
        !tili_check_pixel_count(image, pixels, err))
        return false;
    uint8_t *memory = tili_read_planes(reader, image, plane, source, err);
    if (!memory)
        return false;
    for (unsigned c = 0; c < format.channels; c++)
        for (uint32_t y = 0; view.channels[c] && y < window.height; y++)
        {
            const uint8_t *from =
                memory +
                (c * pixels +
                 (uint64_t)(nearest(window.y + y, height, image->height) - top) * source.width) *
                    format.bytes;
            uint8_t *to = tili_view_row(view, c, y);
            for (uint32_t x = 0; x < window.width; x++, to += view.step)
                tili_copy_samples(to, format.bytes,
                                  from +
                                      (size_t)(nearest(window.x + x, width, image->width) - left) *
                                          format.bytes,
                                  format.bytes, 1, format.bytes);
        }
    free(memory);
    return true;
}
