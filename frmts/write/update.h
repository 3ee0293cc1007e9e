/* SPDX-License-Identifier: MIT */
/* One commit to an existing file: tiles, items and changes to the model, all or none. */
#ifndef TILI_WRITE_UPDATE_H
#define TILI_WRITE_UPDATE_H

#include "write/plan.h"

typedef struct tili_updater tili_updater;

/* Finishes or clears away an interrupted commit, and parses the file anew. `is_locked` says that
 * the caller keeps other writers out; otherwise the updater watches for them, and fails. */
tili_updater *tili_updater_create(const tili_io *io, const tili_limits *limits, bool is_locked,
                                  tili_error *err);

/* Takes back all that was not committed. */
void tili_updater_destroy(tili_updater *updater);

/* The model, to change its metadata and its pyramid. */
tili_heif *tili_updater_model(tili_updater *updater);

/* Fails unless the encoder of a plan's level makes tiles that can join those of the image. */
bool tili_check_updatable(const tili_plan *plan, unsigned level, tili_part part,
                          const tili_image *image, tili_error *err);

/* Replaces the tiles that the source covers, in the stored parts of a plan's levels, and those
 * above them. `images` has the image item of each level. */
bool tili_updater_replace(tili_updater *updater, const tili_plan *plan, const uint32_t *images,
                          const tili_source *source, tili_error *err);

/* As tili_writer_replaced_colours. */
bool tili_updater_replaced_colours(const tili_updater *updater);

/* Makes new items of the stored parts. A level that does not store its image has that item in
 * `images`; the others get theirs there. */
bool tili_updater_add(tili_updater *updater, const tili_plan *plan, uint32_t *images,
                      const tili_source *source, tili_error *err);

/* Appends bytes straight after those of the last call, without a checksum. Items need only their
 * `pending`. */
bool tili_updater_append(tili_updater *updater, tili_span bytes, tili_range *range,
                         tili_error *err);

/* A model of the file as a commit would leave it now. It must go before the updater does. */
tili_heif *tili_updater_preview(tili_updater *updater, tili_error *err);

/* If the commit holds but could not be finished, `unfinished` says why. Until the next updater does
 * that, other software may not read the file. */
bool tili_updater_commit(tili_updater *updater, tili_error *unfinished, tili_error *err);

#endif
