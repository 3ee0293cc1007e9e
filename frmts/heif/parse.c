/* SPDX-License-Identifier: MIT */
#include "heif/parse.h"

#include "heif/edit.h"

#include <stdlib.h>
#include <string.h>

bool tili_looks_like_heif(tili_span start)
{
    static const char *const BRANDS[] = {"mif1", "mif2", "mif3", "miaf", "heic", "heix",
                                         "avif", "msf1", "j2ki", "hevc", "avis"};
    tili_cursor cursor = tili_cursor_on(start);
    const uint32_t size = tili_get32(&cursor);
    if (tili_get32(&cursor) != TILI_4CC("ftyp"))
        return false;
    for (size_t at = 8; at + 4 <= TILI_MIN(size, start.size); at += 4)
        for (size_t i = 0; i < TILI_COUNT(BRANDS); i++)
            if (!memcmp(start.data + at, BRANDS[i], 4))
                return true;
    return false;
}

bool tili_starts_with_tili_item(tili_span start)
{
    static const char INFE[] = "infe\2\0\0", TYPE[] = "\0\0tili";
    const size_t infe_size = sizeof INFE - 1, type_size = sizeof TYPE - 1;
    const size_t type_at = infe_size + 3; /* after the last byte of the flags, and the ID */
    for (size_t at = 0; at + type_at + type_size <= start.size; at++)
        if (!memcmp(start.data + at, INFE, infe_size) &&
            !memcmp(start.data + at + type_at, TYPE, type_size))
            return true;
    return false;
}

static bool unknown_version(const char *box, unsigned version, tili_error *err)
{
    return tili_fail(err, TILI_UNSUPPORTED, "version %u of the '%s' box is not supported", version,
                     box);
}

/* Writers leave out trailing strings, and sometimes the last terminator. */
static const char *get_optional_string(tili_cursor *cursor)
{
    tili_cursor attempt = *cursor;
    const char *text = tili_get_string(&attempt);
    attempt.overrun = cursor->overrun;
    *cursor = attempt;
    return text;
}

static bool parse_infe(tili_heif *heif, tili_span payload, tili_error *err)
{
    tili_cursor cursor = tili_cursor_on(payload);
    const tili_full_box header = tili_get_full_box(&cursor);
    if (header.version > 3)
        return unknown_version("infe", header.version, err);
    if (!tili_within_limit(&heif->limits, TILI_MAX_ITEMS, heif->item_count + 1, err))
        return false;
    tili_item *item = TILI_APPEND(heif->items, heif->item_count, err);
    if (!item)
        return false;
    /* The 'hvt1' draft also called itself version 3, with 16-bit IDs: its type comes 2 bytes early.
     */
    const bool draft = cursor.left >= 8 && !memcmp(cursor.data + 4, "hvt1", 4);
    item->id = (uint32_t)tili_get(&cursor, header.version == 3 && !draft ? 4 : 2);
    item->is_protected = tili_get16(&cursor) != 0;
    item->type = header.version >= 2 ? tili_get32(&cursor) : TILI_4CC("mime");
    item->hidden = header.flags & 1;
    item->name = get_optional_string(&cursor);
    item->content_type = item->content_encoding = "";
    if (item->type == TILI_4CC("mime"))
    {
        item->content_type = get_optional_string(&cursor);
        item->content_encoding = get_optional_string(&cursor);
    }
    else
        item->parameters = tili_get_span(&cursor, cursor.left);
    return tili_cursor_check(&cursor, "infe", err);
}

static int by_id(const void *left, const void *right)
{
    const tili_item *a = left, *b = right;
    return (a->id > b->id) - (a->id < b->id);
}

static bool parse_iinf(tili_heif *heif, tili_cursor *cursor, tili_error *err)
{
    const uint64_t count = tili_get(cursor, tili_get_full_box(cursor).version ? 4 : 2);
    if (!tili_within_limit(&heif->limits, TILI_MAX_ITEMS, count, err))
        return false;
    tili_box box;
    while (tili_next_box(cursor, &box))
        if (box.type == TILI_4CC("infe") && !parse_infe(heif, box.payload, err))
            return false;
    tili_sort(heif->items, heif->item_count, sizeof *heif->items, by_id);
    for (size_t i = 1; i < heif->item_count; i++)
        if (heif->items[i].id == heif->items[i - 1].id)
            return tili_fail(err, TILI_DAMAGED, "two items have the ID %u", heif->items[i].id);
    return true;
}

