/* SPDX-License-Identifier: MIT */
/* Checking all pages of an image's vector layers against their checksums. */
#ifndef TILI_REGION_FEATURE_CHECK_H
#define TILI_REGION_FEATURE_CHECK_H

#include "region/feature_item.h"

/* Version 1 has only the checksums of zlib. */
bool tili_check_features(tili_features *features, tili_error *err);

#endif
