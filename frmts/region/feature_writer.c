/* SPDX-License-Identifier: MIT */
#include "region/feature_writer.h"

#include "heif/edit.h"
#include "region/outline_items.h"

#include <stdlib.h>
#include <string.h>

/* A layer as it will be. */
typedef struct planned_layer
{
    uint64_t key;
    tili_feature_layer *old; /* NULL for a new one */
    const tili_layer_edit *edit;
    tili_span packed_schema;
    tili_schema schema;
    tili_feature_changes changes;
    int64_t last_id;
} planned_layer;

typedef struct saver
{
    tili_layer_save *save;
    planned_layer *layers; /* by key */
    size_t layer_count;
    uint64_t last_key;
    bool needs_new_outlines, replaces_features;
    tili_page_writer pages;
    tili_buffer directory;
} saver;

static bool fail_conflict(const char *layer, const char *what, tili_error *err)
{
    return tili_fail(err, TILI_BAD_ARGUMENT,
                     "layer %.100s: another writer has %s meanwhile; open the file again and "
                     "repeat the edits",
                     layer, what);
}

/* A packed schema starts with it. */
static const char *name_in(tili_span schema)
{
    tili_cursor cursor = tili_cursor_on(schema);
    return tili_get_string(&cursor);
}

static int lower(char letter)
{
    return letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : letter;
}

static bool is_same_name(const char *a, const char *b)
{
    for (; *a && lower(*a) == lower(*b); a++)
        b++;
    return !*a && !*b;
}

static planned_layer *find_namesake(const saver *s, tili_span schema, const planned_layer *self)
{
    for (size_t i = 0; i < s->layer_count; i++)
        if (&s->layers[i] != self &&
            is_same_name(name_in(s->layers[i].packed_schema), name_in(schema)))
            return &s->layers[i];
    return NULL;
}

static const tili_layer_edit *find_edit(const tili_layer_save *save, uint64_t key)
{
    for (size_t i = 0; i < save->edit_count; i++)
        if (save->edits[i].key == key)
            return &save->edits[i];
    return NULL;
}

/* Values lie in slots, so features fit another writer's schema as well as our own. */
static bool plan_old_layer(saver *s, tili_feature_layer *old, tili_error *err)
{
    const tili_layer_edit *edit = find_edit(s->save, old->key);
    tili_span schema = tili_buffer_span(&old->packed_schema);
    if (edit && edit->is_deleted)
    {
        s->needs_new_outlines = true;
        return true;
    }
    if (edit && edit->rewritten && *edit->rewritten != tili_features_checksum(old))
        return fail_conflict(name_in(edit->schema),
                             "changed features that a change of fields rewrites", err);
    if (edit && !tili_span_equal(edit->schema, edit->base_schema))
    {
        if (!tili_span_equal(schema, edit->base_schema) && !tili_span_equal(schema, edit->schema))
            return fail_conflict(name_in(edit->schema), "changed its name or fields", err);
        schema = edit->schema;
    }
    planned_layer *layer = TILI_APPEND(s->layers, s->layer_count, err);
    if (layer)
        *layer =
            (planned_layer){.key = old->key, .old = old, .edit = edit, .packed_schema = schema};
    return layer != NULL;
}

/* Two writers that create the very same layer both add to it. */
static bool plan_new_layer(saver *s, const tili_layer_edit *edit, tili_error *err)
{
    planned_layer *layer = find_namesake(s, edit->schema, NULL);
    if (layer && (layer->edit || !tili_span_equal(layer->packed_schema, edit->schema)))
        return fail_conflict(name_in(edit->schema), "created it with other fields", err);
    if (!layer && s->last_key >= UINT32_MAX)
        return tili_fail(err, TILI_NEEDS_COPY, "the file has no free key for a layer");
    if (!layer)
    {
        layer = TILI_APPEND(s->layers, s->layer_count, err);
        if (!layer)
            return false;
        *layer = (planned_layer){.key = ++s->last_key, .packed_schema = edit->schema};
    }
    layer->edit = edit;
    return true;
}

static int by_changed_id(const void *left, const void *right)
{
    const int64_t a = ((const tili_feature_change *)left)->feature.id,
                  b = ((const tili_feature_change *)right)->feature.id;
    return (a > b) - (a < b);
}

static bool check_id_is_free(saver *s, const planned_layer *layer, int64_t id, tili_error *err)
{
    tili_feature feature;
    bool exists;
    return tili_find_feature(s->save->old, layer->old, id, &feature, &exists, err) &&
           (!exists || fail_conflict(layer->schema.name, "used the ID of a new feature", err));
}