static bool parse_pitm(tili_heif *heif, tili_cursor *cursor, tili_error *err)
{
    (void)err;
    heif->primary = (uint32_t)tili_get(cursor, tili_get_full_box(cursor).version ? 4 : 2);
    return true;
}

static bool parse_idat(tili_heif *heif, tili_cursor *cursor, tili_error *err)
{
    (void)err;
    heif->idat = tili_get_span(cursor, cursor->left);
    return true;
}

typedef struct iloc_layout
{
    unsigned version, offset_bytes, length_bytes, base_bytes, index_bytes;
    uint64_t extents_so_far;
} iloc_layout;

/* An extent length of 0 stands for all that is left of the source. */
static uint64_t rest_of_source(const tili_heif *heif, const tili_item *item,
                               const tili_extent *extent)
{
    uint64_t total = item->construction == TILI_IN_IDAT ? heif->idat.size : heif->io->size;
    if (item->construction == TILI_IN_ITEM)
    {
        const tili_references sources = tili_references_from(heif, item->id, "iloc");
        const tili_item *source = extent->index <= sources.count
                                      ? tili_find_item(heif, sources.at[extent->index - 1].to)
                                      : NULL;
        total = source ? source->size : 0;
    }
    return total > extent->offset ? total - extent->offset : 0;
}

static void measure_item(const tili_heif *heif, tili_item *item)
{
    item->size = 0;
    for (size_t i = 0; i < item->extent_count; i++)
    {
        tili_extent *extent = &item->extents[i];
        if (extent->size == 0)
            extent->size = rest_of_source(heif, item, extent);
        extent->start = item->size;
        item->size = tili_add(item->size, extent->size);
    }
}

static bool parse_location(tili_heif *heif, tili_cursor *cursor, iloc_layout *layout,
                           tili_error *err)
{
    const uint32_t id = (uint32_t)tili_get(cursor, layout->version == 2 ? 4 : 2);
    const unsigned method = layout->version ? tili_get16(cursor) & 15 : 0;
    const uint16_t data_reference = tili_get16(cursor);
    const uint64_t base = tili_get(cursor, layout->base_bytes);
    const unsigned count = tili_get16(cursor);
    const unsigned extent_bytes = layout->index_bytes + layout->offset_bytes + layout->length_bytes;
    layout->extents_so_far += count;
    if (!tili_within_limit(&heif->limits, TILI_MAX_EXTENTS, layout->extents_so_far, err))
        return false;
    tili_item *item = tili_find_item(heif, id);
    if (!tili_cursor_holds(cursor, count, extent_bytes) || !item)
    {
        tili_get_span(cursor, (uint64_t)count * extent_bytes);
        return true;
    }
    if (method > TILI_IN_ITEM || item->extent_count || (count > 1 && extent_bytes == 0))
        return tili_fail(err, TILI_DAMAGED, "the 'iloc' entry of item %u is invalid", id);
    item->construction = (tili_construction)method;
    item->data_reference = data_reference;
    for (unsigned i = 0; i < count; i++)
    {
        tili_extent *extent = TILI_APPEND(item->extents, item->extent_count, err);
        if (!extent)
            return false;
        const uint64_t index = tili_get(cursor, layout->index_bytes);
        extent->index = (uint32_t)TILI_CLAMP(index, 1, UINT32_MAX);
        extent->offset = tili_add(base, tili_get(cursor, layout->offset_bytes));
        extent->size = tili_get(cursor, layout->length_bytes);
    }
    return true;
}

