/* SPDX-License-Identifier: MIT */
/* Geometries -> labelled and partitioned 'rgan' items, for other HEIF software. */
#ifndef TILI_REGION_OUTLINES_H
#define TILI_REGION_OUTLINES_H

#include "region/rgan.h"

typedef struct tili_outlines tili_outlines;

/* For an image of a size. */
tili_outlines *tili_outlines_create(uint32_t width, uint32_t height, tili_error *err);
void tili_outlines_destroy(tili_outlines *outlines);

/* Labels are numbered from 0 as they are added. */
bool tili_outlines_add_label(tili_outlines *outlines, const char *name, const char *tags,
                             uint32_t *label, tili_error *err);

/* `wkb` is big-endian, in pixels, and has no curves. Each point, line and ring makes one region. */
bool tili_outlines_add(tili_outlines *outlines, tili_span wkb, uint32_t label, tili_error *err);

typedef struct tili_outline_report
{
    uint32_t first_item, item_count;
    uint64_t regions, stored_regions;
    uint64_t items_for_all;                     /* what it would take to store every region */
    uint64_t labels, own_labels, listed_labels; /* the listed ones share a 'udes', as its tags */
} tili_outline_report;

/* As many region items as still keep the file within libheif's default limits. */
uint64_t tili_room_for_outlines(const tili_heif *heif);

/* Adds at most `max_items` items that describe `image`. */
bool tili_store_outlines(tili_outlines *outlines, tili_heif *heif, uint32_t image,
                         uint64_t max_items, tili_outline_report *report, tili_error *err);

/* Adds a hidden 'rgan' item that goes behind the tiles. */
tili_item *tili_add_region_item(tili_heif *heif, uint32_t image, tili_error *err);

#endif
