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
    TILI_MODE,
    TILI_BILINEAR,
    TILI_CUBIC,
    TILI_CUBIC_SPLINE,
    TILI_LANCZOS,
    TILI_RMS,
    TILI_GAUSS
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
    bool reduced; /* made from the level before; else the source gives it */
    bool as_grid;
    bool full_chroma; /* 4:4:4 with soft_chroma, whatever the encoding says */
    bool stored[TILI_PART_COUNT];
    const tili_coding *copied[TILI_PART_COUNT]; /* if the source gives this part's tiles as coded */
} tili_planned_level;

/* A band's colour can be changed after it has been stored. */
typedef enum tili_alpha_role
{
    TILI_ALPHA_AS_STORED,
    TILI_ALPHA_IS_DATA,       /* it hides nothing, and is reduced as a colour is */
    TILI_ALPHA_REPEATS_COLOUR /* it is read, but stored only as that colour */
} tili_alpha_role;

typedef struct tili_alpha_use
{
    tili_alpha_role role;
    const uint8_t *nodata; /* if it is data; may be NULL */
    uint32_t plane;        /* these name the colour that it repeats */
    unsigned channel;
} tili_alpha_use;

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
    tili_alpha_use alpha;
    const uint8_t *fill; /* what an empty tile holds: one sample per channel, plane by plane */
    bool has_nodata;
    const uint8_t
        *nodata; /* of the colour channels, in the order of `fill`; NULL if it is `fill` */
    const uint8_t *lacks_nodata; /* flags the channels that have none, in the same order */
    const uint8_t *joint_nodata; /* GDAL's NODATA_VALUES, in the same order; or NULL */

    /* A mask that only repeats what the colours say (GDAL's NODATA_VALUES) is read but not stored.
     */
    bool mask_is_implied;

    tili_planned_level levels[TILI_MAX_LEVELS];
    unsigned level_count;
    unsigned first_level; /* those before it are left alone */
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

    /* Reads the image (without alpha), the alpha or the mask of a level that is not `reduced`. An
     * update also reads the unchanged surroundings of a change, at any level. */
    bool (*read)(void *context, unsigned level, tili_part part, uint32_t plane, tili_rect window,
                 tili_view view, tili_error *err);

    /* Adds a coded tile of a `copied` part to `out`, or nothing for a blank one. */
    bool (*copy)(void *context, unsigned level, tili_part part, uint32_t plane, uint32_t column,
                 uint32_t row, tili_buffer *out, tili_error *err);

    /* Optional. A window that is not covered is empty in a new file, and unchanged in an update. */
    tili_coverage (*coverage)(void *context, unsigned level, uint32_t plane, tili_rect window);

    /* Optional, for an update: whether a part of a covered tile needs to be coded anew. */
    bool (*has_changed)(void *context, tili_part part, uint32_t plane, uint32_t column,
                        uint32_t row);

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

/* The pixels of a level that lie in one of its tiles. */
static inline tili_rect tili_tile_window(const tili_plan *plan, unsigned level, uint32_t column,
                                         uint32_t row)
{
    const tili_rect whole = {0, 0, plan->levels[level].width, plan->levels[level].height};
    const uint32_t width = plan->encoding.width, height = plan->encoding.height;
    return tili_intersect(whole, (int64_t)column * width, (int64_t)row * height, width, height);
}

static inline uint32_t tili_part_planes(const tili_plan *plan, tili_part part)
{
    return part == TILI_PART_ALPHA || part == TILI_PART_MASK ? 1 : plan->planes;
}

uint64_t tili_tile_count(const tili_plan *plan, unsigned level, tili_part part);

/* Adds a level with every part that the plan calls for. */
tili_planned_level *tili_add_level(tili_plan *plan, uint32_t width, uint32_t height, bool reduced);

/* Whether a level of this size can be reduced straight from level `finer`. That holds all the
 * tiles under one of its own in memory. */
bool tili_can_reduce(const tili_plan *plan, unsigned finer, uint32_t width, uint32_t height);

/* Adds a level reduced from the last one, and between them as few unstored halvings as memory asks
 * for. NULL if the plan has no room for them. */
tili_planned_level *tili_add_reduced_level(tili_plan *plan, uint32_t width, uint32_t height);

/* Adds halved levels until there are `overviews`, or with -1 until one fits a tile. */
void tili_add_halved_levels(tili_plan *plan, int overviews);

/* Chooses the levels that are grids. */
bool tili_apply_layout(tili_plan *plan, tili_layout layout, tili_error *err);

/* Parts and levels with the same number are coded alike. */
#define TILI_ENCODING_COUNT (4 * TILI_PART_COUNT)

static inline unsigned tili_encoding_number(const tili_plan *plan, unsigned level, tili_part part)
{
    const tili_planned_level *own = &plan->levels[level];
    const bool own_settings = tili_level_encoding(plan, level) != &plan->encoding;
    return 4 * part + 2 * own_settings +
           (part == TILI_PART_IMAGE ? own->full_chroma : own->as_grid);
}

/* How a part is coded. Auxiliary parts are always lossless. */
tili_encoding tili_part_encoding(const tili_plan *plan, unsigned level, tili_part part);

#endif
