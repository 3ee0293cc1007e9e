/* SPDX-License-Identifier: MIT */
#include "codec/zstd_plane.h"

#include <math.h>
#include <string.h>

enum
{
    HAS_HOLES = 2,  /* a flag beside the form */
    HOLES_SLACK = 8 /* tili_gather_flags reads this many at once */
};

/* How numbers stand for samples. */
typedef enum plane_form
{
    WORDS = 0,
    SCALED = 1,
    INDEXED = 4
} plane_form;

static unsigned image_count(plane_form form, tili_sample_type type)
{
    return form == WORDS ? tili_word_count(type) : 1;
}

/* The first listed hole from `pixel` on, or `pixels`. */
static size_t next_listed(const uint8_t *holes, size_t pixel, size_t pixels)
{
    const uint8_t *found = memchr(holes + pixel, TILI_LISTED_HOLE, pixels - pixel);
    return found ? (size_t)(found - holes) : pixels;
}

/* ---- Choosing a scale ---- */

static tili_tolerance tolerance_of(tili_sample_type type, tili_plane_rules rules, double max_error)
{
    const double NEAR_ENOUGH_FOR_GDAL = 1e-6; /* its masks take such floats for nodata */
    const double nodata = rules.nodata ? tili_sample_value(rules.nodata, type) : NAN;
    if (!isfinite(nodata))
        return (tili_tolerance){max_error, NAN, 0};
    return (tili_tolerance){max_error, nodata,
                            type.number == TILI_FLOAT ? fabs(nodata) * NEAR_ENOUGH_FOR_GDAL : 0};
}

/* Copies finite samples from all over the plane, but no run of equal ones, such as nodata. */
static size_t pick_samples(const tili_sample_plane *plane, uint8_t *picked, size_t most)
{
    const size_t pixels = plane->width * plane->height, bytes = plane->type.bytes;
    size_t count = 0;
    for (size_t tries = 0; tries < 16 * most && count < most; tries++)
    {
        const uint8_t *sample = tili_plane_sample(plane, tili_spread_point(tries, pixels));
        bool is_new = isfinite(tili_sample_value(sample, plane->type));
        for (size_t i = count - TILI_MIN(count, 4); is_new && i < count; i++)
            is_new = memcmp(picked + i * bytes, sample, bytes) != 0;
        if (is_new)
            memcpy(picked + count++ * bytes, sample, bytes);
    }
    return count;
}

/* Many floats are really whole numbers of a unit, divided or multiplied in one of these ways. */
static bool find_exact_scale(const tili_sample_plane *plane, double least_unit, tili_scale *scale)
{
    static const double UNITS[][2] = {
        {1, 1},       {1, 2},      {1, 4},     {1, 8},      {1, 10},     {0.1F, 1}, {0.1, 1},
        {1, 16},      {1, 32},     {1, 64},    {1, 100},    {0.01F, 1},  {0.01, 1}, {1, 128},
        {1, 255},     {1, 256},    {1, 1000},  {0.001F, 1}, {0.001, 1},  {1, 1024}, {1, 10000},
        {0.0001F, 1}, {0.0001, 1}, {1, 65535}, {1, 100000}, {1, 1000000}};

    enum
    {
        MOST = 48
    };

    _Alignas(uint64_t) uint8_t picked[MOST * sizeof(uint64_t)];
    uint32_t numbers[MOST];
    uint8_t holes[MOST];
    const size_t count = pick_samples(plane, picked, MOST);
    tili_scale_range(plane->type, &scale->low, &scale->high);
    for (size_t unit = 0; unit < TILI_COUNT(UNITS) && UNITS[unit][0] / UNITS[unit][1] >= least_unit;
         unit++)
    {
        scale->multiplier = UNITS[unit][0];
        scale->divisor = UNITS[unit][1];
        tili_values_to_numbers(picked, numbers, holes, count, plane->type, *scale,
                               (tili_tolerance){0, NAN, 0});
        /* One value may be the odd one out, as nodata that nobody declared. */
        const uint8_t *odd = memchr(holes, 1, count);
        const uint64_t common =
            odd ? tili_sample_bits(picked + (size_t)(odd - holes) * plane->type.bytes,
                                   plane->type.bytes)
                : 0;
        if (tili_sort_holes(picked, holes, count, plane->type.bytes, common) == 0 &&
            count > (odd ? 8U : 0U))
            return true;
    }
    return false;
}

