/* SPDX-License-Identifier: MIT */
#include "image/kind.h"

#include "codec/headers.h"
#include "image/auxiliary.h"
#include "image/channels.h"
#include "image/transform.h"

#include <string.h>

/* Item types that hold no image. Any other with an 'ispe' does, if in a codec that we lack. */
bool tili_is_image_item(const tili_heif *heif, const tili_item *item)
{
    if (item->type == TILI_4CC("iden") && tili_references_from(heif, item->id, "dimg").count == 0)
        return false;
    return item->type != TILI_4CC("mime") && item->type != TILI_4CC("rgan") &&
           tili_find_property(heif, item->id, "ispe").type;
}

static const tili_image_kind *kind_of(uint32_t type)
{
    static const struct
    {
        const char *type;
        const tili_image_kind *kind;
    } KINDS[] = {{"tili", &tili_tili_kind},     {"grid", &tili_grid_kind},
                 {"unci", &tili_unci_kind},     {"iovl", &tili_overlay_kind},
                 {"iden", &tili_identity_kind}, {"cfen", &tili_cfen_kind},
                 {"tmap", &tili_tone_map_kind}, {"hvt1", &tili_hevc_tile_kind}};

    for (size_t i = 0; i < TILI_COUNT(KINDS); i++)
        if (type == TILI_4CC(KINDS[i].type))
            return KINDS[i].kind;
    return &tili_single_kind;
}

bool tili_item_size(const tili_heif *heif, uint32_t id, uint32_t *width, uint32_t *height,
                    tili_error *err)
{
    const tili_box ispe = tili_find_property(heif, id, "ispe");
    tili_cursor cursor = tili_cursor_on(ispe.payload);
    tili_get_full_box(&cursor);
    *width = tili_get32(&cursor);
    *height = tili_get32(&cursor);
    return ispe.type ? tili_cursor_check(&cursor, "ispe", err)
                     : tili_fail(err, TILI_DAMAGED,
                                 "the 'ispe' property, which gives its size, is missing");
}

bool tili_check_essential(tili_box property, tili_error *err)
{
    static const char KNOWN[][5] = {
        "ispe", "pixi", "colr", "hvcC", "av1C", "jpgC", "j2kH", "uncC", "cmpd", "cmpC", "icef",
        "tilC", "auxC", "irot", "imir", "clap", "pasp", "clli", "mdcv", "cclv", "amve", "reve",
        "ndwt", "udes", "altt", "crtt", "mdft", "mcrs", "mtxf", "tiep", "rloc", "mskC", "a1lx"};
    for (size_t i = 0; i < TILI_COUNT(KNOWN); i++)
        if (property.type == TILI_4CC(KNOWN[i]))
            return true;
    /* The default operating point and "any layer" ask for what decoders do anyway. */
    tili_cursor cursor = tili_cursor_on(property.payload);
    if ((property.type == TILI_4CC("a1op") && tili_get8(&cursor) == 0) ||
        (property.type == TILI_4CC("lsel") && tili_get16(&cursor) == 0xFFFF))
        return true;
    return tili_fail(err, TILI_UNSUPPORTED, "the essential property '%s' is not supported",
                     tili_4cc_text(property.type).text);
}

bool tili_check_item_properties(const tili_heif *heif, uint32_t id, tili_error *err)
{
    const tili_associations links = tili_associations_of(heif, id);
    for (size_t i = 0; i < links.count; i++)
        if (links.at[i].essential &&
            !tili_check_essential(heif->properties[links.at[i].property], err))
            return false;
    return true;
}

bool tili_take_item_properties(const tili_heif *heif, uint32_t id, tili_coding *coding,
                               tili_error *err)
{
    const tili_associations links = tili_associations_of(heif, id);
    for (size_t i = 0; i < links.count; i++)
        if (!tili_coding_take(coding, heif->properties[links.at[i].property], err))
            return false;
    return true;
}

void tili_apply_opening(tili_opening opening, tili_coding *coding)
{
    coding->luma_only = opening.luma_only;
    coding->colour.full_range = coding->colour.full_range || opening.keeps_range;
}

bool tili_finish_from_sample(const tili_heif *heif, const tili_item *item, tili_range range,
                             tili_coding *coding, tili_error *err)
{
    enum
    {
        SAMPLE_SIZE = 1 << 18
    }; /* Exif and ICC segments may precede a JPEG's frame header */

    tili_buffer sample = {0};
    range.size = TILI_MIN(range.size, SAMPLE_SIZE);
    const bool ok = tili_item_append(heif, item, range, &sample, err) &&
                    tili_coding_finish(coding, tili_buffer_span(&sample), &heif->limits, err);
    tili_buffer_free(&sample);
    return ok;
}

