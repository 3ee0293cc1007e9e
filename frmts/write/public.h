/* SPDX-License-Identifier: MIT */
/* The door of write/: all that code outside the core may use of it. */
#ifndef TILI_WRITE_PUBLIC_H
#define TILI_WRITE_PUBLIC_H

#include "write/create.h"
#include "write/items.h"
#include "write/kernel.h"
#include "write/update.h"

#endif
