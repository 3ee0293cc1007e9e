/* SPDX-License-Identifier: MIT */
#include "heif/serialise.h"

#include <string.h>

/* Box versions with 32-bit IDs are used only when an ID needs them. */
static unsigned id_bytes(const tili_heif *heif)
{
    return heif->last_id > UINT16_MAX ? 4 : 2;
}

static unsigned id_version(const tili_heif *heif)
{
    return id_bytes(heif) == 4;
}

static void put_handler(const tili_heif *heif, tili_buffer *out)
{
    size_t box = tili_begin_full_box(out, "hdlr", 0, 0);
    tili_put(out, TILI_4CC("pict"), 8);
    tili_put_zeros(out, 13); /* reserved, and an empty name */
    tili_end_box(out, box);
    box = tili_begin_full_box(out, "pitm", id_version(heif), 0);
    tili_put(out, heif->primary, id_bytes(heif));
    tili_end_box(out, box);
}

static void put_dinf(const tili_heif *heif, tili_buffer *out)
{
    const size_t dinf = tili_begin_box(out, "dinf");
    const size_t dref = tili_begin_full_box(out, "dref", 0, 0);
    tili_put(out, heif->data_reference_count, 4);
    for (size_t i = 0; i < heif->data_reference_count; i++)
        tili_put_box(out, heif->data_references[i]);
    tili_end_box(out, dref);
    tili_end_box(out, dinf);
}

static void put_iinf(const tili_heif *heif, tili_buffer *out)
{
    const size_t iinf = tili_begin_full_box(out, "iinf", id_version(heif), 0);
    tili_put(out, heif->item_count, id_bytes(heif));
    for (size_t i = 0; i < heif->item_count; i++)
    {
        const tili_item *item = &heif->items[i];
        const size_t infe = tili_begin_full_box(out, "infe", 2 + id_version(heif), item->hidden);
        tili_put(out, item->id, id_bytes(heif));
        tili_put(out, 0, 2); /* item_protection_index */
        tili_put(out, item->type, 4);
        tili_put_string(out, item->name);
        if (item->type == TILI_4CC("mime"))
            tili_put_string(out, item->content_type);
        if (*item->content_encoding)
            tili_put_string(out, item->content_encoding);
        tili_put_bytes(out, item->parameters.data, item->parameters.size);
        tili_end_box(out, infe);
    }
    tili_end_box(out, iinf);
}

static bool put_iloc(const tili_heif *heif, tili_buffer *out, tili_error *err)
{
    const size_t iloc = tili_begin_full_box(out, "iloc", 1 + id_version(heif), 0);
    tili_put(out, 0x8800, 2); /* 8-byte offsets and lengths; no base offset, no index */
    tili_put(out, heif->item_count, id_bytes(heif));
    for (size_t i = 0; i < heif->item_count; i++)
    {
        const tili_item *item = &heif->items[i];
        if (item->construction == TILI_IN_ITEM || item->is_protected ||
            item->extent_count > UINT16_MAX)
            return tili_fail(err, TILI_UNSUPPORTED,
                             "item %u is stored in a way that cannot be written", item->id);
        tili_put(out, item->id, id_bytes(heif));
        tili_put(out, item->construction, 2);
        tili_put(out, item->data_reference, 2);
        tili_put(out, item->extent_count, 2);
        for (size_t e = 0; e < item->extent_count; e++)
        {
            tili_put(out, item->extents[e].offset, 8);
            tili_put(out, item->extents[e].size, 8);
        }
    }
    tili_end_box(out, iloc);
    return true;
}

static bool put_ipma(const tili_heif *heif, tili_buffer *out, tili_error *err)
{
    const bool wide = heif->property_count > 127;
    const size_t ipma = tili_begin_full_box(out, "ipma", id_version(heif), wide);
    uint32_t owners = 0;
    for (size_t i = 0; i < heif->association_count; i++)
        owners += i == 0 || heif->associations[i].owner != heif->associations[i - 1].owner;
    tili_put(out, owners, 4);
    for (size_t at = 0; at < heif->association_count;)
    {
        const tili_associations links = tili_associations_of(heif, heif->associations[at].owner);
        if (links.count > UINT8_MAX)
            return tili_fail(err, TILI_UNSUPPORTED, "an item holds at most 255 properties");
        tili_put(out, links.at->owner, id_bytes(heif));
        tili_put(out, links.count, 1);
        for (size_t i = 0; i < links.count; i++)
            tili_put(out,
                     (unsigned)links.at[i].essential << (wide ? 15 : 7) |
                         (links.at[i].property + 1),
                     1 + wide);
        at += links.count;
    }
    tili_end_box(out, ipma);
    return true;
}

static bool put_iprp(const tili_heif *heif, tili_buffer *out, tili_error *err)
{
    const size_t iprp = tili_begin_box(out, "iprp");
    const size_t ipco = tili_begin_box(out, "ipco");
    for (size_t i = 0; i < heif->property_count; i++)
        tili_put_box(out, heif->properties[i]);
    tili_end_box(out, ipco);
    const bool ok = put_ipma(heif, out, err);
    tili_end_box(out, iprp);
    return ok;
}

static bool put_iref(const tili_heif *heif, tili_buffer *out, tili_error *err)
{
    const size_t iref = tili_begin_full_box(out, "iref", id_version(heif), 0);
    for (size_t at = 0; at < heif->reference_count;)
    {
        char type[4];
        tili_store((uint8_t *)type, heif->references[at].type, 4);
        const tili_references run = tili_references_from(heif, heif->references[at].from, type);
        if (run.count > UINT16_MAX)
            return tili_fail(err, TILI_UNSUPPORTED, "an item refers to at most 65535 others");
        const size_t box = tili_begin_box(out, type);
        tili_put(out, run.at->from, id_bytes(heif));
        tili_put(out, run.count, 2);
        for (size_t i = 0; i < run.count; i++)
            tili_put(out, run.at[i].to, id_bytes(heif));
        tili_end_box(out, box);
        at += run.count;
    }
    tili_end_box(out, iref);
    return true;
}

static void put_grpl(const tili_heif *heif, tili_buffer *out)
{
    const size_t grpl = tili_begin_box(out, "grpl");
    for (size_t g = 0; g < heif->group_count; g++)
    {
        const tili_group *group = &heif->groups[g];
        const size_t box = tili_begin_full_box(out, tili_4cc_text(group->type).text,
                                               group->header.version, group->header.flags);
        tili_put(out, group->id, 4);
        tili_put(out, group->member_count, 4);
        for (size_t i = 0; i < group->member_count; i++)
            tili_put(out, group->members[i], 4);
        tili_put_bytes(out, group->tail.data, group->tail.size);
        tili_end_box(out, box);
    }
    tili_end_box(out, grpl);
}

bool tili_put_meta(tili_heif *heif, tili_buffer *out, tili_error *err)
{
    if (!tili_heif_index(heif, err))
        return false;
    const size_t meta = tili_begin_full_box(out, "meta", 0, 0);
    put_handler(heif, out);
    if (heif->data_reference_count)
        put_dinf(heif, out);
    put_iinf(heif, out);
    if (!put_iloc(heif, out, err) || !put_iprp(heif, out, err) ||
        (heif->reference_count && !put_iref(heif, out, err)))
        return false;
    if (heif->group_count)
        put_grpl(heif, out);
    if (heif->idat.size)
        tili_put_box(out, (tili_box){TILI_4CC("idat"), heif->idat});
    tili_end_box(out, meta);
    return tili_buffer_check(out, err) &&
           tili_within_limit(&heif->limits, TILI_MAX_BYTES, out->size, err);
}
