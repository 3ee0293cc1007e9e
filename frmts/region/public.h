/* SPDX-License-Identifier: MIT */
/* The door of region/: all that code outside the core may use of it. */
#ifndef TILI_REGION_PUBLIC_H
#define TILI_REGION_PUBLIC_H

#include "region/copy.h"
#include "region/draw.h"
#include "region/feature_check.h"
#include "region/feature_writer.h"
#include "region/flatten.h"
#include "region/track.h"

#endif
