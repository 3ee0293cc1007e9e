/* SPDX-License-Identifier: MIT */
#include "write/waiting.h"

#include <stdlib.h>
#include <string.h>

uint64_t tili_walk_position(const tili_plan *plan, uint32_t column, uint32_t row)
{
    if (plan->by_rows)
        return (uint64_t)row << 32 | column;
    uint64_t position = 0;
    for (unsigned shift = 0; column || row; shift += 2, column /= 2, row /= 2)
        position |= (uint64_t)(row % 2 * 2 + column % 2) << shift;
    return position;
}

tili_rect tili_planned_tiles_in(const tili_plan *plan, tili_rect window)
{
    const uint32_t width = plan->encoding.width, height = plan->encoding.height;
    const uint32_t column = window.x / width, row = window.y / height;
    return (tili_rect){column, row, (window.x + window.width - 1) / width - column + 1,
                       (window.y + window.height - 1) / height - row + 1};
}

static tili_rect footprint_of(const tili_plan *plan, unsigned level, uint32_t column, uint32_t row)
{
    return tili_footprint_below(plan, level, tili_tile_window(plan, level, column, row));
}

static uint64_t due_position(const tili_waiting_list *list, unsigned level, uint32_t column,
                             uint32_t row)
{
    for (; level > list->base; level--)
    {
        const tili_rect children =
            tili_planned_tiles_in(list->plan, footprint_of(list->plan, level, column, row));
        column = children.x + children.width - 1;
        row = children.y + children.height - 1;
    }
    return tili_walk_position(list->plan, column, row);
}

/* Of tiles that are due together, the finer go first: the others may draw on them. */
static int compare(const tili_waiting_tile *a, const tili_waiting_tile *b)
{
    const uint64_t left[] = {a->due, a->level, a->row, a->column, a->plane},
                   right[] = {b->due, b->level, b->row, b->column, b->plane};
    for (size_t i = 0; i < TILI_COUNT(left); i++)
        if (left[i] != right[i])
            return left[i] < right[i] ? -1 : 1;
    return 0;
}

static bool lay_out_pieces(const tili_plan *plan, tili_waiting_tile *tile, tili_error *err)
{
    const tili_rect footprint = footprint_of(plan, tile->level, tile->column, tile->row);
    const tili_rect children = tile->children = tili_planned_tiles_in(plan, footprint);
    const size_t count = (size_t)children.width * children.height;
    tile->pieces = tili_alloc(count, sizeof *tile->pieces, err);
    tile->origins = tili_alloc(count, sizeof *tile->origins, err);
    for (size_t i = 0; tile->pieces && i < count; i++)
    {
        const tili_rect child =
            tili_tile_window(plan, tile->level - 1, children.x + (uint32_t)(i % children.width),
                             children.y + (uint32_t)(i / children.width));
        tile->pieces[i].window =
            tili_intersect(footprint, child.x, child.y, child.width, child.height);
    }
    return tile->pieces && tile->origins;
}

tili_waiting_tile *tili_waiting_at(tili_waiting_list *list, unsigned level, uint32_t plane,
                                   uint32_t column, uint32_t row, tili_error *err)
{
    tili_waiting_tile tile = {.due = due_position(list, level, column, row),
                              .level = level,
                              .plane = plane,
                              .column = column,
                              .row = row};
    size_t low = 0, high = list->count;
    while (low < high)
    {
        const size_t middle = low + (high - low) / 2;
        const int order = compare(&list->tiles[middle], &tile);
        if (order == 0)
            return &list->tiles[middle];
        if (order > 0)
            low = middle + 1;
        else
            high = middle;
    }
    if (!lay_out_pieces(list->plan, &tile, err) || !TILI_APPEND(list->tiles, list->count, err))
    {
        free(tile.pieces);
        free(tile.origins);
        return NULL;
    }
    memmove(&list->tiles[low + 1], &list->tiles[low], (list->count - 1 - low) * sizeof tile);
    list->tiles[low] = tile;
    return &list->tiles[low];
}

bool tili_take_due(tili_waiting_list *list, uint64_t position, tili_waiting_tile *tile)
{
    const bool any = list->count && list->tiles[list->count - 1].due < position;
    if (any)
        *tile = list->tiles[--list->count];
    return any;
}
