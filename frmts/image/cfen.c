/* SPDX-License-Identifier: MIT */
/* The 'cfen' item: an image whose channels are the luma planes of others, or cells packed in them.
 */
#include "image/kind.h"
#include "image/read.h"

#include <stdlib.h>

/* channel_id in the published form */
enum
{
    UNUSED,
    UNSPECIFIED,
    FIRST_COLOUR, /* Y or R, Cb or G, Cr or B */
    ALPHA = FIRST_COLOUR + 3,
    DEPTH,
    BLACK,
    MAX_SOURCES = 64
};

typedef struct channel_source
{
    unsigned id;
    tili_image *input;
    tili_rect cell;
    unsigned shift_x, shift_y;
} channel_source;

typedef struct enhanced_image
{
    tili_image image;
    channel_source sources[MAX_SOURCES]; /* one a channel, in the order of the bands */
    unsigned count;
    tili_colour colour;
} enhanced_image;

typedef struct cell_packing
{
    uint32_t columns, rows;
    uint32_t guard_x, guard_y; /* samples between cells */
} cell_packing;

static const cell_packing UNPACKED = {1, 1, 0, 0};

static unsigned band_rank(unsigned id)
{
    return id == UNSPECIFIED ? BLACK + 1 : id == ALPHA ? BLACK + 2 : id;
}

static bool add_source(enhanced_image *enhanced, channel_source source, tili_error *err)
{
    if (source.id > BLACK || enhanced->count == MAX_SOURCES)
        return tili_fail(err, TILI_UNSUPPORTED,
                         "'cfen' with channel type %u, or over %d channels, is not supported",
                         source.id, MAX_SOURCES);
    unsigned at = enhanced->count++;
    for (; at > 0 && band_rank(enhanced->sources[at - 1].id) > band_rank(source.id); at--)
        enhanced->sources[at] = enhanced->sources[at - 1];
    enhanced->sources[at] = source;
    return at == 0 || source.id == UNSPECIFIED || enhanced->sources[at - 1].id != source.id ||
           tili_fail(err, TILI_DAMAGED, "'cfen' gives channel type %u twice", source.id);
}

/* `ids` has one for each cell, row by row. */
static bool add_cells(enhanced_image *enhanced, tili_image *input, cell_packing packing,
                      tili_span ids, tili_error *err)
{
    const uint32_t pitch_x = (input->width + packing.guard_x) / packing.columns,
                   pitch_y = (input->height + packing.guard_y) / packing.rows;
    if (pitch_x <= packing.guard_x || pitch_y <= packing.guard_y)
        return tili_fail(err, TILI_DAMAGED, "item %u is too small for its cells", input->item->id);
    for (uint32_t i = 0; i < ids.size; i++)
    {
        const tili_rect cell = {i % packing.columns * pitch_x, i / packing.columns * pitch_y,
                                pitch_x - packing.guard_x, pitch_y - packing.guard_y};
        if (ids.data[i] != UNUSED &&
            !add_source(enhanced, (channel_source){ids.data[i], input, cell, 0, 0}, err))
            return false;
    }
    return true;
}

static bool parse_published(enhanced_image *enhanced, tili_cursor *cursor, tili_error *err)
{
    for (size_t i = 0; i < enhanced->image.input_count; i++)
    {
        cell_packing packing = UNPACKED;
        if (tili_get8(cursor) & 1)
        {
            const uint32_t fields = tili_get16(cursor);
            packing = (cell_packing){(fields >> 13) + 1, (fields >> 10 & 7) + 1,
                                     2 * (fields >> 5 & 31), 2 * (fields & 31)};
        }
        const tili_span ids = tili_get_span(cursor, (uint64_t)packing.columns * packing.rows);
        if (!tili_cursor_check(cursor, "cfen", err) ||
            !add_cells(enhanced, enhanced->image.inputs[i], packing, ids, err))
            return false;
    }
    return true;
}

/* Mode 0: luma, then both chroma planes in one input. */
static bool parse_draft_packing(enhanced_image *enhanced, uint8_t flags, tili_error *err)
{
    const uint8_t cr_first = flags >> 1 & 1, stacked = flags & 1;
    const uint8_t ids[] = {FIRST_COLOUR, FIRST_COLOUR + 1 + cr_first, FIRST_COLOUR + 2 - cr_first};
    const cell_packing pair = stacked ? (cell_packing){1, 2, 0, 0} : (cell_packing){2, 1, 0, 0};
    return add_cells(enhanced, enhanced->image.inputs[0], UNPACKED, (tili_span){ids, 1}, err) &&
           add_cells(enhanced, enhanced->image.inputs[1], pair, (tili_span){ids + 1, 2}, err);
}

