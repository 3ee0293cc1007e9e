/* SPDX-License-Identifier: MIT */
/* The labels of our outlines, and which of them get a 'udes' property to themselves. */
#ifndef TILI_REGION_LABELS_H
#define TILI_REGION_LABELS_H

#include "region/rgan.h"

/* The label of the items that hold the outlines of all labels without a property. */
#define TILI_SHARED_LABEL 0

typedef struct tili_label_entry
{
    size_t text, size; /* in the table's text: the name and the tags, each with its zero */
    uint64_t regions;
    uint32_t number;
    bool is_own;
} tili_label_entry;

/* Zero it before use. */
typedef struct tili_label_table
{
    tili_label_entry *at;
    size_t count;
    tili_buffer text;
    uint32_t *buckets; /* numbers from 1 */
    size_t bucket_count;
    tili_buffer shared_tags; /* the labels that share a property, with commas between */
} tili_label_table;

void tili_label_table_free(tili_label_table *labels);

/* Finds a label or adds it. An empty name stands for TILI_SHARED_LABEL. */
bool tili_number_label(tili_label_table *labels, const char *name, const char *tags,
                       uint32_t *number, tili_error *err);

typedef struct tili_label_report
{
    uint64_t labels, own, listed; /* the listed ones are among the shared tags */
} tili_label_report;

/* Shares out `room` properties: first to the labels that have one, then to the most frequent. */
bool tili_choose_labels(tili_label_table *labels, uint64_t room, tili_label_report *report,
                        tili_error *err);

/* After the choice. Its strings last as long as the table. */
tili_label tili_label_at(const tili_label_table *labels, uint32_t number);

#endif
