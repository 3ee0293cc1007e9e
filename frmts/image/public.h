/* SPDX-License-Identifier: MIT */
/* The door of image/: all that code outside the core may use of it. */
#ifndef TILI_IMAGE_PUBLIC_H
#define TILI_IMAGE_PUBLIC_H

#include "image/blank.h"
#include "image/channels.h"
#include "image/content.h"
#include "image/foreign.h"
#include "image/nodata_flags.h"
#include "image/open.h"
#include "image/pyramid.h"
#include "image/read.h"
#include "image/tiling.h"
#include "image/tone_map.h"
#include "image/validity.h"
#include "image/verify.h"

#endif
