/* Reading every annotation of a file without GDAL, for checks and for fuzzing. */
#ifndef TILI_REGION_SCAN_H
#define TILI_REGION_SCAN_H

#include "image/read.h"

/* Makes a geometry of each region of an image, each feature of our own item, and each moment of
 * the region tracks in all their forms. It passes over damage, stops after `limit` attempts, and
 * returns how many succeeded. */
uint64_t tili_scan_regions(const tili_heif *heif, uint32_t image, tili_reader *reader,
                           uint64_t limit);

#endif
