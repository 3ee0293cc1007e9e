/* SPDX-License-Identifier: MIT */
/* A cell -> the coded tiles of its parts. */
#ifndef TILI_WRITE_ENCODE_H
#define TILI_WRITE_ENCODE_H

#include "write/cell.h"

typedef struct tili_cell_job
{
    unsigned level;
    uint32_t plane, column, row;
    tili_cell cell;
    bool encodes[TILI_PART_COUNT];
    tili_buffer tiles[TILI_PART_COUNT]; /* the results; none for an empty tile */
} tili_cell_job;

/* One thread's encoders, made on first use, and scratch memory. Zero it before use. */
typedef struct tili_cell_worker
{
    tili_encoder *encoders[TILI_ENCODING_COUNT];
    tili_buffer scratch, copy;
    bool replaced_colours; /* see tili_writer_replaced_colours */
} tili_cell_worker;

tili_encoder *tili_level_encoder(tili_cell_worker *worker, const tili_plan *plan, unsigned level,
                                 tili_part part, tili_error *err);
void tili_cell_worker_free(tili_cell_worker *worker);

/* It changes only the cell's padding, so other threads may read its pixels meanwhile. */
bool tili_encode_cell(tili_cell_worker *worker, const tili_plan *plan, tili_cell_job *job,
                      tili_error *err);

/* Codes the tile that stands for an empty one, where a blank entry cannot. */
bool tili_encode_empty(tili_cell_worker *worker, const tili_plan *plan, unsigned level,
                       tili_part part, uint32_t plane, tili_buffer *out, tili_error *err);

#endif
