/* SPDX-License-Identifier: MIT */
#include "heif/mark.h"

#include "heif/checksum.h"

#include <string.h>

static const uint8_t SIGNATURE[TILI_MARK_SIGNATURE_SIZE] = {'t', 'i', 'l', 'i', 'm', 'a', 'r', 'k'};

enum
{
    VERSION = 1
};

static bool can_hold_mark(const tili_file_box *box, const void *unused)
{
    (void)unused;
    return box->type == TILI_4CC("meta") ||
           (box->type == TILI_4CC("free") && box->payload.size >= TILI_MARK_SIZE);
}

bool tili_find_mark_box(const tili_io *io, tili_file_box *box, tili_error *err)
{
    return tili_search_file_boxes(io, can_hold_mark, NULL, box, err);
}

/* A slot that fails its checksum was being written, or is damaged. The other one is then right. */
static bool parse_slot(const uint8_t *bytes, tili_commit *commit)
{
    tili_cursor cursor = {bytes, TILI_SLOT_SIZE, false};
    if (!tili_ends_in_checksum((tili_span){bytes, TILI_SLOT_SIZE}))
        return false;
    commit->journal = tili_get(&cursor, 8);
    commit->end = tili_get(&cursor, 8);
    return true;
}

bool tili_parse_mark(const uint8_t bytes[TILI_MARK_SIZE], tili_mark *mark, tili_error *err)
{
    *mark = (tili_mark){.exists = memcmp(bytes, SIGNATURE, sizeof SIGNATURE) == 0};
    if (!mark->exists)
        return true;
    tili_cursor cursor = {bytes + sizeof SIGNATURE, TILI_MARK_SIZE - sizeof SIGNATURE, false};
    const uint32_t version = tili_get32(&cursor);
    if (version != VERSION)
        return tili_fail(err, TILI_UNSUPPORTED,
                         "the commit mark in the header has version %u, and this driver reads %d; "
                         "upgrade it, unless the file is damaged",
                         version, VERSION);
    mark->seal.first_checked = tili_get32(&cursor);
    mark->seal.checksum = tili_get32(&cursor);
    tili_commit finished = {0};
    parse_slot(bytes + TILI_MARK_FINISHED, &finished);
    mark->latest = finished;
    parse_slot(bytes + TILI_MARK_BEGUN, &mark->latest);
    mark->is_unfinished = mark->latest.journal && !tili_commit_equal(mark->latest, finished);
    return true;
}

void tili_store_slot(uint8_t bytes[TILI_SLOT_SIZE], tili_commit commit)
{
    tili_store(bytes, commit.journal, 8);
    tili_store(bytes + 8, commit.end, 8);
    tili_store(bytes + 16, tili_checksum(0, (tili_span){bytes, 16}), TILI_CHECKSUM_SIZE);
}

void tili_store_seal(uint8_t bytes[TILI_SEAL_SIZE], tili_seal seal)
{
    tili_store(bytes, seal.first_checked, 4);
    tili_store(bytes + 4, seal.checksum, TILI_CHECKSUM_SIZE);
}

void tili_store_mark(uint8_t bytes[TILI_MARK_SIZE], tili_seal seal, tili_commit commit)
{
    memcpy(bytes, SIGNATURE, sizeof SIGNATURE);
    tili_store(bytes + sizeof SIGNATURE, VERSION, 4);
    tili_store_seal(bytes + TILI_MARK_SEAL, seal);
    tili_store_slot(bytes + TILI_MARK_BEGUN, commit);
    tili_store_slot(bytes + TILI_MARK_FINISHED, commit);
}

tili_seal tili_seal_for(tili_span brands, tili_span meta, uint32_t first_checked)
{
    uint8_t first[4];
    tili_store(first, first_checked, sizeof first);
    const uint32_t boxes = tili_checksum(tili_checksum(0, brands), meta);
    return (tili_seal){first_checked, tili_checksum(boxes, (tili_span){first, sizeof first})};
}
