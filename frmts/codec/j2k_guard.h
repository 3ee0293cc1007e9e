/* SPDX-License-Identifier: MIT */
/* What OpenJPEG does not check.
 *
 * It allocates for every tile and precinct that the headers declare, returns zeros for tiles that
 * are absent, and looks for headers inside a marker segment that it does not know. */
#ifndef TILI_CODEC_J2K_GUARD_H
#define TILI_CODEC_J2K_GUARD_H

#include "codec/headers.h"

/* What a codestream holds anywhere. */
typedef struct tili_j2k_traits
{
    bool has_ht_blocks, has_classic_blocks;
    bool has_layers;             /* more than one quality layer */
    bool has_markers_in_packets; /* SOP, EPH or damage */
} tili_j2k_traits;

/* `header` is that of `data`, a whole codestream. */
bool tili_check_j2k_codestream(tili_span data, const tili_j2k_header *header,
                               tili_j2k_traits *traits, tili_error *err);

#endif
