/* SPDX-License-Identifier: MIT */
/* A journal lists the bytes that one commit changes in place, as they were and as they will be.
 * doc/format.md gives its layout. */
#ifndef TILI_HEIF_JOURNAL_H
#define TILI_HEIF_JOURNAL_H

#include "base/limits.h"
#include "heif/mark.h"

typedef struct tili_change
{
    uint64_t offset;
    tili_span before, after; /* of one size */
} tili_change;

/* A journal's changes are a sequence of these. */
void tili_put_change(tili_buffer *changes, tili_change change);
bool tili_next_change(tili_cursor *changes, tili_change *change);

/* Replaces `out` by the journal as it is stored. */
bool tili_pack_journal(tili_span changes, tili_commit previous, tili_buffer *out, tili_error *err);

/* The commit before this one, which must have a journal. It always lies earlier in the file. */
bool tili_previous_commit(const tili_io *file, tili_commit commit, tili_commit *previous,
                          tili_error *err);

/* Replaces `changes` by those of a commit. They all lie before its journal. */
bool tili_load_journal(const tili_io *file, const tili_limits *limits, tili_commit commit,
                       tili_buffer *changes, tili_error *err);

#endif
