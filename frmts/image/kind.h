/* SPDX-License-Identifier: MIT */
/* What each kind of image item implements, and the help that it gets while it opens. */
#ifndef TILI_IMAGE_KIND_H
#define TILI_IMAGE_KIND_H

#include "image/open.h"

/* What has been opened so far: shared inputs could otherwise multiply without end. */
typedef struct tili_spending
{
    uint64_t images, bytes;
} tili_spending;

typedef struct tili_opening
{
    const tili_heif *heif;
    bool luma_only;
    bool keeps_range; /* luma comes as coded, even if its range is limited */
    unsigned depth;
    tili_spending *spent;
} tili_opening;

/* Counts memory that the image may hold until it is closed. */
bool tili_reserve(tili_opening opening, uint64_t bytes, tili_error *err);

/* Opens an input of a derived image. */
tili_image *tili_open_input(tili_opening opening, uint32_t id, tili_error *err);

/* Fails, naming it, for an essential property that we do not know. */
bool tili_check_essential(tili_box property, tili_error *err);
bool tili_check_item_properties(const tili_heif *heif, uint32_t id, tili_error *err);

/* Gives an item's properties to tili_coding_take. */
bool tili_take_item_properties(const tili_heif *heif, uint32_t id, tili_coding *coding,
                               tili_error *err);

/* Sets what the opening asks of a coding, once that has taken its properties. */
void tili_apply_opening(tili_opening opening, tili_coding *coding);

/* The `locate` of an image whose one tile is its item. */
bool tili_locate_whole_item(tili_image *image, uint64_t index, tili_tile *tile, tili_error *err);

/* Calls tili_coding_finish with the start of the range as the sample. */
bool tili_finish_from_sample(const tili_heif *heif, const tili_item *item, tili_range range,
                             tili_coding *coding, tili_error *err);

/* The finished coding of a coded item, as one tile of the size in its 'ispe'. */
bool tili_item_coding(tili_opening opening, const tili_item *item, tili_coding *coding,
                      tili_error *err);

/* A plain 'pixi' cannot say that samples are signed, but a JPEG 2000 codestream can. This corrects
 * a finished coding from the tile in the range. */
bool tili_find_sign(const tili_heif *heif, const tili_item *item, tili_range range,
                    tili_coding *coding, tili_error *err);

/* Each fills in an image made by tili_image_create with the size that its type's row gives. */
typedef struct tili_image_kind
{
    const tili_image_ops *ops;
    size_t size;
    bool (*open)(tili_image *image, tili_opening opening, tili_error *err);
} tili_image_kind;

extern const tili_image_kind tili_single_kind, tili_unci_kind, tili_grid_kind, tili_tili_kind,
    tili_overlay_kind, tili_identity_kind, tili_cfen_kind, tili_tone_map_kind, tili_hevc_tile_kind,
    tili_hevc_picture_kind;

#endif
