/* SPDX-License-Identifier: MIT */
/* The mark, journals and checksums; and a commit to whatever file opens. */
#include "../unit/faulty_disk.h"
#include "heif/edit.h"
#include "heif/journal.h"
#include "heif/parse.h"
#include "image/verify.h"
#include "target.h"
#include "write/update.h"

const char FAVOURED_ITEMS[] = "";

static void verify(tili_heif *heif)
{
    uint64_t unchecked;
    heif->first_checked = 1; /* or any change to the header would end the checks */
    heif->has_broken_seal = false;
    tili_verify(heif, &unchecked, IGNORED);
}

static void commit_a_note(faulty_disk *disk)
{
    const tili_limits limits = fuzz_limits();
    tili_error err = {0};
    tili_updater *updater = tili_updater_create(&disk->io, &limits, true, &err);
    tili_heif *model = updater ? tili_updater_model(updater) : NULL;
    const tili_span note = {(const uint8_t *)"note", 4};
    if (model && tili_add_metadata_item(model, "mime", "text/plain", note, model->primary, &err) &&
        tili_updater_commit(updater, IGNORED, &err))
    {
        tili_heif *again = tili_heif_open(&disk->io, &limits, &err);
        require(again ? again->item_count == model->item_count && !again->has_broken_seal
                      : err.status == TILI_OVER_LIMIT,
                "what was committed can be read", &err);
        tili_heif_destroy(again);
    }
    else
        require(err.status != TILI_OK, "a failure names its cause", NULL);
    tili_updater_destroy(updater);
}

/* No mutation would pass a journal's checksum, so the input's last bytes are made into one: a
 * count, then that many bytes of short offsets, sizes and content. */
static void put_changes(tili_span input, tili_buffer *changes)
{
    const size_t count = TILI_MIN(input.data[input.size - 1], input.size - 1);
    tili_cursor cursor = {input.data + input.size - 1 - count, count, false};
    for (uint64_t offset = 0; cursor.left;)
    {
        offset += tili_get8(&cursor);
        const tili_span bytes = tili_get_span(&cursor, tili_get8(&cursor) % 8);
        tili_put_change(changes, (tili_change){offset, bytes, bytes});
        offset += bytes.size;
    }
}

static void interrupt_a_commit(faulty_disk *disk, tili_span input, tili_commit previous)
{
    tili_file_box box;
    tili_buffer changes = {0}, journal = {0};
    put_changes(input, &changes);
    if (tili_find_mark_box(&disk->io, &box, IGNORED) && box.type == TILI_4CC("free") &&
        tili_pack_journal(tili_buffer_span(&changes), previous, &journal, IGNORED))
    {
        uint8_t slot[TILI_SLOT_SIZE];
        tili_store_slot(slot, (tili_commit){input.size, input.size + journal.size});
        disk->io.write(disk, input.size, journal.data, journal.size, IGNORED);
        disk->io.write(disk, box.payload.offset + TILI_MARK_BEGUN, slot, sizeof slot, IGNORED);
    }
    tili_buffer_free(&changes);
    tili_buffer_free(&journal);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const tili_limits limits = fuzz_limits();
    faulty_disk disk;
    disk_open(&disk, (tili_span){data, size}, 0);
    tili_heif *early = tili_heif_open(&disk.io, &limits, IGNORED);
    if (early && data[size - 1] % 2)
        interrupt_a_commit(&disk, (tili_span){data, size}, early->commit);
    commit_a_note(&disk);
    if (early)
        verify(early);
    tili_heif_destroy(early);
    disk_close(&disk);
    return 0;
}
