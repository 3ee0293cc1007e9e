/* SPDX-License-Identifier: MIT */
/* A file as it was at one commit, however it changes while it is read. No lock is taken.
 *
 * A commit sets the mark before it changes a byte in place. So a look at the mark after each read
 * tells whether those bytes may be newer, and the journals say what they were. */
#ifndef TILI_HEIF_SNAPSHOT_H
#define TILI_HEIF_SNAPSHOT_H

#include "base/limits.h"
#include "heif/mark.h"

typedef struct tili_snapshot tili_snapshot;

/* Of the latest commit, finished or not. `file` must outlive it. */
tili_snapshot *tili_snapshot_take(const tili_io *file, const tili_limits *limits, tili_error *err);
void tili_snapshot_destroy(tili_snapshot *snapshot);

/* What to read from. Several threads may. */
const tili_io *tili_snapshot_io(const tili_snapshot *snapshot);

/* The mark as that commit leaves it. */
tili_mark tili_snapshot_mark(const tili_snapshot *snapshot);

#endif
