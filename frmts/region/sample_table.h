/* SPDX-License-Identifier: MIT */
/* The sample tables of a track (ISO/IEC 14496-12 8.6 and 8.7). */
#ifndef TILI_REGION_SAMPLE_TABLE_H
#define TILI_REGION_SAMPLE_TABLE_H

#include "base/limits.h"
#include "heif/box.h"

/* The payload at a path of boxes such as "mdia/minf/stbl"; empty if there is none. */
tili_span tili_box_at(tili_span boxes, const char *path);

/* The track_ID in the payload of a 'trak' box; 0 if it has none. */
uint32_t tili_track_id(tili_span track);

typedef struct tili_sample
{
    double start, end; /* seconds of presentation time */
    bool is_sync;
    tili_range range;
} tili_sample;

typedef struct tili_sample_table
{
    tili_sample *at; /* by start; for free(), also after a failure */
    size_t count;
} tili_sample_table;

/* Of an edit list, only the delay at the start and the first edit's origin apply. */
bool tili_list_samples(tili_span movie, tili_span track, const tili_limits *limits,
                       tili_sample_table *samples, tili_error *err);

#endif
