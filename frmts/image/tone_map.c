/* SPDX-License-Identifier: MIT */
#include "image/tone_map.h"

#include "codec/light.h"
#include "image/kind.h"
#include "image/read.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* In the order of the published form. Gains are log2. */
enum
{
    GAIN_MIN,
    GAIN_MAX,
    GAMMA,
    BASE_OFFSET,
    ALTERNATE_OFFSET,
    FIELD_COUNT
};

typedef struct gain_metadata
{
    unsigned channels;
    bool in_base_primaries;
    double base_headroom, alternate_headroom;
    double fields[3][FIELD_COUNT];
} gain_metadata;

typedef struct tone_map
{
    tili_image image; /* its inputs are the base and the gain map */
    gain_metadata metadata;
    unsigned gain_channels;
    float weight;
    float *light;          /* of each code of the base */
    float primaries[3][3]; /* the base's -> the item's own */
} tone_map;

static double get_fraction(tili_cursor *cursor, bool is_signed)
{
    const double numerator =
        is_signed ? (double)tili_get_signed(cursor, 4) : (double)tili_get32(cursor);
    const uint32_t denominator = tili_get32(cursor);
    return denominator ? numerator / denominator : NAN;
}

static bool parse_published(tili_cursor *cursor, gain_metadata *metadata, tili_error *err)
{
    if (tili_get16(cursor) != 0)
        return tili_fail(err, TILI_UNSUPPORTED, "its gain map metadata needs a later reader");
    tili_get16(cursor); /* writer_version */
    const uint8_t flags = tili_get8(cursor);
    metadata->channels = flags & 0x80 ? 3 : 1;
    metadata->in_base_primaries = flags & 0x40;
    metadata->base_headroom = get_fraction(cursor, false);
    metadata->alternate_headroom = get_fraction(cursor, false);
    for (unsigned c = 0; c < metadata->channels; c++)
        for (int field = 0; field < FIELD_COUNT; field++)
            metadata->fields[c][field] = get_fraction(cursor, field != GAMMA);
    return true;
}

/* The draft names its fields after SDR and HDR, and gives all numerators of a field first. */
static void parse_draft(tili_cursor *cursor, gain_metadata *metadata)
{
    const uint8_t flags = tili_get8(cursor);
    const bool base_is_hdr = flags & 2;
    metadata->channels = flags & 1 ? 3 : 1;
    metadata->in_base_primaries = true;
    const double least = get_fraction(cursor, false), most = get_fraction(cursor, false);
    metadata->base_headroom = base_is_hdr ? most : least;
    metadata->alternate_headroom = base_is_hdr ? least : most;
    const int order[] = {GAIN_MIN, GAIN_MAX, GAMMA, base_is_hdr ? BASE_OFFSET : ALTERNATE_OFFSET,
                         base_is_hdr ? ALTERNATE_OFFSET : BASE_OFFSET};
    for (int i = 0; i < FIELD_COUNT; i++)
    {
        for (unsigned c = 0; c < metadata->channels; c++)
            metadata->fields[c][order[i]] = tili_get32(cursor);
        for (unsigned c = 0; c < metadata->channels; c++)
        {
            const uint32_t denominator = tili_get32(cursor);
            metadata->fields[c][order[i]] /= denominator ? (double)denominator : NAN;
        }
    }
}

static bool is_usable(const gain_metadata *metadata)
{
    double sum = metadata->base_headroom + metadata->alternate_headroom;
    for (int i = 0; i < 3 * FIELD_COUNT; i++)
        sum += metadata->fields[i / FIELD_COUNT][i % FIELD_COUNT];
    for (int c = 0; c < 3; c++)
        if (metadata->fields[c][GAMMA] == 0)
            return false;
    return !isnan(sum);
}

static bool read_metadata(const tili_image *image, gain_metadata *metadata, tili_error *err)
{
    enum
    {
        DRAFT_SIZE = 58,
        DRAFT_SIZE_OF_THREE = 138,
        LARGEST_SIZE = 142
    };

    uint8_t bytes[LARGEST_SIZE];
    tili_cursor cursor = {bytes, (size_t)TILI_MIN(image->item->size, sizeof bytes), false};
    if (!tili_item_read(image->heif, image->item, (tili_range){0, cursor.left}, bytes, err))
        return false;
    if (tili_get8(&cursor) != 0)
        return tili_fail(err, TILI_UNSUPPORTED, "this version of 'tmap' is not supported");
    if (image->item->size == DRAFT_SIZE || image->item->size == DRAFT_SIZE_OF_THREE)
        parse_draft(&cursor, metadata);
    else if (!parse_published(&cursor, metadata, err))
        return false;
    for (unsigned c = metadata->channels; c < 3; c++)
        memcpy(metadata->fields[c], metadata->fields[0], sizeof metadata->fields[0]);
    return tili_cursor_check(&cursor, "tmap", err) &&
           (is_usable(metadata) ||
            tili_fail(err, TILI_DAMAGED, "'tmap' has a denominator or a gamma of 0"));
}