/* The step depends on the bound alone, never on the tile. So a sample that an update decodes and
 * codes again keeps its value, and errors do not add up. */
static tili_scale bounded_scale(tili_sample_type type, tili_plane_rules rules)
{
    tili_scale scale = {.divisor = 1};
    tili_scale_range(type, &scale.low, &scale.high);
    if (type.number == TILI_FLOAT)
    {
        /* With so few bits in the step, its multiples are seldom rounded. */
        const int STEP_BITS = 6;
        int exponent;
        const double fraction = frexp(2 * TILI_MIN(rules.max_error, 0x1p100), &exponent);
        scale.multiplier = ldexp(floor(ldexp(fraction, STEP_BITS)), exponent - STEP_BITS);
        return scale;
    }
    scale.multiplier = 2 * floor(TILI_MIN(rules.max_error, 0x1p30)) + 1;
    if (rules.used_bits)
        scale.high = TILI_MIN(scale.high, ldexp(1, (int)rules.used_bits) - 1);
    const double nodata = rules.nodata ? tili_sample_value(rules.nodata, type) : NAN;
    if (nodata == scale.low)
        scale.low++;
    else if (nodata == scale.high)
        scale.high--;
    return scale;
}

/* ---- Writing ---- */

typedef struct plane_job
{
    const tili_sample_plane *plane;
    tili_numbers image;
    uint32_t *numbers;
    uint8_t *holes;
    bool has_holes;
    uint64_t common;
    size_t listed;
} plane_job;

/* The common value is elected by a sample of the holes, in Boyer and Moore's majority vote. */
static void sort_holes(plane_job *job)
{
    const tili_sample_plane *plane = job->plane;
    const size_t pixels = plane->width * plane->height, STEP = 61;
    size_t lead = 0;
    job->listed = 0;
    for (const uint8_t *hole = job->holes; job->has_holes && hole < job->holes + pixels;)
    {
        hole = memchr(hole, 1, (size_t)(job->holes + pixels - hole));
        if (!hole)
            break;
        const uint64_t bits = tili_plane_bits(plane, (size_t)(hole - job->holes));
        job->common = lead ? job->common : bits;
        lead = bits == job->common ? lead + 1 : lead - 1;
        hole += TILI_MIN(STEP, (size_t)(job->holes + pixels - hole));
    }
    for (size_t y = 0; job->has_holes && y < plane->height; y++)
        job->listed += tili_sort_holes(tili_plane_row(plane, y), job->holes + y * plane->width,
                                       plane->width, plane->type.bytes, job->common);
}

/* False if so many samples miss the scale that it does not pay. */
static bool apply_scale(plane_job *job, tili_scale scale, tili_tolerance tolerance)
{
    const tili_sample_plane *plane = job->plane;
    job->has_holes = false;
    for (size_t y = 0; y < plane->height; y++)
        job->has_holes |= tili_values_to_numbers(
            tili_plane_row(plane, y), job->numbers + y * job->image.stride,
            job->holes + y * plane->width, plane->width, plane->type, scale, tolerance);
    sort_holes(job);
    return job->listed <= plane->width * plane->height / (tolerance.max_error > 0 ? 6 : 64);
}