/* The draft has the same version, but with two inputs or more it is always shorter. */
static bool parse_sources(enhanced_image *enhanced, tili_cursor cursor, tili_error *err)
{
    const size_t inputs = enhanced->image.input_count;
    if (tili_get8(&cursor) != 0)
        return tili_fail(err, TILI_UNSUPPORTED, "this version of 'cfen' is not supported");
    if (inputs == 2 && cursor.left == 2 && cursor.data[0] == 0)
        return parse_draft_packing(enhanced, cursor.data[1], err);
    if (cursor.left != 1 + inputs || cursor.data[0] != 1)
        return parse_published(enhanced, &cursor, err);
    for (size_t i = 0; i < inputs; i++)
        if (!add_cells(enhanced, enhanced->image.inputs[i], UNPACKED,
                       (tili_span){&(uint8_t){FIRST_COLOUR + (cursor.data[1 + i] & 3)}, 1}, err))
            return false;
    return true;
}

/* A cell is the whole channel, or chroma at half the size. */
static bool fit_cell(uint32_t cell, uint32_t size, bool is_chroma, unsigned *shift)
{
    *shift = cell != size;
    return cell == size || (is_chroma && cell == size - size / 2);
}

static bool describe_channels(enhanced_image *enhanced, tili_error *err)
{
    static const uint16_t ROLES[] = {TILI_GREY, TILI_GREY,  TILI_RED,   TILI_GREEN,
                                     TILI_BLUE, TILI_ALPHA, TILI_DEPTH, TILI_BLACK};
    tili_image *image = &enhanced->image;
    const bool coloured = enhanced->count >= 3 && enhanced->sources[2].id == FIRST_COLOUR + 2;
    if (!coloured || enhanced->colour.matrix == TILI_MATRIX_GBR)
        enhanced->colour.known = enhanced->colour.known && !enhanced->colour.full_range;
    if (!coloured && enhanced->count >= 3 && enhanced->colour.known)
        return tili_fail(err, TILI_UNSUPPORTED,
                         "'cfen' with limited-range grey and two more channels is not supported");
    for (unsigned c = 0; c < enhanced->count; c++)
    {
        channel_source *source = &enhanced->sources[c];
        const bool is_chroma = source->id == FIRST_COLOUR + 1 || source->id == FIRST_COLOUR + 2;
        const bool may_be_half = is_chroma && enhanced->colour.known;
        if (is_chroma && !coloured)
            return tili_fail(err, TILI_DAMAGED, "'cfen' lacks one of the three colour channels");
        if (!tili_format_equal(source->input->format, image->format) || source->input->planes != 1)
            return tili_fail(err, TILI_UNSUPPORTED,
                             "'cfen' with inputs of different depths is not supported");
        if (!fit_cell(source->cell.width, image->width, may_be_half, &source->shift_x) ||
            !fit_cell(source->cell.height, image->height, may_be_half, &source->shift_y))
            return tili_fail(err, TILI_DAMAGED, "a channel in item %u has %u x %u pixels",
                             source->input->item->id, source->cell.width, source->cell.height);
        image->channels[c] =
            (tili_channel){source->id == FIRST_COLOUR && !coloured ? TILI_GREY : ROLES[source->id],
                           (uint16_t)image->format.bits};
    }
    image->format.channels = enhanced->count;
    return enhanced->count > 0 || tili_fail(err, TILI_DAMAGED, "'cfen' has no channels");
}

static bool open_inputs(tili_image *image, tili_opening opening, tili_error *err)
{
    const tili_references inputs = tili_references_from(image->heif, image->item->id, "dimg");
    if (inputs.count == 0)
        return tili_fail(err, TILI_DAMAGED, "it has no inputs");
    opening.luma_only = opening.keeps_range = true;
    for (size_t i = 0; i < inputs.count; i++)
        if (!tili_image_add_input(image, tili_open_input(opening, inputs.at[i].to, err), err))
            return false;
    tili_image_resemble(image, image->inputs[0]);
    return tili_item_size(image->heif, image->item->id, &image->width, &image->height, err);
}

/* Its own 'colr', else that of the first input, else full-range BT.601. */
static bool find_colour(enhanced_image *enhanced, tili_error *err)
{
    tili_image *image = &enhanced->image;
    tili_coding coding = {
        .colour = {true, TILI_UNSPECIFIED, TILI_UNSPECIFIED, TILI_MATRIX_BT601, true}};
    if (!tili_take_item_properties(image->heif, image->inputs[0]->item->id, &coding, err) ||
        !tili_take_item_properties(image->heif, image->item->id, &coding, err))
        return false;
    enhanced->colour = image->coding.colour = coding.colour;
    return true;
}