static bool parse_iloc(tili_heif *heif, tili_cursor *cursor, tili_error *err)
{
    iloc_layout layout = {.version = tili_get_full_box(cursor).version};
    if (layout.version > 2)
        return unknown_version("iloc", layout.version, err);
    const unsigned widths = tili_get16(cursor);
    layout.offset_bytes = widths >> 12;
    layout.length_bytes = widths >> 8 & 15;
    layout.base_bytes = widths >> 4 & 15;
    layout.index_bytes = layout.version ? widths & 15 : 0;
    if (layout.offset_bytes > 8 || layout.length_bytes > 8 || layout.base_bytes > 8 ||
        layout.index_bytes > 8)
        return tili_fail(err, TILI_DAMAGED, "'iloc' declares a field of more than 8 bytes");
    const uint64_t count = tili_get(cursor, layout.version == 2 ? 4 : 2);
    for (uint64_t i = 0; i < count && !cursor->overrun; i++)
        if (!parse_location(heif, cursor, &layout, err))
            return false;
    return true;
}

/* Links between items cost more memory than their bytes in the file; real items have a few each. */
static bool within_link_limit(const tili_heif *heif, size_t links, tili_error *err)
{
    return tili_within_share(&heif->limits, TILI_MAX_ITEMS, 1.0 / 8, links,
                             "links between items and properties", err);
}

static bool parse_iref(tili_heif *heif, tili_cursor *cursor, tili_error *err)
{
    const unsigned id_bytes = tili_get_full_box(cursor).version ? 4 : 2;
    tili_box box;
    while (tili_next_box(cursor, &box))
    {
        tili_cursor entry = tili_cursor_on(box.payload);
        const uint32_t from = (uint32_t)tili_get(&entry, id_bytes);
        const unsigned count = tili_get16(&entry);
        tili_cursor_holds(&entry, count, id_bytes);
        if (!tili_cursor_check(&entry, "iref", err) ||
            !within_link_limit(heif, heif->reference_count + count, err))
            return false;
        for (unsigned i = 0; i < count; i++)
        {
            tili_reference *reference = TILI_APPEND(heif->references, heif->reference_count, err);
            if (!reference)
                return false;
            *reference = (tili_reference){box.type, from, (uint32_t)tili_get(&entry, id_bytes),
                                          heif->last_order++};
        }
    }
    return true;
}

static bool collect_boxes(const tili_heif *heif, tili_cursor *cursor, tili_box **boxes,
                          size_t *count, tili_error *err)
{
    tili_box box;
    while (tili_next_box(cursor, &box))
    {
        tili_box *slot =
            within_link_limit(heif, *count, err) ? TILI_APPEND(*boxes, *count, err) : NULL;
        if (!slot)
            return false;
        *slot = box;
    }
    return true;
}

static bool parse_ipma(tili_heif *heif, tili_span payload, tili_error *err)
{
    tili_cursor cursor = tili_cursor_on(payload);
    const tili_full_box header = tili_get_full_box(&cursor);
    for (uint32_t entries = tili_get32(&cursor); entries > 0 && !cursor.overrun; entries--)
    {
        const uint32_t owner = (uint32_t)tili_get(&cursor, header.version ? 4 : 2);
        if (!within_link_limit(heif, heif->association_count, err))
            return false;
        for (unsigned count = tili_get8(&cursor); count > 0; count--)
        {
            bool essential;
            const uint32_t index = tili_get_property_index(&cursor, header.flags, &essential);
            if (index > heif->property_count)
                return tili_fail(err, TILI_DAMAGED, "item %u names property %u, but 'ipco' has %zu",
                                 owner, index, heif->property_count);
            if (index == 0)
                continue;
            tili_association *link = TILI_APPEND(heif->associations, heif->association_count, err);
            if (!link)
                return false;
            *link = (tili_association){owner, index - 1, heif->last_order++, essential};
        }
    }
    return tili_cursor_check(&cursor, "ipma", err);
}

uint32_t tili_get_property_index(tili_cursor *cursor, uint32_t flags, bool *essential)
{
    const uint32_t top_bit = flags & 1 ? 0x8000 : 0x80;
    const uint32_t value = (uint32_t)tili_get(cursor, flags & 1 ? 2 : 1);
    *essential = value & top_bit;
    return value & (top_bit - 1);
}