/* Another writer may have given out the IDs of our new features too. */
static bool settle_ids(saver *s, planned_layer *layer, tili_error *err)
{
    int64_t taken = 0;
    if (layer->old && !tili_last_id(s->save->old, layer->old, &taken, err))
        return false;
    layer->last_id = TILI_MAX(taken, layer->edit ? layer->edit->last_id : 0);
    layer->changes = layer->edit ? layer->edit->changes : (tili_feature_changes){0};
    for (size_t i = 0; layer->old && i < layer->changes.count; i++)
    {
        const tili_feature_change_kind kind = layer->changes.at[i].kind;
        int64_t *id = &layer->changes.at[i].feature.id;
        s->replaces_features = s->replaces_features || kind >= TILI_FEATURE_CHANGED;
        if (kind == TILI_FEATURE_INSERTED && !check_id_is_free(s, layer, *id, err))
            return false;
        if (kind != TILI_FEATURE_ADDED || *id > taken)
            continue;
        s->save->renumbered++;
        if (!tili_next_id(&layer->last_id, id, err))
            return false;
    }
    tili_sort(layer->changes.at, layer->changes.count, sizeof *layer->changes.at, by_changed_id);
    return true;
}

static bool have_same_labels(const tili_schema *a, const tili_schema *b)
{
    const tili_field *first = tili_label_field(a), *second = tili_label_field(b);
    return strcmp(a->name, b->name) == 0 &&
           (first && second ? first->slot == second->slot : first == second);
}

static bool settle_layer(saver *s, planned_layer *layer, uint64_t *schema_size, tili_error *err)
{
    tili_cursor cursor = tili_cursor_on(layer->packed_schema);
    if (!tili_get_schema(&cursor, TILI_FEATURES_VERSION, &s->save->heif->limits, schema_size,
                         &layer->schema, err))
        return false;
    if (layer->old && !have_same_labels(&layer->old->schema, &layer->schema))
        s->needs_new_outlines = true;
    if (layer->old && strcmp(layer->old->schema.name, layer->schema.name) != 0 &&
        find_namesake(s, layer->packed_schema, layer))
        return fail_conflict(layer->schema.name, "taken its new name", err);
    return settle_ids(s, layer, err);
}

static bool plan_layers(saver *s, tili_error *err)
{
    const tili_layer_save *save = s->save;
    for (size_t i = 0; i < save->old->layer_count; i++)
        if (!plan_old_layer(s, &save->old->layers[i], err))
            return false;
    for (size_t i = 0; i < save->edit_count; i++)
    {
        const tili_layer_edit *edit = &save->edits[i];
        if (edit->is_deleted)
            continue;
        if (edit->key && !tili_find_layer(save->old, edit->key))
            return fail_conflict(name_in(edit->schema), "deleted it", err);
        if (!edit->key && !plan_new_layer(s, edit, err))
            return false;
    }
    uint64_t schema_size = 0;
    for (size_t i = 0; i < s->layer_count; i++)
        if (!settle_layer(s, &s->layers[i], &schema_size, err))
            return false;
    return true;
}

static int by_key(const void *key, const void *layer)
{
    const uint64_t a = *(const uint64_t *)key, b = ((const planned_layer *)layer)->key;
    return (a > b) - (a < b);
}

static bool is_stale(void *context, tili_owner owner)
{
    const saver *s = context;
    const planned_layer *layer =
        bsearch(&owner.layer, s->layers, s->layer_count, sizeof *s->layers, by_key);
    return !layer || tili_find_change(layer->changes, owner.id);
}

typedef struct outliner
{
    tili_outlines *outlines;
    const planned_layer *layer;
    const tili_field *label_field;
} outliner;

/* A feature without a label has the name of its layer. */
static bool add_outlines(const outliner *o, const tili_feature *feature, tili_error *err)
{
    const char *layer = o->layer->schema.name;
    tili_value_text room;
    const char *label =
        o->label_field ? tili_value_as_text(feature->values, o->label_field->slot, &room) : "";
    return tili_outlines_add(o->outlines, (tili_owner){o->layer->key, feature->id},
                             feature->geometry, *label ? label : layer, layer, err);
}

static bool outline_unchanged(const outliner *o, const tili_features *old, tili_error *err)
{
    tili_feature_layer *stored = o->layer->old;
    tili_feature_list list = {0};
    bool ok = true;
    for (size_t r = 0; ok && stored && r < stored->run_count; r++)
    {
        ok = tili_list_runs(&old->pages, &stored->runs[r], 1, NULL, &list, err);
        for (size_t i = 0; ok && i < list.count; i++)
            ok = tili_find_change(o->layer->changes, list.at[i].id) ||
                 add_outlines(o, &list.at[i], err);
    }
    tili_feature_list_free(&list);
    return ok;
}

