/* SPDX-License-Identifier: MIT */
#include "heif/pixi.h"

#include "heif/box.h"

/* component_format in 'uncC' */
enum
{
    UNSIGNED,
    FLOAT,
    COMPLEX,
    SIGNED
};

static void get_extension(tili_cursor *cursor, tili_pixi_channel *channel)
{
    const uint8_t fields = tili_get8(cursor);
    channel->kind = fields >> 5;
    channel->number = fields >> 2 & 3;
    if (fields & 2)
        tili_get8(cursor); /* subsampling, which the codec states too */
    if (fields & 1)
        channel->label = tili_get_string(cursor);
}

static void get_draft_channel(tili_cursor *cursor, uint32_t flags, tili_pixi_channel *channel)
{
    static const uint8_t NUMBERS[] = {UNSIGNED, SIGNED, FLOAT, COMPLEX};
    const uint8_t fields = tili_get8(cursor);
    channel->kind = fields >> 5;
    channel->number = NUMBERS[fields >> 3 & 3];
    channel->bits = tili_get8(cursor);
    if (flags & 4)
        tili_get8(cursor); /* subsampling */
    if (fields & 4)
        channel->label = tili_get_string(cursor);
}

bool tili_parse_pixi(tili_span payload, tili_pixi *pixi, tili_error *err)
{
    tili_cursor cursor = tili_cursor_on(payload);
    const tili_full_box header = tili_get_full_box(&cursor);
    pixi->count = header.version <= 2 ? tili_get8(&cursor) : 0;
    /* The first draft of version 1 had one byte a channel, with a sign bit. */
    const bool one_byte_each = header.version != 1 || cursor.left == pixi->count;
    for (tili_pixi_channel *channel = pixi->channels; channel < pixi->channels + pixi->count;
         channel++)
    {
        *channel = (tili_pixi_channel){.bits = one_byte_each ? tili_get8(&cursor) : 0, .label = ""};
        if (!one_byte_each)
            get_draft_channel(&cursor, header.flags, channel);
        else if (header.version == 1 && channel->bits & 0x80)
            *channel = (tili_pixi_channel){channel->bits & 0x7F, TILI_KIND_COLOUR, SIGNED, ""};
        else if (header.version == 2 && header.flags & 4)
            channel->number = FLOAT;
    }
    for (unsigned c = 0; header.version == 0 && header.flags & 1 && c < pixi->count; c++)
        get_extension(&cursor, &pixi->channels[c]);
    return payload.size == 0 || tili_cursor_check(&cursor, "pixi", err);
}
