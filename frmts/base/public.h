/* SPDX-License-Identifier: MIT */
/* The door of base/: all that code outside the core may use of it. */
#ifndef TILI_BASE_PUBLIC_H
#define TILI_BASE_PUBLIC_H

#include "base/bytes.h"
#include "base/compiler.h"
#include "base/io.h"
#include "base/limits.h"
#include "base/pool.h"

#endif