/* Negative when the base is the HDR rendition: gains always lead from SDR to HDR. */
static float weight_for(const gain_metadata *metadata, double stops)
{
    const double span = metadata->alternate_headroom - metadata->base_headroom;
    const double share = span == 0 ? 0 : (stops - metadata->base_headroom) / span;
    return (float)copysign(TILI_CLAMP(share, 0, 1), span);
}

/* Where the centre of a pixel falls between two samples of the gain map. */
typedef struct sample_pair
{
    uint32_t low, high;
    float share; /* of the high one */
} sample_pair;

static sample_pair pair_at(uint32_t position, uint32_t size, uint32_t map_size)
{
    const double centre = TILI_CLAMP((position + 0.5) * map_size / size - 0.5, 0, map_size - 1);
    const uint32_t low = (uint32_t)centre;
    return (sample_pair){low, TILI_MIN(low + 1, map_size - 1), (float)(centre - low)};
}

typedef struct input_samples
{
    tili_rect window;
    unsigned bytes;
    uint8_t *planes;
} input_samples;

static unsigned sample_at(const input_samples *input, unsigned channel, uint32_t x, uint32_t y)
{
    const tili_rect window = input->window;
    const size_t index =
        ((size_t)channel * window.height + (y - window.y)) * window.width + (x - window.x);
    return tili_load_small(input->planes + index * input->bytes, input->bytes);
}

static float interpolate(const input_samples *input, unsigned channel, sample_pair x, sample_pair y)
{
    float rows[2];
    for (int i = 0; i < 2; i++)
    {
        const uint32_t row = i ? y.high : y.low;
        rows[i] = (1 - x.share) * (float)sample_at(input, channel, x.low, row) +
                  x.share * (float)sample_at(input, channel, x.high, row);
    }
    return (1 - y.share) * rows[0] + y.share * rows[1];
}

static void change_primaries(const float matrix[3][3], float rgb[3])
{
    const float r = rgb[0], g = rgb[1], b = rgb[2];
    for (int c = 0; c < 3; c++)
        rgb[c] = matrix[c][0] * r + matrix[c][1] * g + matrix[c][2] * b;
}

/* `gains` are the samples of the gain map, from 0 to 1. */
static void apply_gains(const tone_map *map, const float gains[3], float rgb[3])
{
    if (!map->metadata.in_base_primaries)
        change_primaries(map->primaries, rgb);
    for (int c = 0; map->weight != 0 && c < 3; c++)
    {
        const double *field = map->metadata.fields[c];
        const float share = powf(gains[c], (float)(1 / field[GAMMA]));
        const float stops = (float)(field[GAIN_MIN] + share * (field[GAIN_MAX] - field[GAIN_MIN]));
        rgb[c] = (float)((rgb[c] + field[BASE_OFFSET]) * exp2f(stops * map->weight) -
                         field[ALTERNATE_OFFSET]);
    }
    if (map->metadata.in_base_primaries)
        change_primaries(map->primaries, rgb);
}

static void map_row(const tone_map *map, const input_samples *base, const input_samples *gain,
                    uint32_t y, tili_view view)
{
    const tili_image *image = &map->image, *gain_map = image->inputs[1];
    const tili_format format = image->inputs[0]->format;
    const unsigned top_code = (1U << format.bits) - 1;
    const float top_gain = (float)((1U << gain_map->format.bits) - 1);
    const sample_pair down = pair_at(y, image->height, gain_map->height);
    for (uint32_t x = base->window.x; x < base->window.x + base->window.width; x++)
    {
        const sample_pair across = pair_at(x, image->width, gain_map->width);
        float rgb[3], gains[3] = {0};
        for (unsigned c = 0; c < 3; c++)
        {
            const unsigned code = sample_at(base, format.channels < 3 ? 0 : c, x, y);
            rgb[c] = map->light[TILI_MIN(code, top_code)];
            gains[c] =
                c < map->gain_channels ? interpolate(gain, c, across, down) / top_gain : gains[0];
        }
        apply_gains(map, gains, rgb);
        for (unsigned c = 0; c < image->format.channels; c++)
            if (view.channels[c])
                memcpy(tili_view_row(view, c, 0), &rgb[c], sizeof(float));
        view.offset += view.step;
    }
}

