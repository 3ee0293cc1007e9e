/* SPDX-License-Identifier: MIT */
/* The top-level boxes of a file under a transaction: where its data and its header go. */
#ifndef TILI_WRITE_BOXES_H
#define TILI_WRITE_BOXES_H

#include "heif/model.h"
#include "write/transaction.h"

typedef struct tili_file_boxes
{
    uint64_t meta, meta_room; /* the start of 'meta', and its size with the 'free' box after it */
    tili_file_box last;
} tili_file_boxes;

/* Finds the boxes, and clears away what an interrupted writer has left at the end. */
bool tili_survey_boxes(tili_transaction *transaction, const tili_heif *heif, tili_file_boxes *boxes,
                       tili_error *err);

/* Gives the file a mark if it has none, which changes none of its content, and begins the tail. */
bool tili_begin_appending(tili_transaction *transaction, tili_file_boxes *boxes, tili_error *err);

/* Writes a whole 'meta' box and its seal, makes the tail an 'mdat', and commits. */
bool tili_commit_header(tili_transaction *transaction, const tili_file_boxes *boxes, tili_span meta,
                        tili_seal seal, tili_error *unfinished, tili_error *err);

/* Fails unless the range lies within an 'mdat' and holds no other data than that of 'tili' items.
 */
bool tili_check_overwritable(const tili_heif *heif, tili_range range, tili_error *err);

#endif