static bool open_enhanced(tili_image *image, tili_opening opening, tili_error *err)
{
    const uint64_t MAX_ENTRY_SIZE = 3 + 8 * 8; /* the packing, and an ID for each cell */
    enhanced_image *enhanced = (enhanced_image *)image;
    if (opening.luma_only)
        return tili_fail(err, TILI_UNSUPPORTED, "'cfen' as a single channel is not supported");
    tili_buffer data = {0};
    const bool ok = open_inputs(image, opening, err) && find_colour(enhanced, err) &&
                    tili_item_load_start(image->heif, image->item,
                                         1 + MAX_ENTRY_SIZE * image->input_count, &data, err) &&
                    parse_sources(enhanced, tili_cursor_on(tili_buffer_span(&data)), err) &&
                    describe_channels(enhanced, err);
    tili_buffer_free(&data);
    for (size_t i = 0; ok && i < image->input_count; i++)
        tili_image_suit_input(image, image->inputs[i], false);
    image->tile_width = TILI_MIN(image->tile_width, image->width);
    image->tile_height = TILI_MIN(image->tile_height, image->height);
    return ok;
}

/* Chroma is interpolated from its neighbours, and its samples start at even pixels. */
static tili_rect with_margin(const enhanced_image *enhanced, tili_rect window)
{
    bool is_subsampled = false;
    for (unsigned c = 0; c < enhanced->count; c++)
        is_subsampled |= enhanced->sources[c].shift_x || enhanced->sources[c].shift_y;
    if (!is_subsampled)
        return window;
    return tili_intersect((tili_rect){0, 0, enhanced->image.width, enhanced->image.height},
                          (int64_t)(window.x & ~1U) - 2, (int64_t)(window.y & ~1U) - 2,
                          window.width + 5, window.height + 5);
}

static bool read_sources(const enhanced_image *enhanced, tili_reader *reader, tili_rect area,
                         uint8_t *memory, tili_picture *picture, tili_error *err)
{
    const tili_format format = enhanced->image.format;
    uint8_t *pointers[MAX_SOURCES];
    tili_request requests[MAX_SOURCES];
    const tili_view planes = tili_planar_view(memory, format, area.width, area.height, pointers);
    tili_picture_on_planes(picture, memory, format, area.width, area.height);
    for (unsigned c = 0; c < enhanced->count; c++)
    {
        const channel_source *source = &enhanced->sources[c];
        const tili_rect part = {source->cell.x + (area.x >> source->shift_x),
                                source->cell.y + (area.y >> source->shift_y),
                                (area.width + source->shift_x) >> source->shift_x,
                                (area.height + source->shift_y) >> source->shift_y};
        requests[c] =
            (tili_request){source->input, 0, part, {&pointers[c], 0, planes.step, planes.stride}};
        picture->planes[c].shift_x = source->shift_x;
        picture->planes[c].shift_y = source->shift_y;
    }
    picture->colour = enhanced->colour;
    /* The planes are R, G and B, and H.273's identity matrix takes G, B and R. */
    if (picture->colour.known && picture->colour.matrix == TILI_MATRIX_GBR &&
        enhanced->image.channels[0].role == TILI_RED)
    {
        const tili_plane red = picture->planes[0];
        picture->planes[0] = picture->planes[1];
        picture->planes[1] = picture->planes[2];
        picture->planes[2] = red;
    }
    return tili_read_many(reader, requests, enhanced->count, err);
}

static bool render(tili_image *image, tili_reader *reader, uint32_t plane, tili_rect window,
                   tili_view view, tili_error *err)
{
    (void)plane;
    const enhanced_image *enhanced = (enhanced_image *)image;
    const tili_rect area = with_margin(enhanced, window);
    tili_picture picture;
    uint8_t *memory = tili_alloc((uint64_t)area.width * area.height,
                                 (size_t)image->format.channels * image->format.bytes, err);
    const bool ok = memory && read_sources(enhanced, reader, area, memory, &picture, err) &&
                    tili_picture_copy(&picture,
                                      (tili_rect){window.x - area.x, window.y - area.y,
                                                  window.width, window.height},
                                      view, err);
    free(memory);
    return ok;
}

static const tili_image_ops OPS = {.render = render};
const tili_image_kind tili_cfen_kind = {&OPS, sizeof(enhanced_image), open_enhanced};
