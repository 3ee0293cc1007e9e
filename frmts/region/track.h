/* SPDX-License-Identifier: MIT */
/* Region tracks: regions that annotate the frames of a video or an image sequence. */
#ifndef TILI_REGION_TRACK_H
#define TILI_REGION_TRACK_H

#include "region/draw.h"

/* Nothing in a file tells these forms of a sample apart. */
typedef enum tili_track_form
{
    TILI_TRACK_PUBLISHED,
    TILI_TRACK_EXTRAPOLATE, /* a draft: a region may have a speed */
    TILI_TRACK_INTERPOLATE  /* a draft: a sample may be reached gradually from the one before */
} tili_track_form;

typedef struct tili_track_settings
{
    tili_track_form form;
    double evolution_scale; /* 0 for 2 to the power of half the field size */
} tili_track_settings;

/* One region during one stretch of time. A moving region has one for each frame. */
typedef struct tili_moment
{
    uint32_t track, region_id;
    double start, end;    /* seconds */
    tili_pose pose;       /* it points into the tili_tracks */
    tili_point to_pixels; /* the scale from the reference space to the frame */
} tili_moment;

typedef struct tili_tracks
{
    tili_moment *moments; /* by track, then sample */
    size_t moment_count;
    void **owned;
    size_t owned_count;
} tili_tracks;

/* For telling formats apart: it reads nothing unless the file has the brand of image sequences. */
bool tili_has_region_tracks(const tili_heif *heif);

/* Zero `tracks` first, and free it also after a failure; it then has the tracks that are sound. */
bool tili_read_tracks(const tili_heif *heif, const tili_track_settings *settings,
                      tili_tracks *tracks, tili_error *err);
void tili_tracks_free(tili_tracks *tracks);

#endif
