/* SPDX-License-Identifier: MIT */
/* A cell is the pixels of one tile of one plane: packed planes of its colours, then its alpha,
 * then its mask. This is the work that a thread does on one. */
#ifndef TILI_WRITE_CELL_H
#define TILI_WRITE_CELL_H

#include "write/plan.h"

size_t tili_cell_size(const tili_plan *plan);

/* Where the image (without alpha), the alpha or the mask lies in a cell. */
tili_format tili_cell_format(const tili_plan *plan, tili_part part);
tili_view tili_cell_view(const tili_plan *plan, uint8_t *cell, tili_part part, uint8_t **pointers);

/* Makes a part of a cell empty. */
void tili_clear_cell(const tili_plan *plan, uint8_t *cell, uint32_t plane, tili_rect part);

typedef struct tili_cell_job
{
    unsigned level;
    uint32_t plane, column, row;
    uint8_t *cell;
    uint8_t *parent; /* the cell that this one is a quarter of, or NULL */
    bool encodes[TILI_PART_COUNT];
    tili_buffer tiles[TILI_PART_COUNT]; /* the results; none for an empty tile */
} tili_cell_job;

/* One thread's encoders, made on first use, and scratch memory. Zero it before use. */
typedef struct tili_cell_worker
{
    tili_encoder *encoders[TILI_ENCODING_COUNT];
    tili_buffer scratch;
    bool replaced_colours; /* see tili_writer_replaced_colours */
} tili_cell_worker;

tili_encoder *tili_level_encoder(tili_cell_worker *worker, const tili_plan *plan, unsigned level,
                                 tili_part part, tili_error *err);
tili_encoder *tili_worker_encoder(tili_cell_worker *worker, const tili_plan *plan, tili_part part,
                                  bool as_grid, tili_error *err);
void tili_cell_worker_free(tili_cell_worker *worker);

/* The two steps of a job, in this order. The second changes the cell. */
bool tili_reduce_cell(tili_cell_worker *worker, const tili_plan *plan, const tili_cell_job *job,
                      tili_error *err);
bool tili_encode_cell(tili_cell_worker *worker, const tili_plan *plan, tili_cell_job *job,
                      tili_error *err);

/* Codes the tile that stands for an empty one, where a blank entry cannot. */
bool tili_encode_empty(tili_encoder *encoder, const tili_plan *plan, tili_part part, uint32_t plane,
                       tili_buffer *out, tili_error *err);

#endif