static bool render(tili_image *image, tili_reader *reader, uint32_t plane, tili_rect window,
                   tili_view view, tili_error *err)
{
    tili_image *gain_map = image->inputs[1];
    const uint32_t left = pair_at(window.x, image->width, gain_map->width).low,
                   right = pair_at(window.x + window.width - 1, image->width, gain_map->width).high,
                   top = pair_at(window.y, image->height, gain_map->height).low,
                   bottom =
                       pair_at(window.y + window.height - 1, image->height, gain_map->height).high;
    input_samples base = {window, image->inputs[0]->format.bytes, NULL};
    input_samples gain = {
        {left, top, right - left + 1, bottom - top + 1}, gain_map->format.bytes, NULL};
    const uint64_t gain_pixels = (uint64_t)gain.window.width * gain.window.height;
    if (gain_pixels > 2 * (uint64_t)window.width * window.height &&
        !tili_check_pixel_count(gain_map, gain_pixels, err))
        return false;
    base.planes = tili_read_planes(reader, image->inputs[0], plane, window, err);
    gain.planes = base.planes ? tili_read_planes(reader, gain_map, 0, gain.window, err) : NULL;
    const bool ok = gain.planes != NULL;
    for (uint32_t y = 0; ok && y < window.height; y++)
        map_row((tone_map *)image, &base, &gain, window.y + y, tili_view_at(view, 0, y));
    free(base.planes);
    free(gain.planes);
    return ok;
}

static bool open_inputs(tili_image *image, tili_opening opening, tili_error *err)
{
    const tili_references inputs = tili_references_from(image->heif, image->item->id, "dimg");
    if (inputs.count != 2 || opening.luma_only)
        return tili_fail(err, TILI_DAMAGED,
                         "it must be a colour image of two inputs: a base and a gain map");
    for (size_t i = 0; i < 2; i++)
    {
        if (!tili_image_add_input(image, tili_open_input(opening, inputs.at[i].to, err), err))
            return false;
        if (image->inputs[i]->format.number != TILI_UNSIGNED || image->inputs[i]->format.bytes > 2)
            return tili_fail(err, TILI_UNSUPPORTED,
                             "only unsigned samples of up to 16 bits can be tone-mapped");
    }
    return true;
}

static void describe_output(tone_map *map)
{
    tili_image *image = &map->image;
    tili_image_resemble(image, image->inputs[0]);
    tili_image_suit_input(image, image->inputs[1], true);
    map->gain_channels = image->inputs[1]->format.channels < 3 ? 1 : 3;
    const bool coloured =
        image->format.channels >= 3 || map->gain_channels == 3 || map->metadata.channels == 3;
    image->format = (tili_format){coloured ? 3 : 1, 32, sizeof(float), TILI_FLOAT};
    for (unsigned c = 0; c < image->format.channels; c++)
        image->channels[c] = (tili_channel){(uint16_t)(coloured ? TILI_RED + c : TILI_GREY), 32};
    /* Floats take more room than the inputs did. */
    const uint64_t row = (uint64_t)image->tile_width * image->format.channels * sizeof(float);
    image->tile_height = (uint32_t)TILI_CLAMP(image->heif->limits.value[TILI_MAX_BYTES] / row, 1,
                                              image->tile_height);
}

static bool open_tone_map(tili_image *image, tili_opening opening, tili_error *err)
{
    tone_map *map = (tone_map *)image;
    tili_coding own = {0};
    if (!read_metadata(image, &map->metadata, err) || !open_inputs(image, opening, err) ||
        !tili_take_item_properties(image->heif, image->item->id, &own, err))
        return false;
    const tili_image *base = image->inputs[0];
    describe_output(map);
    map->weight = weight_for(&map->metadata, INFINITY);
    const uint64_t levels = UINT64_C(1) << base->format.bits;
    if (!tili_reserve(opening, levels * sizeof *map->light, err))
        return false;
    map->light = tili_alloc(levels, sizeof *map->light, err);
    return map->light &&
           tili_make_light_table(base->coding.colour, base->format.bits, map->light, err) &&
           tili_primaries_matrix(base->coding.colour, own.colour, map->primaries, err);
}

static void release(tili_image *image)
{
    free(((tone_map *)image)->light);
}

static const tili_image_ops OPS = {.render = render, .release = release};
const tili_image_kind tili_tone_map_kind = {&OPS, sizeof(tone_map), open_tone_map};

void tili_set_headroom(tili_image *image, double stops)
{
    if (image->ops == &OPS)
        ((tone_map *)image)->weight = weight_for(&((tone_map *)image)->metadata, stops);
    for (size_t i = 0; i < image->input_count; i++)
        tili_set_headroom(image->inputs[i], stops);
}

bool tili_get_headrooms(const tili_image *image, double *base, double *alternate)
{
    while (image->ops->forward)
        image = image->inputs[0];
    if (image->ops != &OPS)
        return false;
    *base = ((const tone_map *)image)->metadata.base_headroom;
    *alternate = ((const tone_map *)image)->metadata.alternate_headroom;
    return true;
}
