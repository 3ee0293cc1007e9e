/* SPDX-License-Identifier: MIT */
/* What the GIMI profile (NGA.STND.0076) adds to an image: content IDs, the TAI timestamp of
 * ISO/IEC 23001-17 Amd 1, and an RDF document in Turtle that speaks of those IDs. */
#ifndef TILI_HEIF_GIMI_H
#define TILI_HEIF_GIMI_H

#include "heif/model.h"

#define TILI_TURTLE_CONTENT_TYPE "text/turtle"

/* The fields of 'itai', and then those of 'taic'. */
typedef enum tili_tai_field
{
    TILI_TAI_TIMESTAMP, /* nanoseconds since the start of 1958 */
    TILI_TAI_SYNCHRONIZED,
    TILI_TAI_GENERATION_FAILED,
    TILI_TAI_MODIFIED,
    TILI_TAI_UNCERTAINTY,
    TILI_TAI_RESOLUTION,
    TILI_TAI_DRIFT_RATE, /* 32 bits in two's complement */
    TILI_TAI_CLOCK_TYPE,
    TILI_TAI_FIELD_COUNT
} tili_tai_field;

unsigned tili_tai_field_bits(tili_tai_field field);

/* An empty span, or a field that is not present, is something that the image does not have. */
typedef struct tili_gimi
{
    tili_span content_id;    /* without a terminator */
    tili_span component_ids; /* one for each component, each with its terminator */
    uint64_t tai[TILI_TAI_FIELD_COUNT];
    bool has_tai[TILI_TAI_FIELD_COUNT];
} tili_gimi;

/* The spans last as long as the model. */
tili_gimi tili_get_gimi(const tili_heif *heif, uint32_t item);

/* Replaces the properties that tili_get_gimi reads, unless they say the same already. A box is
 * written if it has any of its fields. */
bool tili_set_gimi(tili_heif *heif, uint32_t item, const tili_gimi *gimi, tili_error *err);

/* Whether a property is one of those, or a form from a draft that tili_get_gimi cannot read. */
bool tili_is_gimi_property(tili_box property);
bool tili_has_gimi_properties(const tili_heif *heif, uint32_t item);

/* Whether it lists the IDs of components, which hold only while the bands do. */
bool tili_is_component_ids(tili_box property);

/* Whether the image has any of those properties, or the file has the brand or a Turtle item. */
bool tili_has_gimi(const tili_heif *heif, uint32_t image);

#endif
