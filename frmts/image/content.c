/* SPDX-License-Identifier: MIT */
#include "image/content.h"

#include "codec/compression.h"
#include "heif/item_data.h"

#include <ctype.h>

enum
{
    MAX_CONTENT_SIZE = 16 << 20
};

/* RFC 9110 8.4.1: the names of content codings are not case-sensitive. */
static bool is_named(const char *encoding, const char *name)
{
    while (*name && tolower((unsigned char)*encoding) == *name)
    {
        encoding++;
        name++;
    }
    return !*name && !*encoding;
}

/* RFC 1950 2.2: the method is 8, and the first two bytes are a multiple of 31. */
static bool has_zlib_header(tili_span data)
{
    return data.size >= 2 && (data.data[0] & 15) == 8 &&
           (data.data[0] << 8 | data.data[1]) % 31 == 0;
}

static bool decode_content(const char *encoding, tili_span packed, tili_buffer *out,
                           tili_error *err)
{
    uint32_t type = TILI_4CC("brot");
    /* As in HTTP, "deflate" comes with and without the header. */
    if (is_named(encoding, "deflate") || is_named(encoding, "compress_zlib"))
        type = has_zlib_header(packed) ? TILI_4CC("zlib") : TILI_4CC("defl");
    else if (!is_named(encoding, "br"))
        return tili_fail(err, TILI_UNSUPPORTED, "its content encoding is not supported");
    const uint64_t bound = tili_decompress_bound(type, packed.size);
    return tili_buffer_reset(out, TILI_MIN(bound, MAX_CONTENT_SIZE), err) &&
           tili_decompress(type, packed, out->data, out->size, &out->size, err);
}

bool tili_load_content(const tili_heif *heif, const tili_item *item, tili_buffer *out,
                       tili_error *err)
{
    tili_buffer packed = {0};
    tili_buffer *stored = *item->content_encoding ? &packed : out;
    out->size = 0;
    tili_put_bytes(stored, item->pending.data, item->pending.size);
    const bool ok = (item->pending.size ? tili_buffer_check(stored, err)
                                        : tili_item_load(heif, item, stored, err)) &&
                    (stored == out ||
                     decode_content(item->content_encoding, tili_buffer_span(stored), out, err));
    tili_buffer_free(&packed);
    return ok;
}
