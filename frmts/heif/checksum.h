/* SPDX-License-Identifier: MIT */
/* The one checksum of tiles, items, the header and commits: zlib's CRC-32, stored big-endian. */
#ifndef TILI_HEIF_CHECKSUM_H
#define TILI_HEIF_CHECKSUM_H

#include "base/bytes.h"

#define TILI_CHECKSUM_SIZE 4

/* Continues the checksum of earlier bytes, or starts from 0. */
uint32_t tili_checksum(uint32_t so_far, tili_span bytes);

/* Whether the last bytes are the checksum of the others. */
bool tili_ends_in_checksum(tili_span bytes);

#endif
