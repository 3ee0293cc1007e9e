/* SPDX-License-Identifier: MIT */
/* One change to an existing file. Tiles are appended, never overwritten, and no table points at
 * one before it is whole. So a process that dies leaves every tile either old or new. */
#ifndef TILI_WRITE_UPDATE_H
#define TILI_WRITE_UPDATE_H

#include "write/plan.h"

typedef struct tili_updater tili_updater;

/* Parses the file anew; nothing is written yet. */
tili_updater *tili_updater_create(const tili_io *io, const tili_limits *limits, tili_error *err);
void tili_updater_destroy(tili_updater *updater);

/* The model, to change its metadata and its pyramid. */
tili_heif *tili_updater_model(tili_updater *updater);

/* Fails unless the plan's encoder makes tiles that can join those of the image. */
bool tili_check_updatable(const tili_plan *plan, tili_part part, const tili_image *image,
                          tili_error *err);

/* Appends the stored parts of a plan's levels. `images` has the image item of each such level, and
 * then only the tiles that the source covers are replaced. If all are 0, new items are made and
 * their IDs stored there. */
bool tili_updater_write(tili_updater *updater, const tili_plan *plan, uint32_t *images,
                        const tili_source *source, tili_error *err);

/* Appends bytes for the caller to make an extent of. Small items need only their `pending`. */
bool tili_updater_append(tili_updater *updater, tili_span bytes, tili_range *range,
                         tili_error *err);

/* Makes all of it visible. */
bool tili_updater_commit(tili_updater *updater, tili_error *err);

#endif
