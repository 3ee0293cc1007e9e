/* SPDX-License-Identifier: MIT */
/* Bytes -> model. */
#ifndef TILI_HEIF_PARSE_H
#define TILI_HEIF_PARSE_H

#include "heif/model.h"

/* Whether a file's first bytes are an 'ftyp' box with a HEIF brand. */
bool tili_looks_like_heif(tili_span start);

/* Whether a file's first bytes show the 'infe' box of a 'tili' item, as in most such files. */
bool tili_starts_with_tili_item(tili_span start);

/* One entry of 'ipma' or 'tipa': an index into 'ipco' from 1, or 0 for none. */
uint32_t tili_get_property_index(tili_cursor *cursor, uint32_t flags, bool *essential);

/* Reads the header and nothing else. The model goes on showing the file as it was at its latest
 * commit. `io` must outlive it. */
tili_heif *tili_heif_open(const tili_io *io, const tili_limits *limits, tili_error *err);

/* A model of the same file as another, from the payload of a 'meta' box that is not in it yet. */
tili_heif *tili_heif_with_meta(const tili_heif *model, tili_span meta, tili_error *err);

#endif
