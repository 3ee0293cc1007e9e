/* SPDX-License-Identifier: MIT */
/* The 'pixi' property in its plain, extended (ISO/IEC 23008-12 Amd 2) and draft forms. */
#ifndef TILI_HEIF_PIXI_H
#define TILI_HEIF_PIXI_H

#include "base/bytes.h"

typedef enum tili_channel_kind
{
    TILI_KIND_COLOUR,
    TILI_KIND_ALPHA,
    TILI_KIND_DEPTH
} tili_channel_kind;

typedef struct tili_pixi_channel
{
    uint8_t bits;
    uint8_t kind;      /* a tili_channel_kind, or a reserved value */
    uint8_t number;    /* as component_format in 'uncC' */
    const char *label; /* within the payload; never NULL */
} tili_pixi_channel;

typedef struct tili_pixi
{
    unsigned count;
    tili_pixi_channel channels[UINT8_MAX];
} tili_pixi;

/* An empty payload or an unknown version gives no channels. */
bool tili_parse_pixi(tili_span payload, tili_pixi *pixi, tili_error *err);

#endif
