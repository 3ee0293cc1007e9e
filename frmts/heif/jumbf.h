/* SPDX-License-Identifier: MIT */
/* An ISO base media file inside a JPEG: a JUMBF (ISO/IEC 19566-5) box, cut into APP11 segments. */
#ifndef TILI_HEIF_JUMBF_H
#define TILI_HEIF_JUMBF_H

#include "base/io.h"
#include "base/limits.h"

/* Gives read access to the first such file in `outer`, which must outlive it. `*inner` is NULL if
 * `outer` is no JPEG; a JPEG without such a file is an error. */
bool tili_open_embedded(const tili_io *outer, const tili_limits *limits, tili_io **inner,
                        tili_error *err);
void tili_close_embedded(tili_io *inner);

#endif