static bool choose_scale(plane_job *job, tili_plane_rules rules, tili_scale *scale)
{
    const tili_sample_type type = job->plane->type;
    const bool is_float = type.number == TILI_FLOAT;
    if (is_float && find_exact_scale(job->plane, 2 * rules.max_error, scale) &&
        apply_scale(job, *scale, tolerance_of(type, rules, 0)))
        return true;
    if (rules.max_error < (is_float ? 0x1p-1000 : 1))
        return false;
    *scale = bounded_scale(type, rules);
    return apply_scale(
        job, *scale,
        tolerance_of(type, rules, is_float ? rules.max_error : (scale->multiplier - 1) / 2));
}

static void find_nodata(plane_job *job, const uint8_t *nodata)
{
    const tili_sample_plane *plane = job->plane;
    job->has_holes = false;
    for (size_t y = 0; (nodata || plane->type.number == TILI_FLOAT) && y < plane->height; y++)
        job->has_holes |= tili_find_nodata(tili_plane_row(plane, y), job->holes + y * plane->width,
                                           plane->width, plane->type, nodata);
    sort_holes(job);
}

/* Sets the job's numbers to one word of each sample. Returns the shift. */
static unsigned take_words(const plane_job *job, bool is_low_half)
{
    const tili_sample_plane *plane = job->plane;
    tili_word word = {plane->type, is_low_half, 0};
    uint32_t used = 0;
    for (size_t y = 0; y < plane->height && !(used & 1); y++)
        used |= tili_words_in_use(tili_plane_row(plane, y),
                                  job->has_holes ? job->holes + y * plane->width : NULL,
                                  plane->width, word);
    word.shift = used ? tili_lowest_bit(used) : 0;
    for (size_t y = 0; y < plane->height; y++)
        tili_words_to_numbers(tili_plane_row(plane, y), job->numbers + y * job->image.stride,
                              plane->width, word);
    return word.shift;
}

/* This uses up the job's numbers. */
static void put_holes(tili_plane_writer *writer, const plane_job *job, tili_buffer *out)
{
    const tili_sample_plane *plane = job->plane;
    const size_t pixels = plane->width * plane->height, width = plane->width,
                 bytes = plane->type.bytes;
    for (size_t y = 0; y < plane->height; y++)
        tili_words_to_numbers(job->holes + y * width, job->numbers + y * job->image.stride, width,
                              (tili_word){{1, TILI_UNSIGNED}, false, 0});
    tili_put_patches(&writer->images, job->image, out);
    tili_put(out, job->common, (unsigned)bytes);
    uint8_t *listed = tili_scratch(&writer->images.first, job->listed * bytes, out);
    for (size_t i = 0, pixel = 0; listed && i < job->listed; i++, pixel++)
    {
        pixel = next_listed(job->holes, pixel, pixels);
        tili_store(listed + i * bytes, tili_plane_bits(plane, pixel), (unsigned)bytes);
    }
    if (listed)
        tili_put_stream(&writer->images.packer, tili_buffer_span(&writer->images.first), 1, out);
}

static void put_scale(tili_scale scale, tili_buffer *out)
{
    tili_put_f64(out, scale.multiplier);
    tili_put_f64(out, scale.divisor);
    tili_put_f64(out, scale.low);
    tili_put_f64(out, scale.high);
}

/* Except for WORDS, this also sets the job's numbers. */
static plane_form choose_form(tili_plane_writer *writer, plane_job *job, tili_plane_rules rules,
                              tili_scale *scale, tili_buffer *out)
{
    if (choose_scale(job, rules, scale))
        return SCALED;
    find_nodata(job, rules.nodata);
    return tili_make_table(&writer->table, job->plane, job->has_holes ? job->holes : NULL,
                           job->numbers, job->image.stride, out)
               ? INDEXED
               : WORDS;
}

