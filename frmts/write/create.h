/* SPDX-License-Identifier: MIT */
/* Writing a new file: 'ftyp', the mark, 'meta' and room for it to grow. Then in 'mdat' the items
 * that opening needs, the tables (coarsest first), the tiles, and the deferred items. */
#ifndef TILI_WRITE_CREATE_H
#define TILI_WRITE_CREATE_H

#include "write/plan.h"

typedef struct tili_writer tili_writer;

/* Builds the model of the images; nothing is written yet. `plan` must outlive the writer. */
tili_writer *tili_writer_create(const tili_plan *plan, const tili_limits *limits, tili_error *err);
void tili_writer_destroy(tili_writer *writer);

/* The model, to add properties, metadata and regions to, and the image item of a level. */
tili_heif *tili_writer_model(tili_writer *writer);
uint32_t tili_writer_image(const tili_writer *writer, unsigned level);

/* Writes the whole file. `io` must be empty, and able to read back what it wrote. */
bool tili_writer_run(tili_writer *writer, const tili_source *source, const tili_io *io,
                     tili_error *err);

/* After the run: whether lossy coding replaced any colour under a mask or zero alpha. */
bool tili_writer_replaced_colours(const tili_writer *writer);

#endif