static bool parse_iprp(tili_heif *heif, tili_cursor *cursor, tili_error *err)
{
    tili_cursor container =
        tili_cursor_on(tili_find_box((tili_span){cursor->data, cursor->left}, "ipco").payload);
    if (!collect_boxes(heif, &container, &heif->properties, &heif->property_count, err) ||
        !tili_cursor_check(&container, "ipco", err))
        return false;
    tili_box box;
    while (tili_next_box(cursor, &box))
        if (box.type == TILI_4CC("ipma") && !parse_ipma(heif, box.payload, err))
            return false;
    return true;
}

static bool parse_dinf(tili_heif *heif, tili_cursor *cursor, tili_error *err)
{
    tili_cursor entries =
        tili_cursor_on(tili_find_box((tili_span){cursor->data, cursor->left}, "dref").payload);
    tili_get_span(&entries, 8); /* version, flags and entry_count */
    return collect_boxes(heif, &entries, &heif->data_references, &heif->data_reference_count, err);
}

/* Groups only add to an image, so a broken one is kept without members and its user decides. */
static bool parse_grpl(tili_heif *heif, tili_cursor *cursor, tili_error *err)
{
    tili_box box;
    while (tili_next_box(cursor, &box))
    {
        if (!tili_within_limit(&heif->limits, TILI_MAX_ITEMS, heif->group_count + 1, err))
            return false;
        tili_group *group = TILI_APPEND(heif->groups, heif->group_count, err);
        if (!group)
            return false;
        tili_cursor entry = tili_cursor_on(box.payload);
        group->type = box.type;
        group->header = tili_get_full_box(&entry);
        group->id = tili_get32(&entry);
        const uint32_t count = tili_get32(&entry);
        group->member_count = tili_cursor_holds(&entry, count, 4) ? count : 0;
        group->members = tili_heif_alloc(heif, group->member_count * sizeof *group->members, err);
        if (!group->members)
            return false;
        for (size_t i = 0; i < group->member_count; i++)
            group->members[i] = tili_get32(&entry);
        group->tail = tili_get_span(&entry, entry.left);
    }
    return true;
}

/* An 'ipma' entry holds 255 links. Repeated entries would make each look-up a long search. */
static bool check_property_counts(const tili_heif *heif, tili_error *err)
{
    for (size_t i = UINT8_MAX; i < heif->association_count; i++)
        if (heif->associations[i].owner == heif->associations[i - UINT8_MAX].owner)
            return tili_fail(err, TILI_DAMAGED, "item %u has more than 255 properties",
                             heif->associations[i].owner);
    return true;
}

/* Also of what is named but absent: a new item must not take its place. */
static uint32_t highest_id(const tili_heif *heif)
{
    uint32_t id = heif->primary;
    for (size_t i = 0; i < heif->item_count; i++)
        id = TILI_MAX(id, heif->items[i].id);
    for (size_t i = 0; i < heif->association_count; i++)
        id = TILI_MAX(id, heif->associations[i].owner);
    for (size_t i = 0; i < heif->reference_count; i++)
        id = TILI_MAX(id, TILI_MAX(heif->references[i].from, heif->references[i].to));
    for (size_t g = 0; g < heif->group_count; g++)
    {
        id = TILI_MAX(id, heif->groups[g].id);
        for (size_t i = 0; i < heif->groups[g].member_count; i++)
            id = TILI_MAX(id, heif->groups[g].members[i]);
    }
    return id;
}

static bool parse_meta(tili_heif *heif, tili_span payload, tili_error *err)
{
    static const struct
    {
        const char *type;
        bool (*parse)(tili_heif *, tili_cursor *, tili_error *);
    } PARSERS[] = {{"iinf", parse_iinf}, {"pitm", parse_pitm}, {"idat", parse_idat},
                   {"iloc", parse_iloc}, {"iref", parse_iref}, {"iprp", parse_iprp},
                   {"dinf", parse_dinf}, {"grpl", parse_grpl}};

    tili_cursor cursor = tili_cursor_on(payload);
    tili_get_full_box(&cursor);
    const tili_span children = {cursor.data, cursor.left};
    for (tili_box box; tili_next_box(&cursor, &box);)
        continue;
    if (!tili_cursor_check(&cursor, "meta", err))
        return false;

    for (size_t i = 0; i < TILI_COUNT(PARSERS); i++)
    {
        const tili_box box = tili_find_box(children, PARSERS[i].type);
        cursor = tili_cursor_on(box.payload);
        if (box.type && (!PARSERS[i].parse(heif, &cursor, err) ||
                         !tili_cursor_check(&cursor, PARSERS[i].type, err)))
            return false;
    }
    heif->last_id = highest_id(heif);
    if (!tili_heif_index(heif, err) || !check_property_counts(heif, err))
        return false;
    /* Items made of other items come second: their lengths may depend on those. */
    for (int nested = 0; nested < 2; nested++)
        for (size_t i = 0; i < heif->item_count; i++)
            if ((heif->items[i].construction == TILI_IN_ITEM) == nested)
                measure_item(heif, &heif->items[i]);
    return true;
}

