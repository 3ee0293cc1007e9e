/* SPDX-License-Identifier: MIT */
/* Alone in its file, so that a fuzzer can link its own and reach what lies behind the checksums. */
#include "region/page.h"

bool tili_crc_matches(tili_span bytes, uint32_t crc)
{
    return tili_page_crc(bytes) == crc;
}
