/* SPDX-License-Identifier: MIT */
#include "heif/checksum.h"

#include <libdeflate.h>

uint32_t tili_checksum(uint32_t so_far, tili_span bytes)
{
    return bytes.size ? libdeflate_crc32(so_far, bytes.data, bytes.size) : so_far;
}

bool tili_ends_in_checksum(tili_span bytes)
{
    tili_cursor cursor = tili_cursor_on(bytes);
    const tili_span covered = tili_get_span(&cursor, (uint64_t)bytes.size - TILI_CHECKSUM_SIZE);
    return tili_get32(&cursor) == tili_checksum(0, covered) && !cursor.overrun;
}