bool tili_item_coding(tili_opening opening, const tili_item *item, tili_coding *coding,
                      tili_error *err)
{
    const tili_heif *heif = opening.heif;
    if (!tili_coding_begin(coding, item->type, err) ||
        !tili_item_size(heif, item->id, &coding->width, &coding->height, err) ||
        !tili_take_item_properties(heif, item->id, coding, err))
        return false;
    tili_apply_opening(opening, coding);
    if (tili_coding_needs_sample(coding))
        return tili_finish_from_sample(heif, item, (tili_range){0, item->size}, coding, err);
    return tili_coding_finish(coding, (tili_span){0}, &heif->limits, err);
}

bool tili_find_sign(const tili_heif *heif, const tili_item *item, tili_range range,
                    tili_coding *coding, tili_error *err)
{
    if (!tili_is_jpeg2000(coding->compress) || coding->format.number == TILI_SIGNED)
        return true;
    uint8_t start[TILI_J2K_START_SIZE];
    range.size = TILI_MIN(range.size, sizeof start);
    if (!tili_item_read(heif, item, range, start, err))
        return false;
    if (tili_j2k_is_signed((tili_span){start, (size_t)range.size}))
        coding->format.number = TILI_SIGNED;
    return true;
}

bool tili_reserve(tili_opening opening, uint64_t bytes, tili_error *err)
{
    opening.spent->bytes = tili_add(opening.spent->bytes, bytes);
    return tili_within_share(&opening.heif->limits, TILI_MAX_BYTES, 1, opening.spent->bytes,
                             "bytes held in memory for one image", err);
}

static tili_image *open_as(const tili_image_kind *kind, tili_opening opening, const tili_item *item,
                           tili_error *err)
{
    tili_image *image = tili_image_create(kind->size, kind->ops, opening.heif, item, err);
    if (image && kind->open(image, opening, err))
        return tili_image_measured(image, err);
    tili_image_destroy(image);
    return NULL;
}

/* Tile items only save work: without them, a picture that has data of its own is decoded whole. */
static tili_image *open_tiled_picture(tili_opening opening, const tili_item *item, tili_error *err)
{
    if (item->size == 0 || !tili_find_property(opening.heif, item->id, "hvcC").type)
        return open_as(&tili_hevc_picture_kind, opening, item, err);
    tili_image *image = open_as(&tili_hevc_picture_kind, opening, item, &(tili_error){0});
    return image ? image : open_as(&tili_single_kind, opening, item, err);
}

static tili_image *open_item(tili_opening opening, const tili_item *item, tili_error *err)
{
    enum
    {
        ITEMS_PER_INPUT = 256
    }; /* an open image costs far more than an item does */

    const tili_limits *limits = &opening.heif->limits;
    if (!tili_within_limit(limits, TILI_MAX_NESTING, opening.depth++, err) ||
        !tili_within_share(limits, TILI_MAX_ITEMS, ITEMS_PER_INPUT, ++opening.spent->images,
                           "levels and inputs of one image", err) ||
        !tili_check_auxiliaries(opening.heif, item->id, err) ||
        !tili_check_item_properties(opening.heif, item->id, err) ||
        !tili_item_check(opening.heif, item, err))
        return NULL;
    const bool has_tile_items =
        item->type == TILI_4CC("hvc1") && tili_references_to(opening.heif, item->id, "tbas").count;
    tili_image *image = has_tile_items ? open_tiled_picture(opening, item, err)
                                       : open_as(kind_of(item->type), opening, item, err);
    return image ? tili_apply_transforms(tili_apply_pixi(image, err), item->id, err) : NULL;
}

tili_image *tili_open_input(tili_opening opening, uint32_t id, tili_error *err)
{
    const tili_item *item = tili_require_item(opening.heif, id, err);
    tili_image *image = item ? open_item(opening, item, err) : NULL;
    if (item && !image && (opening.depth == 0 || err->status != TILI_OVER_LIMIT))
        tili_error_prefix(err, "item %u ('%s')", id, tili_4cc_text(item->type).text);
    return image;
}

tili_image *tili_open_image(const tili_heif *heif, uint32_t id, bool luma_only, tili_error *err)
{
    tili_spending spent = {0};
    return tili_open_input((tili_opening){.heif = heif, .luma_only = luma_only, .spent = &spent},
                           id, err);
}
