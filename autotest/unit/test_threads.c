/* SPDX-License-Identifier: MIT */
/* The writing pipeline and parallel reads, for ThreadSanitizer to watch. */
#include "base/pool.h"
#include "check.h"
#include "heif/parse.h"
#include "image/read.h"
#include "memory_file.h"
#include "write/create.h"

enum
{
    WIDTH = 330,
    HEIGHT = 270,
    TILE = 64,
    CHANNELS = 3,
    THREADS = 4
};

static const tili_rect WHOLE = {0, 0, WIDTH, HEIGHT};

/* The top left corner is nodata, so that some tiles are blank and some are partly valid. */
static uint8_t sample_at(unsigned channel, uint32_t x, uint32_t y)
{
    return x < 100 && y < 100 ? 0 : (uint8_t)(20 + 10 * channel + x / 4 + y / 3);
}

/* The context counts down the reads until one fails. */
static bool read_source(void *context, unsigned level, tili_part part, uint32_t plane,
                        tili_rect window, tili_view view, tili_error *err)
{
    CHECK(level == 0 && part == TILI_PART_IMAGE && plane == 0);
    if ((*(int *)context)-- == 0)
        return tili_fail(err, TILI_IO_FAILED, "the source failed");
    for (unsigned channel = 0; channel < CHANNELS; channel++)
        for (uint32_t y = 0; y < window.height; y++)
            for (uint32_t x = 0; x < window.width; x++)
                tili_view_row(view, channel, y)[x * view.step] =
                    sample_at(channel, window.x + x, window.y + y);
    return true;
}

static tili_plan plan_for(tili_compress compress, tili_layout layout)
{
    static const uint8_t NODATA[CHANNELS] = {0};
    tili_plan plan = {.encoding = {.compress = compress,
                                   .width = TILE,
                                   .height = TILE,
                                   .format = tili_integer_format(CHANNELS, 8),
                                   .lossless = compress <= TILI_BROTLI,
                                   .quality = 90,
                                   .effort = 1,
                                   .is_rgb = true},
                      .planes = 1,
                      .plane_batch = 1,
                      .fill = NODATA,
                      .has_nodata = true,
                      .lacks_nodata = NODATA,
                      .sparse = layout == TILI_LAYOUT_TILI,
                      .by_rows = layout == TILI_LAYOUT_GRID,
                      .threads = THREADS};
    tili_add_level(&plan, WIDTH, HEIGHT, false);
    tili_add_halved_levels(&plan, -1);
    tili_error err = {0};
    CHECK(tili_apply_layout(&plan, layout, &err));
    return plan;
}

static bool write_file(const tili_plan *plan, int good_reads, tili_buffer *file, tili_error *err)
{
    const tili_limits limits = tili_default_limits();
    const tili_source source = {.context = &good_reads, .read = read_source};
    file->size = 0;
    const tili_io io = writing_io(file);
    tili_writer *writer = tili_writer_create(plan, &limits, err);
    const bool ok = writer && tili_writer_run(writer, &source, &io, err);
    tili_writer_destroy(writer);
    return ok;
}

/* A job with a threaded reader of its own, on an image that other jobs read too. */
static bool read_and_compare(void *context, unsigned worker, uint64_t job, tili_error *err)
{
    (void)worker, (void)job;
    tili_image *image = context;
    tili_reader *reader = tili_reader_create(THREADS, TILI_HEVC_LIBDE265, err);
    uint8_t *pixels = reader ? tili_read_planes(reader, image, 0, WHOLE, err) : NULL;
    tili_reader_destroy(reader);
    if (!pixels)
        return false;
    const int tolerance = image->coding.compress <= TILI_BROTLI ? 0 : 12;
    for (unsigned i = 0; i < CHANNELS * HEIGHT * WIDTH; i++)
    {
        const int expected = sample_at(i / WIDTH / HEIGHT, i % WIDTH, i / WIDTH % HEIGHT);
        CHECK(expected == 0 || abs(pixels[i] - expected) <= tolerance);
    }
    free(pixels);
    return true;
}

static bool read_file(tili_span file, tili_error *err)
{
    const tili_io io = reading_io(&file);
    const tili_limits limits = tili_default_limits();
    tili_pyramid pyramid = {0};
    tili_heif *heif = tili_heif_open(&io, &limits, err);
    CHECK(heif && tili_open_pyramid(heif, tili_main_image(heif), &pyramid, err));
    CHECK(pyramid.count == 4);
    const bool ok =
        tili_run_jobs(2, 2, read_and_compare, pyramid.levels[0].parts[TILI_PART_IMAGE], err);
    tili_pyramid_free(&pyramid);
    tili_heif_destroy(heif);
    return ok;
}

static void write_and_read(tili_compress compress, tili_layout layout)
{
    fprintf(stderr, "%s, layout %d\n", tili_codec_of(compress)->name, layout);
    tili_plan plan = plan_for(compress, layout);
    tili_buffer parallel = {0}, serial = {0};
    tili_error err = {0};
    check(write_file(&plan, -1, &parallel, &err), err.message, __FILE__, __LINE__);
    check(read_file(tili_buffer_span(&parallel), &err), err.message, __FILE__, __LINE__);
    CHECK(!write_file(&plan, 3, &serial, &err) && says(&err, TILI_IO_FAILED, "the source failed"));

    err = (tili_error){0};
    plan.threads = 1;
    CHECK(write_file(&plan, -1, &serial, &err));
    CHECK(tili_span_equal(tili_buffer_span(&parallel), tili_buffer_span(&serial)));
    tili_buffer_free(&serial);
    tili_buffer_free(&parallel);
}

static void a_bad_tile_stops_all_readers(void)
{
    const tili_plan plan = plan_for(TILI_DEFLATE, TILI_LAYOUT_TILI);
    tili_buffer file = {0};
    tili_error err = {0};
    CHECK(write_file(&plan, -1, &file, &err));
    memset(file.data + file.size * 2 / 3, 0xFF, file.size / 4);
    CHECK(!read_file(tili_buffer_span(&file), &err) && says(&err, TILI_DAMAGED, "tile"));
    tili_buffer_free(&file);
}

int main(void)
{
    for (int compress = 0; compress < TILI_COMPRESS_COUNT; compress++)
    {
        const tili_codec *codec = tili_codec_of((tili_compress)compress);
        if (codec->encoder && codec->decoder)
            write_and_read((tili_compress)compress, TILI_LAYOUT_TILI);
    }
    write_and_read(TILI_DEFLATE, TILI_LAYOUT_GRID);
    a_bad_tile_stops_all_readers();
    return 0;
}
