/* SPDX-License-Identifier: MIT */
/* Changes to a model. All copy what they are given. Call tili_heif_index before the next look-up.
 */
#ifndef TILI_HEIF_EDIT_H
#define TILI_HEIF_EDIT_H

#include "heif/model.h"

/* Gives the item the next free ID. The pointer is valid until another item is added or removed. */
tili_item *tili_add_item(tili_heif *heif, const char *type, const char *name, tili_error *err);

/* Adds a hidden item that holds `data`, with a 'cdsc' reference to `described`. With a content
 * type it is a 'mime' item. */
tili_item *tili_add_metadata_item(tili_heif *heif, const char *type, const char *content_type,
                                  tili_span data, uint32_t described, tili_error *err);

/* Also drops the item's associations, references and group memberships. */
void tili_remove_item(tili_heif *heif, uint32_t id);

/* Adds an extent of this file to the end of the item's data. */
bool tili_add_extent(tili_item *item, tili_range range, tili_error *err);

/* Equal properties are stored once. tili_add_properties takes a sequence of whole boxes, and
 * marks as essential those without which an image cannot be decoded. */
bool tili_intern_property(tili_heif *heif, tili_box box, uint32_t *index, tili_error *err);
bool tili_add_property(tili_heif *heif, uint32_t owner, tili_box box, bool essential,
                       tili_error *err);
bool tili_add_properties(tili_heif *heif, uint32_t owner, const tili_buffer *boxes,
                         tili_error *err);
bool tili_is_decoding_property(uint32_t type);
void tili_remove_properties(tili_heif *heif, uint32_t owner, const char *type);
void tili_remove_matching_properties(tili_heif *heif, uint32_t owner, bool (*matches)(tili_box));

bool tili_add_reference(tili_heif *heif, const char *type, uint32_t from, uint32_t to,
                        tili_error *err);

/* Gives the group the next free ID; items and groups share one range. */
tili_group *tili_add_group(tili_heif *heif, const char *type, uint32_t flags,
                           const uint32_t *members, size_t count, tili_span tail, tili_error *err);
void tili_remove_group(tili_heif *heif, const tili_group *group);

/* Returns the index for tili_item.data_reference, or 0. */
uint16_t tili_add_data_reference(tili_heif *heif, tili_box entry, tili_error *err);

/* Makes a span's bytes last as long as the model. */
bool tili_heif_keep(tili_heif *heif, tili_span *span, tili_error *err);

#endif
