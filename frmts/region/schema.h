/* SPDX-License-Identifier: MIT */
/* The name, geometry type and fields of a vector layer. */
#ifndef TILI_REGION_SCHEMA_H
#define TILI_REGION_SCHEMA_H

#include "region/record.h"

/* The geometry type of a layer of attributes alone. */
#define TILI_NO_GEOMETRY 100

enum
{
    TILI_FIELD_NOT_NULL = 1,
    TILI_FIELD_UNIQUE = 2
};

typedef struct tili_field
{
    const char *name, *alias, *default_value;
    uint32_t type, subtype; /* numbered as OGR does */
    uint32_t width, precision, flags;

    /* Which of a feature's values is the field's. It is never given out again, so that adding,
     * deleting or moving a field rewrites no feature. */
    uint32_t slot;
} tili_field;

typedef struct tili_schema
{
    const char *name, *id_column, *geometry_column, *label_field;
    uint32_t geometry_type; /* as in WKB; 0 for any */
    uint32_t slot_count;
    tili_field *fields;
    size_t field_count;
} tili_schema;

void tili_put_schema(tili_buffer *out, const tili_schema *schema);

/* `total` counts the layers of an image and their slots. */
bool tili_check_schema_total(const tili_limits *limits, uint64_t total, tili_error *err);

/* Reads the form of a version of the feature item. Strings point into the cursor's bytes, and
 * `fields` is for free(), also after a failure. The layer and its slots are added to `total`. */
bool tili_get_schema(tili_cursor *cursor, unsigned version, const tili_limits *limits,
                     uint64_t *total, tili_schema *schema, tili_error *err);

/* The field whose values are the labels of the outlines, or NULL. */
const tili_field *tili_label_field(const tili_schema *schema);

#endif
