/* SPDX-License-Identifier: MIT */
/* What to write, and where its pixels come from. */
#ifndef TILI_WRITE_PLAN_H
#define TILI_WRITE_PLAN_H

#include "image/pyramid.h"
#include "image/tiling.h"

typedef enum tili_resampling
{
    TILI_AVERAGE,
    TILI_NEAREST,
    TILI_MODE
} tili_resampling;

typedef enum tili_layout
{
    TILI_LAYOUT_TILI,
    TILI_LAYOUT_MIXED,
    TILI_LAYOUT_GRID
} tili_layout;

typedef struct tili_planned_level
{
    uint32_t width, height;
    bool
        reduced; /* made from the level before, which is twice its size; else the source gives it */
    bool as_grid;
    bool stored[TILI_PART_COUNT];
    const tili_coding *copied[TILI_PART_COUNT]; /* if the source gives this part's tiles as coded */
} tili_planned_level;

typedef struct tili_plan
{
    /* Of the image part; its format includes an alpha channel, if it has one. */
    tili_encoding encoding;

    /* Zero, or the same format and tile size with another codec or other settings. */
    tili_encoding overview_encoding;

    /* Else lossy coding replaces the colours under a mask or zero alpha, which spares the edge. */
    bool keeps_hidden_colours;

    bool complex_integer; /* each unsigned sample is really a pair of signed halves */

    uint32_t dimensions[UINT8_MAX]; /* beyond x and y, fastest first */
    unsigned dimension_count;
    uint32_t planes;

    bool has_alpha, has_mask;
    const uint8_t *fill; /* what an empty tile holds: one sample per channel, plane by plane */
    bool has_nodata;     /* `fill` is the nodata value of the colour channels */
    const uint8_t *lacks_nodata; /* but for those flagged here, in the order of `fill` */

    tili_planned_level levels[TILI_MAX_LEVELS];
    unsigned level_count;
    tili_resampling resampling;
    tili_dialect dialect;
    bool sparse;

    /* These change the speed and the order of tiles in the file, never the pixels. */
    bool by_rows;         /* the source is in strips */
    uint32_t plane_batch; /* planes that the source reads more cheaply together */
    unsigned threads;     /* this one does not even change the order */
} tili_plan;

typedef enum tili_coverage
{
    TILI_COVERS_NONE,
    TILI_COVERS_SOME,
    TILI_COVERS_ALL
} tili_coverage;

/* All are called from the writing thread. */
typedef struct tili_source
{
    void *context;

    /* Reads the image (without alpha), the alpha or the mask of a level that is not `reduced`. */
    bool (*read)(void *context, unsigned level, tili_part part, uint32_t plane, tili_rect window,
                 tili_view view, tili_error *err);

    /* Adds a coded tile of a `copied` part to `out`, or nothing for a blank one. */
    bool (*copy)(void *context, unsigned level, tili_part part, uint32_t plane, uint32_t column,
                 uint32_t row, tili_buffer *out, tili_error *err);

    /* Optional. A window that is not covered is empty in a new file, and unchanged in an update. */
    tili_coverage (*coverage)(void *context, unsigned level, uint32_t plane, tili_rect window);

    /* Optional; false cancels. */
    bool (*progress)(void *context, double fraction);

    /* Optional, for a new file: after the last tile, it may change pending items but not their
     * sizes. */
    bool (*finish)(void *context, tili_error *err);
} tili_source;

static inline const tili_encoding *tili_level_encoding(const tili_plan *plan, unsigned level)
{
    return level && plan->overview_encoding.width ? &plan->overview_encoding : &plan->encoding;
}

/* Whether no level has a lossy codec. */
static inline bool tili_is_exact(const tili_plan *plan)
{
    return plan->encoding.lossless && tili_level_encoding(plan, 1)->lossless;
}

/* The channels of the image part that are not alpha. */
static inline unsigned tili_colour_count(const tili_plan *plan)
{
    return plan->encoding.format.channels - plan->encoding.has_alpha;
}

static inline uint32_t tili_level_columns(const tili_plan *plan, unsigned level)
{
    return (uint32_t)tili_ceil_div(plan->levels[level].width, plan->encoding.width);
}

static inline uint32_t tili_level_rows(const tili_plan *plan, unsigned level)
{
    return (uint32_t)tili_ceil_div(plan->levels[level].height, plan->encoding.height);
}

static inline uint32_t tili_part_planes(const tili_plan *plan, tili_part part)
{
    return part == TILI_PART_ALPHA || part == TILI_PART_MASK ? 1 : plan->planes;
}

uint64_t tili_tile_count(const tili_plan *plan, unsigned level, tili_part part);

/* Adds a level with every part that the plan calls for. */
tili_planned_level *tili_add_level(tili_plan *plan, uint32_t width, uint32_t height, bool reduced);

/* Adds halved levels until there are `overviews`, or with -1 until one fits a tile. */
void tili_add_halved_levels(tili_plan *plan, int overviews);

/* Chooses the levels that are grids. */
bool tili_apply_layout(tili_plan *plan, tili_layout layout, tili_error *err);

/* Parts and levels with the same number are coded alike. */
#define TILI_ENCODING_COUNT (4 * TILI_PART_COUNT)

static inline unsigned tili_encoding_number(const tili_plan *plan, unsigned level, tili_part part)
{
    const bool own_settings = tili_level_encoding(plan, level) != &plan->encoding,
               as_grid = part != TILI_PART_IMAGE && plan->levels[level].as_grid;
    return 4 * part + 2 * own_settings + as_grid;
}

/* How a part is coded. Auxiliary parts are always lossless. */
tili_encoding tili_part_encoding(const tili_plan *plan, unsigned level, tili_part part);

#endif
