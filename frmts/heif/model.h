/* SPDX-License-Identifier: MIT */
/* The content of a HEIF 'meta' box as plain data. The same model is parsed, edited and written. */
#ifndef TILI_HEIF_MODEL_H
#define TILI_HEIF_MODEL_H

#include "base/limits.h"
#include "heif/snapshot.h"

/* iloc's construction_method */
typedef enum tili_construction
{
    TILI_IN_FILE,
    TILI_IN_IDAT,
    TILI_IN_ITEM
} tili_construction;

typedef struct tili_extent
{
    uint64_t offset, size; /* base_offset is included */
    uint64_t start;        /* within the item's data */
    uint32_t index;        /* TILI_IN_ITEM: which 'iloc' reference, from 1 */
} tili_extent;

typedef struct tili_item
{
    uint32_t id, type;
    const char *name, *content_type, *content_encoding; /* never NULL */
    tili_span parameters; /* what follows the name in the 'infe' of other types than 'mime' */
    bool hidden, is_protected;

    tili_construction construction;
    uint16_t data_reference; /* into data_references, from 1; 0 is this file */
    tili_extent *extents;
    size_t extent_count;
    uint64_t size;

    /* Data that is not in the file yet. The writer stores it and frees the buffer. */
    tili_buffer pending;
    bool deferred; /* opening does not need it, so it goes behind the tiles */
} tili_item;

typedef struct tili_association
{
    uint32_t owner;    /* an item or a group */
    uint32_t property; /* into properties, from 0 */
    uint32_t order;    /* transformations apply in this order */
    bool essential;
} tili_association;

typedef struct tili_reference
{
    uint32_t type, from, to;
    uint32_t order;
} tili_reference;

typedef struct tili_group
{
    uint32_t type, id;
    tili_full_box header;
    uint32_t *members;
    size_t member_count;
    tili_span tail; /* the fields that the group's type adds */
} tili_group;

typedef struct tili_heif
{
    const tili_io *io;
    tili_snapshot *snapshot; /* owned; what `io` shows, in a model that was parsed from a file */
    tili_commit commit;      /* the same as a number: it differs after any commit */
    uint32_t first_checked;  /* items from this ID on have checksums; 0 if none has */
    bool has_broken_seal;    /* the header is not as we wrote it */
    tili_limits limits;
    tili_span brands; /* the payload of 'ftyp' */
    tili_file_box meta;
    uint32_t primary;
    uint32_t last_id, last_order; /* the highest given out so far */
    tili_span idat;

    tili_item *items; /* by ID */
    size_t item_count;
    tili_box *properties;
    size_t property_count;
    tili_association *associations; /* by owner, then order */
    size_t association_count;
    tili_reference *references; /* by source, then type, then order */
    size_t reference_count;
    tili_reference *back_references; /* the same by target, then type, then order */
    tili_group *groups;
    size_t group_count;
    tili_box *data_references;
    size_t data_reference_count;

    void **owned; /* the memory behind all spans and strings above */
    size_t owned_count;
} tili_heif;

/* An empty model. `io` must outlive it. */
tili_heif *tili_heif_create(const tili_io *io, const tili_limits *limits, tili_error *err);
void tili_heif_destroy(tili_heif *heif);

/* Zeroed memory that lasts as long as the model. */
void *tili_heif_alloc(tili_heif *heif, uint64_t size, tili_error *err);

/* qsort, but for a list that is in order already, as most in a file are. */
void tili_sort(void *array, size_t count, size_t size, int (*order)(const void *, const void *));

/* Sorts the lists. Look-ups of associations and references need it after any edit. */
bool tili_heif_index(tili_heif *heif, tili_error *err);

bool tili_has_brand(const tili_heif *heif, const char *brand);

/* NULL if there is none. tili_require_item calls that an error. */
tili_item *tili_find_item(const tili_heif *heif, uint32_t id);
const tili_item *tili_require_item(const tili_heif *heif, uint32_t id, tili_error *err);

typedef struct tili_associations
{
    const tili_association *at;
    size_t count;
} tili_associations;

tili_associations tili_associations_of(const tili_heif *heif, uint32_t owner);

/* The owner's first property of a type; its type is 0 if there is none. */
tili_box tili_find_property(const tili_heif *heif, uint32_t owner, const char *type);

typedef struct tili_references
{
    const tili_reference *at;
    size_t count;
} tili_references;

tili_references tili_references_from(const tili_heif *heif, uint32_t from, const char *type);
tili_references tili_references_to(const tili_heif *heif, uint32_t to, const char *type);

/* The first input of a 'cfen' or 'tmap' item, whose metadata holds for that item too; else 0. */
uint32_t tili_rendition_base(const tili_heif *heif, uint32_t id);

/* The first group of a type that has the member, or NULL. */
const tili_group *tili_find_group_with(const tili_heif *heif, const char *type, uint32_t member);

#endif