static bool write_outlines(saver *s, tili_error *err)
{
    tili_layer_save *save = s->save;
    tili_outlines *outlines = tili_outlines_create(save->old, save->heif, save->image, err);
    bool ok = outlines != NULL;
    const bool keeps = ok && !s->needs_new_outlines &&
                       tili_outlines_keep(outlines, s->replaces_features ? is_stale : NULL, s);
    for (size_t i = 0; ok && i < s->layer_count; i++)
    {
        const planned_layer *layer = &s->layers[i];
        const outliner o = {outlines, layer, tili_label_field(&layer->schema)};
        ok = keeps || outline_unchanged(&o, save->old, err);
        for (size_t c = 0; ok && c < layer->changes.count; c++)
            ok = layer->changes.at[c].kind == TILI_FEATURE_DELETED ||
                 add_outlines(&o, &layer->changes.at[c].feature, err);
    }
    ok = ok && tili_store_outlines(outlines, &s->pages, &s->directory, &save->outlines, err);
    tili_outlines_destroy(outlines);
    return ok;
}

static bool write_directory(saver *s, tili_error *err)
{
    tili_features *old = s->save->old;
    tili_put_varint(&s->directory, old->width);
    tili_put_varint(&s->directory, old->height);
    tili_put_varint(&s->directory, s->last_key);
    if (!write_outlines(s, err))
        return false;
    tili_put_varint(&s->directory, s->layer_count);
    for (size_t i = 0; i < s->layer_count; i++)
    {
        const planned_layer *layer = &s->layers[i];
        tili_put_varint(&s->directory, layer->key);
        tili_put_bytes(&s->directory, layer->packed_schema.data, layer->packed_schema.size);
        if (!tili_write_runs(old, layer->old, layer->changes, layer->last_id, &s->pages,
                             &s->directory, err))
            return tili_fail_in(err, "layer %.100s", layer->schema.name);
    }
    return true;
}

/* `distance` leads from the directory to the origin of addresses. */
static void put_header(tili_buffer *out, tili_page directory, uint64_t distance)
{
    tili_put(out, TILI_FEATURES_VERSION, 1);
    tili_put(out, directory.size, 4);
    tili_put(out, directory.stored_size, 4);
    tili_put(out, directory.crc, 4);
    tili_put(out, distance, 8);
    tili_put(out, tili_page_crc(tili_buffer_span(out)), 4);
}

/* In a new file the pages lie inside the item. */
static bool fill_new_item(saver *s, tili_item *item, tili_error *err)
{
    tili_page page;
    tili_span stored;
    if (!tili_pack_page(&s->pages, &s->directory, &page, &stored, err))
        return false;
    item->deferred = true;
    put_header(&item->pending, page, stored.size);
    tili_put_bytes(&item->pending, stored.data, stored.size);
    tili_put_bytes(&item->pending, s->pages.held.data, s->pages.held.size);
    return tili_buffer_check(&item->pending, err);
}

/* After an update they lie outside it: libheif loads such an item whole, so it must not reach over
 * all that was appended between two saves. It has one extent, since ffmpeg refuses a file with
 * more.
 */
static bool refill_item(saver *s, tili_item *item, tili_error *err)
{
    const tili_page_sink sink = s->pages.sink;
    tili_page page;
    tili_span stored;
    tili_range range;
    if (!tili_pack_page(&s->pages, &s->directory, &page, &stored, err) ||
        !sink.append(sink.context, (tili_span){stored.data, 0}, &range, err))
        return false;
    tili_buffer data = {0};
    put_header(&data, page, s->pages.origin - (range.offset + TILI_FEATURES_HEADER_SIZE));
    tili_put_bytes(&data, stored.data, stored.size);
    range.size = data.size;
    tili_put(&data, tili_page_crc(tili_buffer_span(&data)), 4); /* it follows each item's data */
    tili_empty_item(item);
    tili_range appended;
    const bool ok = tili_buffer_check(&data, err) &&
                    sink.append(sink.context, tili_buffer_span(&data), &appended, err) &&
                    tili_add_extent(item, range, err);
    tili_buffer_free(&data);
    return ok;
}

static bool write_item(saver *s, tili_error *err)
{
    const tili_layer_save *save = s->save;
    const tili_item *old = save->old->pages.item;
    tili_item *item = old ? tili_find_item(save->heif, old->id) : NULL;
    if (!item)
        item = tili_add_metadata_item(save->heif, "mime", TILI_FEATURES_CONTENT_TYPE,
                                      (tili_span){0}, save->image, err);
    return item && (save->sink.append ? refill_item : fill_new_item)(s, item, err);
}

bool tili_save_layers(tili_layer_save *save, tili_error *err)
{
    saver s = {.save = save,
               .last_key = save->old->last_key,
               .pages = {.limits = &save->heif->limits,
                         .sink = save->sink,
                         .origin = save->old->pages.origin}};
    save->renumbered = 0;
    const bool ok = tili_heif_index(save->heif, err) && plan_layers(&s, err) &&
                    write_directory(&s, err) && write_item(&s, err) &&
                    tili_heif_index(save->heif, err);
    for (size_t i = 0; i < s.layer_count; i++)
        free(s.layers[i].schema.fields);
    free(s.layers);
    tili_page_writer_free(&s.pages);
    tili_buffer_free(&s.directory);
    return ok;
}
