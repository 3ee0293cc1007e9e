/* SPDX-License-Identifier: MIT */
/* Chooses among the codings of an image. Each is tried only if a sample says that it may win. */
#include "codec/zstd_image.h"

#include "base/simd.h"

enum
{
    EFFORT_FOR_LISTS = 2,
    EFFORT_FOR_MODELS = 7,
    EFFORT_FOR_ALL = 8 /* prediction is tried even where it hardly ever wins */
};

/* Counts of the sampled pixels that are not holes. */
typedef struct texture
{
    uint32_t pixels;
    uint32_t fresh;  /* differs from both its west and its north neighbour */
    uint32_t gentle; /* fresh, but by little, as on a slope */
} texture;

TILI_VECTORISED static texture sample_texture(tili_numbers image, const uint8_t *holes)
{
    const size_t ROW_STEP = 13;
    texture counts = {0};
    for (size_t y = 1; y < image.height; y += ROW_STEP)
    {
        const uint32_t *row = image.at + y * image.stride, *above = row - image.stride;
        for (size_t x = 1; x < image.width; x++)
        {
            const uint32_t counted = !holes || !holes[y * image.width + x];
            const uint32_t fresh = counted & (row[x] != above[x]) & (row[x] != row[x - 1]);
            counts.pixels += counted;
            counts.fresh += fresh;
            counts.gentle += fresh & (row[x] - above[x] + 2 <= 4);
        }
    }
    return counts;
}

/* Nearest-neighbour warping repeats some pixels, and prediction pays the full price for each. */
static bool has_costly_repeats(texture counts, tili_numbers image, size_t predicted_size)
{
    const double COSTLY_BITS = 20; /* for each fresh pixel */
    const double fresh_share = (double)counts.fresh / counts.pixels;
    return fresh_share <= 0.875 &&
           8 * (double)predicted_size >
               COSTLY_BITS * fresh_share * (double)(image.width * image.height);
}

static tili_buffer *begin_trial(tili_image_writer *writer, tili_image_coding coding)
{
    writer->trial.size = 0;
    tili_put(&writer->trial, coding, 1);
    return &writer->trial;
}

/* Takes the trial in place of `best` if it has less than this share of its size. */
static void end_trial(tili_image_writer *writer, double share, tili_buffer *best)
{
    const tili_buffer trial = writer->trial;
    if (trial.failed || best->failed)
        best->failed = true;
    else if (best->size == 0 || (double)trial.size < share * (double)best->size)
    {
        writer->trial = *best;
        *best = trial;
    }
}

/* Only a list finds repeats from afar, as in text and patterns, and values from a sparse set. */
static void try_list(tili_image_writer *writer, tili_numbers image, tili_buffer *best)
{
    static const int LEVEL[] = {1, 3, 6, 9, 9, 12, 12, 15, 15};
    const size_t SAMPLE_PIXELS = 8192,
                 rows = TILI_MIN(image.height, SAMPLE_PIXELS / image.width + 1);
    /* How much of the best size a quick level may take, for a slow one to be worth trying. */
    const double promising = writer->effort >= EFFORT_FOR_MODELS ? 1.03 : 0.97;
    if (best->size < image.height)
        return;
    tili_numbers sample = image;
    sample.at += (image.height - rows) / 2 * image.stride;
    sample.height = rows;
    tili_put_list(&writer->packer, sample, 1, begin_trial(writer, TILI_LISTED));
    const double share = (double)rows / (double)image.height;
    if ((double)writer->trial.size > promising * share * (double)best->size)
        return;
    /* The sample may just have been a quiet part, so a quick level has to confirm it. */
    tili_put_list(&writer->packer, image, 1, begin_trial(writer, TILI_LISTED));
    if ((double)writer->trial.size > promising * (double)best->size)
        return;
    tili_put_list(&writer->packer, image, LEVEL[writer->effort - 1],
                  begin_trial(writer, TILI_LISTED));
    end_trial(writer, 1, best);
}

