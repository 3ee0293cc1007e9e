/* SPDX-License-Identifier: MIT */
#include "region/schema.h"

#include "region/page.h"

#include <string.h>

enum
{
    SMALLEST_FIELD = 8,
    ITEMS_PER_FIELD = 16 /* what a field costs, beside what TILI_MAX_ITEMS counts */
};

void tili_put_schema(tili_buffer *out, const tili_schema *schema)
{
    tili_put_string(out, schema->name);
    tili_put_string(out, schema->id_column);
    tili_put_string(out, schema->geometry_column);
    tili_put_string(out, schema->label_field);
    tili_put_varint(out, schema->geometry_type);
    tili_put_varint(out, schema->field_count);
    tili_put_varint(out, schema->slot_count);
    for (size_t i = 0; i < schema->field_count; i++)
    {
        const tili_field *field = &schema->fields[i];
        tili_put_string(out, field->name);
        tili_put_string(out, field->alias);
        tili_put_string(out, field->default_value);
        tili_put_varint(out, field->type);
        tili_put_varint(out, field->subtype);
        tili_put_varint(out, field->width);
        tili_put_varint(out, field->precision);
        tili_put_varint(out, field->flags);
        tili_put_varint(out, field->slot);
    }
}

static void get_field(tili_cursor *cursor, tili_field *field)
{
    field->name = tili_get_string(cursor);
    field->alias = tili_get_string(cursor);
    field->default_value = tili_get_string(cursor);
    field->type = tili_get_small(cursor);
    field->subtype = tili_get_small(cursor);
    field->width = tili_get_small(cursor);
    field->precision = tili_get_small(cursor);
    field->flags = tili_get_small(cursor);
}

bool tili_check_schema_total(const tili_limits *limits, uint64_t total, tili_error *err)
{
    return tili_within_share(limits, TILI_MAX_ITEMS, ITEMS_PER_FIELD, total,
                             "vector layers and fields", err);
}

bool tili_get_schema(tili_cursor *cursor, unsigned version, const tili_limits *limits,
                     uint64_t *total, tili_schema *schema, tili_error *err)
{
    *schema = (tili_schema){0};
    schema->name = tili_get_string(cursor);
    schema->id_column = tili_get_string(cursor);
    schema->geometry_column = tili_get_string(cursor);
    schema->label_field = tili_get_string(cursor);
    schema->geometry_type = tili_get_small(cursor);
    const size_t count = tili_get_count(cursor, SMALLEST_FIELD);
    schema->slot_count = version == 1 ? (uint32_t)count : tili_get_small(cursor);
    *total = tili_add(*total, (uint64_t)TILI_MAX(count, schema->slot_count) + 1);
    if (!tili_check_schema_total(limits, *total, err))
        return false;
    schema->fields = tili_alloc(count, sizeof *schema->fields, err);
    for (; schema->fields && schema->field_count < count; schema->field_count++)
    {
        tili_field *field = &schema->fields[schema->field_count];
        get_field(cursor, field);
        field->slot = version == 1 ? (uint32_t)schema->field_count : tili_get_small(cursor);
        if (field->slot >= schema->slot_count)
            return tili_fail_damaged("directory", err);
    }
    return schema->fields && (!cursor->overrun || tili_fail_damaged("directory", err));
}

const tili_field *tili_label_field(const tili_schema *schema)
{
    for (size_t i = 0; *schema->label_field && i < schema->field_count; i++)
        if (strcmp(schema->fields[i].name, schema->label_field) == 0)
            return &schema->fields[i];
    return NULL;
}
