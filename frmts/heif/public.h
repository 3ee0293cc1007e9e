/* SPDX-License-Identifier: MIT */
/* The door of heif/: all that code outside the core may use of it. */
#ifndef TILI_HEIF_PUBLIC_H
#define TILI_HEIF_PUBLIC_H

#include "heif/edit.h"
#include "heif/geo.h"
#include "heif/gimi.h"
#include "heif/item_data.h"
#include "heif/jumbf.h"
#include "heif/metadata.h"
#include "heif/parse.h"

#endif