/* Some valid files have no 'meta' box at the top. */
static bool fail_without(const tili_io *io, const char *type, tili_error *err)
{
    static const struct
    {
        const char *box, *name;
    } OTHER_FORMS[] = {{"mini", "a low-overhead image"}, {"moov", "an image sequence"}};

    for (size_t i = 0; i < TILI_COUNT(OTHER_FORMS); i++)
    {
        tili_file_box box;
        if (!tili_find_file_box(io, OTHER_FORMS[i].box, &box, err))
            return false;
        if (box.type)
            return tili_fail(err, TILI_UNSUPPORTED,
                             "the file is %s ('%s' box), which is not supported; convert it to a "
                             "still image with a 'meta' box",
                             OTHER_FORMS[i].name, OTHER_FORMS[i].box);
    }
    return tili_fail(err, TILI_DAMAGED,
                     "the file has no '%s' box: it is truncated or is not a HEIF image", type);
}

static bool load_box(tili_heif *heif, const char *type, tili_file_box *box, tili_span *payload,
                     tili_error *err)
{
    if (!tili_find_file_box(heif->io, type, box, err))
        return false;
    if (!box->type)
        return fail_without(heif->io, type, err);
    if (!tili_io_check(heif->io, box->payload, err) ||
        !tili_within_limit(&heif->limits, TILI_MAX_BYTES, box->payload.size, err))
        return false;
    uint8_t *data = tili_heif_alloc(heif, box->payload.size, err);
    *payload = (tili_span){data, (size_t)box->payload.size};
    return data && tili_io_read(heif->io, box->payload.offset, data, payload->size, err);
}

/* After an edit by another tool, the bytes that follow an item may be anything. */
static void check_seal(tili_heif *heif, tili_span meta, tili_seal seal)
{
    heif->has_broken_seal =
        seal.first_checked &&
        tili_seal_for(heif->brands, meta, seal.first_checked).checksum != seal.checksum;
    heif->first_checked = heif->has_broken_seal ? 0 : seal.first_checked;
}

static bool load(tili_heif *heif, tili_error *err)
{
    heif->snapshot = tili_snapshot_take(heif->io, &heif->limits, err);
    if (!heif->snapshot)
        return false;
    const tili_mark mark = tili_snapshot_mark(heif->snapshot);
    heif->io = tili_snapshot_io(heif->snapshot);
    heif->commit = mark.latest;
    tili_file_box ftyp;
    tili_span meta;
    if (!load_box(heif, "ftyp", &ftyp, &heif->brands, err) ||
        !load_box(heif, "meta", &heif->meta, &meta, err))
        return false;
    check_seal(heif, meta, mark.seal);
    return parse_meta(heif, meta, err);
}

tili_heif *tili_heif_open(const tili_io *io, const tili_limits *limits, tili_error *err)
{
    tili_heif *heif = tili_heif_create(io, limits, err);
    if (heif && load(heif, err))
        return heif;
    tili_heif_destroy(heif);
    return NULL;
}

tili_heif *tili_heif_with_meta(const tili_heif *model, tili_span meta, tili_error *err)
{
    tili_heif *heif = tili_heif_create(model->io, &model->limits, err);
    if (!heif)
        return NULL;
    heif->brands = model->brands;
    heif->first_checked = model->first_checked;
    if (tili_heif_keep(heif, &heif->brands, err) && tili_heif_keep(heif, &meta, err) &&
        parse_meta(heif, meta, err))
        return heif;
    tili_heif_destroy(heif);
    return NULL;
}
