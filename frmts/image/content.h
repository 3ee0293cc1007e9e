/* SPDX-License-Identifier: MIT */
/* The content of a metadata item, which its 'infe' box may declare as compressed. */
#ifndef TILI_IMAGE_CONTENT_H
#define TILI_IMAGE_CONTENT_H

#include "heif/model.h"

/* Replaces what `out` holds by the item's data, pending or stored, with its content_encoding
 * undone. */
bool tili_load_content(const tili_heif *heif, const tili_item *item, tili_buffer *out,
                       tili_error *err);

#endif