void tili_put_plane(tili_plane_writer *writer, const tili_sample_plane *plane,
                    tili_plane_rules rules, tili_buffer *out)
{
    const size_t pixels = plane->width * plane->height;
    plane_job job = {.plane = plane,
                     .holes = tili_scratch(&writer->holes, pixels + HOLES_SLACK, out)};
    job.numbers = tili_padded_image(&writer->numbers, plane->width, plane->height, &job.image, out);
    if (!job.holes || !job.numbers)
        return;
    memset(job.holes + pixels, 0, HOLES_SLACK);
    tili_scale scale = {0};
    const plane_form form = choose_form(writer, &job, rules, &scale, out);
    const unsigned images = image_count(form, plane->type);
    unsigned shifts[2] = {0};
    bool images_hold_all = form != SCALED; /* even the samples in holes */
    for (unsigned i = 0; i < images; i++)
    {
        shifts[i] = form == WORDS ? take_words(&job, i == 1) : 0;
        const tili_image_coding coding = tili_put_image(
            &writer->images, job.image, job.has_holes ? job.holes : NULL, &writer->coded[i]);
        images_hold_all = images_hold_all && coding != TILI_PREDICTED && shifts[i] == 0;
    }
    const bool has_holes = job.has_holes && !images_hold_all;
    tili_put(out, form | (has_holes ? HAS_HOLES : 0), 1);
    if (has_holes)
        put_holes(writer, &job, out);
    for (unsigned i = 0; i < images; i++)
    {
        if (form == SCALED)
            put_scale(scale, out);
        else if (form == INDEXED)
            tili_put_table(&writer->table, &writer->images.packer, plane->type, out);
        else
            tili_put(out, shifts[i], 1);
        tili_put_bytes(out, writer->coded[i].data, writer->coded[i].size);
        out->failed = out->failed || writer->coded[i].failed;
    }
}

void tili_plane_writer_free(tili_plane_writer *writer)
{
    tili_image_writer_free(&writer->images);
    tili_table_writer_free(&writer->table);
    tili_buffer_free(&writer->numbers);
    tili_buffer_free(&writer->holes);
    tili_buffer_free(&writer->coded[0]);
    tili_buffer_free(&writer->coded[1]);
}

/* ---- Reading ---- */

typedef struct plane_sink
{
    tili_row_sink rows;
    const tili_sample_plane *plane;
    tili_word word;
    tili_scale scale;
    tili_sample_table table;
} plane_sink;

static void take_word_row(const tili_row_sink *rows, size_t y, const uint32_t *numbers)
{
    const plane_sink *sink = (const plane_sink *)rows;
    tili_numbers_to_words(numbers, tili_plane_row(sink->plane, y), rows->width, sink->word);
}

static void take_scaled_row(const tili_row_sink *rows, size_t y, const uint32_t *numbers)
{
    const plane_sink *sink = (const plane_sink *)rows;
    tili_numbers_to_values(numbers, tili_plane_row(sink->plane, y), rows->width, sink->plane->type,
                           sink->scale);
}

static void take_indexed_row(const tili_row_sink *rows, size_t y, const uint32_t *numbers)
{
    const plane_sink *sink = (const plane_sink *)rows;
    tili_look_up_samples(numbers, tili_plane_row(sink->plane, y), rows->width,
                         sink->plane->type.bytes, sink->table);
}

static bool get_holes(tili_plane_reader *reader, tili_cursor *cursor,
                      const tili_sample_plane *plane, uint64_t *common, tili_error *err)
{
    const size_t pixels = plane->width * plane->height;
    uint8_t *holes = tili_buffer_reset(&reader->holes, pixels + HOLES_SLACK, err);
    if (!holes || !tili_buffer_reset(&reader->listed, 0, err))
        return false;
    memset(holes + pixels, 0, HOLES_SLACK);
    const tili_sample_plane map = {
        holes, plane->width, plane->height, plane->width, {1, TILI_UNSIGNED}};
    const plane_sink sink = {.rows = {plane->width, plane->height, NULL, false, take_word_row},
                             .plane = &map,
                             .word.type = map.type};
    if (!tili_get_image(&reader->images, cursor, &sink.rows, err))
        return false;
    *common = tili_get(cursor, plane->type.bytes);
    return tili_get_stream(&reader->images.unpacker, cursor, (uint64_t)pixels * plane->type.bytes,
                           &reader->listed, err);
}

