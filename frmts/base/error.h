/* SPDX-License-Identifier: MIT */
/* Errors. A function that can fail returns false or NULL and describes the cause in a tili_error.
 */
#ifndef TILI_BASE_ERROR_H
#define TILI_BASE_ERROR_H

#include "base/compiler.h"

#include <stdbool.h>

typedef enum tili_status
{
    TILI_OK,
    TILI_DAMAGED,         /* the file breaks the format, or is cut short */
    TILI_UNSUPPORTED,     /* valid, but beyond this library or this build */
    TILI_NEEDS_COPY,      /* the file cannot take this change, but a copy of it can */
    TILI_NEEDS_RECODING,  /* likewise, but the copy must code the tiles anew */
    TILI_NEEDS_MORE_BITS, /* a value is too large for the depth of the tiles */
    TILI_OVER_LIMIT,      /* see base/limits.h */
    TILI_BAD_ARGUMENT,
    TILI_NO_MEMORY,
    TILI_IO_FAILED,
    TILI_CANCELLED
} tili_status;

/* Zero it before use. It keeps the first failure, which is the most specific. */
typedef struct tili_error
{
    tili_status status;
    char message[512];
} tili_error;

void tili_error_set(tili_error *err, tili_status status, const char *format, ...) TILI_PRINTF(3, 4);

/* Puts "<context>: " before the message. */
void tili_error_prefix(tili_error *err, const char *format, ...) TILI_PRINTF(2, 3);

/* Both evaluate to false, for `return tili_fail(...)`. Macros let static analysis see that. */
#define tili_fail(...) (tili_error_set(__VA_ARGS__), false)
#define tili_fail_in(...) (tili_error_prefix(__VA_ARGS__), false)
#define tili_fail_memory(err) tili_fail(err, TILI_NO_MEMORY, "out of memory")

#endif
