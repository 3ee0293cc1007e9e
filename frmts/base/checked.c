/* SPDX-License-Identifier: MIT */
#include "base/checked.h"

#include <stdlib.h>
#include <string.h>

void *tili_alloc(uint64_t count, size_t size, tili_error *err)
{
    const uint64_t bytes = tili_mul(count, size);
    void *memory = bytes < PTRDIFF_MAX ? calloc(1, bytes ? (size_t)bytes : 1) : NULL;
    if (!memory)
        tili_error_set(err, TILI_NO_MEMORY, "out of memory (%llu bytes wanted)",
                       (unsigned long long)bytes);
    return memory;
}

void *tili_array_grow(void *array_address, size_t *count, size_t size, tili_error *err)
{
    char *array;
    memcpy(&array, array_address, sizeof array);
    const bool full = (*count & (*count - 1)) == 0;
    if (full)
    {
        const uint64_t bytes = tili_mul(*count ? tili_mul(*count, 2) : 1, size);
        array = bytes < PTRDIFF_MAX ? realloc(array, (size_t)bytes) : NULL;
        if (!array)
        {
            (void)tili_fail_memory(err);
            return NULL;
        }
        memcpy(array_address, &array, sizeof array);
    }
    return memset(array + (*count)++ * size, 0, size);
}
