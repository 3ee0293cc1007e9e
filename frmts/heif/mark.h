/* SPDX-License-Identifier: MIT */
/* The mark: a 'free' box before 'meta' that holds the header's checksum and says which commit is
 * the latest. doc/format.md gives its bytes. */
#ifndef TILI_HEIF_MARK_H
#define TILI_HEIF_MARK_H

#include "heif/box.h"

/* Places within the box's payload. */
enum
{
    TILI_MARK_SIGNATURE_SIZE = 8,
    TILI_MARK_SEAL = 12,
    TILI_MARK_BEGUN = 20,
    TILI_MARK_FINISHED = 40,
    TILI_MARK_SIZE = 60,

    TILI_SEAL_SIZE = TILI_MARK_BEGUN - TILI_MARK_SEAL,
    TILI_SLOT_SIZE = TILI_MARK_FINISHED - TILI_MARK_BEGUN
};

/* A state of the file. */
typedef struct tili_commit
{
    uint64_t journal; /* where the one that led to it starts; 0 before the first commit */
    uint64_t end;     /* of the journal, and of the file; 0 if it is not known */
} tili_commit;

static inline bool tili_commit_equal(tili_commit a, tili_commit b)
{
    return a.journal == b.journal && a.end == b.end;
}

typedef struct tili_seal
{
    uint32_t first_checked; /* items from this ID on have checksums; 0 if there is no seal */
    uint32_t checksum;
} tili_seal;

typedef struct tili_mark
{
    bool exists; /* if not, all below is zero */
    tili_seal seal;
    tili_commit latest;
    bool is_unfinished; /* the latest commit holds, but its changes may not all be in place */
} tili_mark;

/* The box that holds the mark, or will once a commit needs one: the first 'free' box that is large
 * enough, else 'meta'. Its type is 0 if there is neither. */
bool tili_find_mark_box(const tili_io *io, tili_file_box *box, tili_error *err);

bool tili_parse_mark(const uint8_t bytes[TILI_MARK_SIZE], tili_mark *mark, tili_error *err);

void tili_store_mark(uint8_t bytes[TILI_MARK_SIZE], tili_seal seal, tili_commit commit);
void tili_store_seal(uint8_t bytes[TILI_SEAL_SIZE], tili_seal seal);
void tili_store_slot(uint8_t bytes[TILI_SLOT_SIZE], tili_commit commit);

/* `brands` and `meta` are the payloads of 'ftyp' and 'meta'. */
tili_seal tili_seal_for(tili_span brands, tili_span meta, uint32_t first_checked);

/* What a commit appends first: a 'free' box that reaches to the end of the file. */
#define TILI_TAIL_HEADER "\0\0\0\0freetilitail"
#define TILI_TAIL_HEADER_SIZE 16

#endif
