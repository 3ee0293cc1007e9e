/* SPDX-License-Identifier: MIT */
/* A file in memory, for programs that test the core without GDAL. */
#ifndef TILI_AUTOTEST_MEMORY_FILE_H
#define TILI_AUTOTEST_MEMORY_FILE_H

#include "base/bytes.h"
#include "base/io.h"

/* Both borrow their argument. The first aborts on a read beyond the end: the core must check. */
tili_io reading_io(const tili_span *bytes);
tili_io writing_io(tili_buffer *bytes);

#endif
