/* SPDX-License-Identifier: MIT */
#include "heif/patches.h"

#include <stdlib.h>
#include <string.h>

enum
{
    PAGE_BYTES = 256
};

typedef struct tili_patch_page
{
    uint64_t start;
    uint8_t bytes[PAGE_BYTES];
    bool is_set[PAGE_BYTES];
} patch_page;

void tili_patches_free(tili_patches *patches)
{
    for (size_t i = 0; i < patches->count; i++)
        free(patches->pages[i]);
    free((void *)patches->pages);
    *patches = (tili_patches){0};
}

/* The first page that ends after the offset. */
static size_t first_page(const tili_patches *patches, uint64_t offset)
{
    size_t low = 0, high = patches->count;
    while (low < high)
    {
        const size_t middle = low + (high - low) / 2;
        if (patches->pages[middle]->start < offset - offset % PAGE_BYTES)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static patch_page *page_for(tili_patches *patches, uint64_t offset, tili_error *err)
{
    const size_t at = first_page(patches, offset);
    if (at < patches->count && patches->pages[at]->start <= offset)
        return patches->pages[at];
    patch_page *page = tili_alloc(1, sizeof *page, err);
    if (!page ||
        !tili_array_grow((void *)&patches->pages, &patches->count, sizeof(patch_page *), err))
    {
        free(page);
        return NULL;
    }
    memmove((void *)&patches->pages[at + 1], (void *)&patches->pages[at],
            (patches->count - 1 - at) * sizeof(patch_page *));
    page->start = offset - offset % PAGE_BYTES;
    return patches->pages[at] = page;
}

static bool add(tili_patches *patches, uint64_t offset, tili_span bytes, bool replaces,
                tili_error *err)
{
    for (size_t done = 0; done < bytes.size;)
    {
        patch_page *page = page_for(patches, offset + done, err);
        if (!page)
            return false;
        for (size_t i = (offset + done) % PAGE_BYTES; i < PAGE_BYTES && done < bytes.size;
             i++, done++)
        {
            if (replaces || !page->is_set[i])
                page->bytes[i] = bytes.data[done];
            page->is_set[i] = true;
        }
    }
    return true;
}

bool tili_patches_set(tili_patches *patches, uint64_t offset, tili_span bytes, tili_error *err)
{
    return add(patches, offset, bytes, true, err);
}

bool tili_patches_fill(tili_patches *patches, uint64_t offset, tili_span bytes, tili_error *err)
{
    return add(patches, offset, bytes, false, err);
}

void tili_patches_apply(const tili_patches *patches, uint64_t offset, uint8_t *data, size_t size)
{
    for (size_t at = first_page(patches, offset);
         at < patches->count && patches->pages[at]->start < offset + size; at++)
    {
        const patch_page *page = patches->pages[at];
        const uint64_t end = TILI_MIN(page->start + PAGE_BYTES, offset + size);
        for (uint64_t place = TILI_MAX(page->start, offset); place < end; place++)
            if (page->is_set[place - page->start])
                data[place - offset] = page->bytes[place - page->start];
    }
}

tili_span tili_patches_next(const tili_patches *patches, uint64_t *offset)
{
    for (size_t at = first_page(patches, *offset); at < patches->count; at++)
    {
        const patch_page *page = patches->pages[at];
        size_t first = *offset > page->start ? (size_t)(*offset - page->start) : 0;
        while (first < PAGE_BYTES && !page->is_set[first])
            first++;
        size_t end = first;
        while (end < PAGE_BYTES && page->is_set[end])
            end++;
        if (end > first)
        {
            *offset = page->start + first;
            return (tili_span){page->bytes + first, end - first};
        }
    }
    return (tili_span){0};
}
