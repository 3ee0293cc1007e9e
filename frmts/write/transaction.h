/* SPDX-License-Identifier: MIT */
/* Changing a file so that, whenever the writer stops, it is wholly old or wholly new.
 *
 * New data is appended, inside a 'free' box. Changes to the bytes that were there wait in memory.
 * The commit then goes:
 *
 *   append their journal; sync; name it in the mark's first slot; sync;
 *   make the changes; sync; name it in the second slot.
 *
 * The write of the first slot is the commit. From then on a reader takes the changes from the
 * journal, and the next writer finishes them. */
#ifndef TILI_WRITE_TRANSACTION_H
#define TILI_WRITE_TRANSACTION_H

#include "base/limits.h"
#include "heif/mark.h"
#include "heif/patches.h"

typedef struct tili_transaction
{
    tili_io io; /* the file as it will be; it can be written once the tail has begun */

    const tili_io *file;
    tili_limits limits;
    bool is_locked; /* no other writer can be at work */
    tili_file_box mark_box;
    tili_mark mark;
    uint64_t tail; /* where the appended data starts; 0 while there is none to take back */
    tili_patches patches;
} tili_transaction;

/* Finishes a commit that was interrupted. The transaction must stay at one address. Close it also
 * after a failure. */
bool tili_transaction_open(tili_transaction *transaction, const tili_io *file,
                           const tili_limits *limits, bool is_locked, tili_error *err);

/* Takes back all that was not committed. */
void tili_transaction_close(tili_transaction *transaction);

/* Appends TILI_TAIL_HEADER, which the caller may change like the bytes before it. */
bool tili_transaction_begin_tail(tili_transaction *transaction, tili_error *err);

/* The file must have a mark. `last_box` is where a box with a 64-bit size starts, which is made to
 * reach over the journal. If the commit holds but could not be finished, `unfinished` says why. */
bool tili_transaction_commit(tili_transaction *transaction, uint64_t last_box,
                             tili_error *unfinished, tili_error *err);

/* A write that outlasts a power cut, as do all before it. */
bool tili_write_durably(const tili_io *file, uint64_t offset, tili_span bytes, tili_error *err);

#endif
