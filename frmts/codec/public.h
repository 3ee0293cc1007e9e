/* SPDX-License-Identifier: MIT */
/* The door of codec/: all that code outside the core may use of it. */
#ifndef TILI_CODEC_PUBLIC_H
#define TILI_CODEC_PUBLIC_H

#include "codec/codec.h"
#include "codec/compression.h"
#include "codec/half.h"
#include "codec/headers.h"

#endif
