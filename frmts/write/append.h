/* SPDX-License-Identifier: MIT */
/* Adding data and a new 'meta' to an existing file, so that it is valid after every single write.
 *
 * While data is appended, the last 'mdat' has size 0: "to the end of the file". A 'meta' that
 * changes its shape is written there too, and takes over when the old one is renamed 'free'. */
#ifndef TILI_WRITE_APPEND_H
#define TILI_WRITE_APPEND_H

#include "heif/model.h"
#include "write/store.h"

typedef struct tili_appender
{
    tili_heif *heif;
    tili_data_store store;
    uint64_t mdat; /* where the open box starts */
} tili_appender;

/* Opens the end of the model's file. Free `store` afterwards, also after a failure. */
bool tili_begin_append(tili_appender *appender, tili_heif *heif, tili_error *err);

/* Whether the model would be written as the file has it. */
bool tili_meta_is_unchanged(tili_heif *heif, bool *unchanged, tili_error *err);

/* Closes the end of the file and writes the model. `in_place` is for a model in which only
 * extents have grown: any mixture of the old and the new bytes is then valid too. */
bool tili_end_append(tili_appender *appender, bool in_place, tili_error *err);

/* Fails unless the range lies within an 'mdat' and holds no other data than that of 'tili' items.
 */
bool tili_check_overwritable(const tili_heif *heif, tili_range range, tili_error *err);

#endif