tili_image_coding tili_put_image(tili_image_writer *writer, tili_numbers image,
                                 const uint8_t *holes, tili_buffer *out)
{
    const double WORTH_SLOW_READING = 0.9;
    const texture counts = sample_texture(image, holes);
    const bool has_patches = counts.fresh <= counts.pixels / 4;
    const bool has_slopes = counts.fresh > counts.pixels / 7 || counts.gentle > counts.fresh / 2;
    out->size = 0;
    if (has_patches)
    {
        tili_put_changes(writer, image, begin_trial(writer, TILI_CHANGES));
        end_trial(writer, 1, out);
    }
    const bool is_plain = has_patches && out->size < image.height / 8;
    if (!is_plain && (!has_patches || has_slopes || writer->effort >= EFFORT_FOR_ALL))
    {
        tili_put_predicted(&writer->predicting, &writer->packer, image, holes, writer->effort,
                           begin_trial(writer, TILI_PREDICTED));
        end_trial(writer, 1, out);
    }
    if (!has_patches && has_costly_repeats(counts, image, out->size))
    {
        tili_put_changes(writer, image, begin_trial(writer, TILI_CHANGES));
        end_trial(writer, 1, out);
    }
    if (!is_plain && writer->effort >= EFFORT_FOR_MODELS && counts.fresh <= counts.pixels / 2 &&
        tili_put_modelled(writer, image, begin_trial(writer, TILI_MODELLED)))
        end_trial(writer, WORTH_SLOW_READING, out);
    if (writer->effort >= EFFORT_FOR_LISTS)
        try_list(writer, image, out);
    const tili_image_coding coding = out->failed ? TILI_LISTED : out->data[0];
    if (coding == TILI_PREDICTED)
        tili_remember_image(&writer->predicting.history);
    return coding;
}

void tili_put_patches(tili_image_writer *writer, tili_numbers image, tili_buffer *out)
{
    tili_put(out, TILI_CHANGES, 1);
    tili_put_changes(writer, image, out);
}

void tili_image_writer_free(tili_image_writer *writer)
{
    tili_packer_free(&writer->packer);
    tili_predicting_free(&writer->predicting);
    tili_buffer_free(&writer->trial);
    tili_buffer_free(&writer->first);
    tili_buffer_free(&writer->second);
}

static bool get_listed(tili_image_reader *reader, tili_cursor *cursor, const tili_row_sink *sink,
                       tili_error *err)
{
    tili_list list;
    uint32_t *row = (uint32_t *)tili_buffer_reset(&reader->row, sink->width * sizeof *row, err);
    if (!row || !tili_get_list(&reader->unpacker, cursor, sink->width * sink->height, &list, err))
        return false;
    for (size_t y = 0; y < sink->height; y++)
    {
        tili_copy_from_list(&list, y * sink->width, sink->width, row);
        sink->take(sink, y, row);
    }
    return true;
}

bool tili_get_image(tili_image_reader *reader, tili_cursor *cursor, const tili_row_sink *sink,
                    tili_error *err)
{
    switch (tili_get8(cursor))
    {
        case TILI_LISTED:
            return get_listed(reader, cursor, sink, err);
        case TILI_PREDICTED:
            return tili_get_predicted(&reader->restoring, &reader->unpacker, cursor, sink, err);
        case TILI_CHANGES:
            return tili_get_changes(reader, cursor, sink, err);
        case TILI_MODELLED:
            return tili_get_modelled(reader, cursor, sink, err);
        default:
            return tili_fail_zstd(err, "an image's coding");
    }
}

void tili_image_reader_free(tili_image_reader *reader)
{
    tili_unpacker_free(&reader->unpacker);
    tili_restoring_free(&reader->restoring);
    tili_buffer_free(&reader->first);
    tili_buffer_free(&reader->second);
    tili_buffer_free(&reader->row);
}