static bool fill_holes(const tili_plane_reader *reader, const tili_sample_plane *plane,
                       uint64_t common, tili_error *err)
{
    const size_t pixels = plane->width * plane->height;
    const uint8_t *holes = reader->holes.data;
    for (size_t y = 0; y < plane->height; y++)
        tili_fill_common_holes(tili_plane_row(plane, y), holes + y * plane->width, plane->width,
                               plane->type.bytes, common);
    tili_cursor listed = tili_cursor_on(tili_buffer_span(&reader->listed));
    for (size_t pixel = 0; (pixel = next_listed(holes, pixel, pixels)) < pixels; pixel++)
        tili_set_sample_bits(tili_plane_sample(plane, pixel), plane->type.bytes,
                             tili_get(&listed, plane->type.bytes));
    return (!listed.overrun && listed.left == 0) || tili_fail_zstd(err, "the samples in holes");
}

static bool get_scale(tili_cursor *cursor, tili_sample_type type, tili_scale *scale)
{
    scale->multiplier = tili_get_f64(cursor);
    scale->divisor = tili_get_f64(cursor);
    scale->low = tili_get_f64(cursor);
    scale->high = tili_get_f64(cursor);
    double low, high;
    tili_scale_range(type, &low, &high);
    return isfinite(scale->multiplier) && isfinite(scale->divisor) &&
           (type.number == TILI_FLOAT ? scale->divisor >= 1 : scale->divisor == 1) &&
           low <= scale->low && scale->low <= scale->high && scale->high <= high;
}

/* Reads the fields that come before an image, and readies the sink for its rows. */
static bool get_form(tili_plane_reader *reader, tili_cursor *cursor, plane_form form,
                     plane_sink *sink, tili_error *err)
{
    const tili_sample_type type = sink->plane->type;
    switch (form)
    {
        case WORDS:
            sink->rows.take = take_word_row;
            sink->word.shift = tili_get8(cursor);
            return sink->word.shift <= 31 || tili_fail_zstd(err, "a plane's shift");
        case SCALED:
            sink->rows.take = take_scaled_row;
            return get_scale(cursor, type, &sink->scale) || tili_fail_zstd(err, "a plane's scale");
        case INDEXED:
            sink->rows.take = take_indexed_row;
            return tili_get_table(&reader->images.unpacker, cursor, type, &reader->table,
                                  &sink->table, err);
    }
    return tili_fail_zstd(err, "a plane's flags");
}

bool tili_get_plane(tili_plane_reader *reader, tili_cursor *cursor, const tili_sample_plane *plane,
                    bool is_last, tili_error *err)
{
    const unsigned flags = tili_get8(cursor);
    const plane_form form = flags & ~(unsigned)HAS_HOLES;
    const unsigned images = image_count(form, plane->type);
    uint64_t common = 0;
    if (flags & HAS_HOLES && !get_holes(reader, cursor, plane, &common, err))
        return false;
    for (unsigned i = 0; i < images; i++)
    {
        plane_sink sink = {.rows = {plane->width, plane->height,
                                    flags & HAS_HOLES ? reader->holes.data : NULL,
                                    is_last && i + 1 == images, NULL},
                           .plane = plane,
                           .word = {plane->type, i == 1, 0}};
        if (!get_form(reader, cursor, form, &sink, err) ||
            !tili_get_image(&reader->images, cursor, &sink.rows, err))
            return false;
    }
    return !(flags & HAS_HOLES) || fill_holes(reader, plane, common, err);
}

void tili_plane_reader_free(tili_plane_reader *reader)
{
    tili_image_reader_free(&reader->images);
    tili_buffer_free(&reader->holes);
    tili_buffer_free(&reader->listed);
    tili_buffer_free(&reader->table);
}
