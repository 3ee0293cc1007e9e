/* SPDX-License-Identifier: MIT */
#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void tili_error_set(tili_error *err, tili_status status, const char *format, ...)
{
    if (err->status != TILI_OK)
        return;
    va_list args;
    va_start(args, format);
    vsnprintf(err->message, sizeof err->message, format, args);
    va_end(args);
    err->status = status;
}

void tili_error_prefix(tili_error *err, const char *format, ...)
{
    char cause[sizeof err->message];
    memcpy(cause, err->message, sizeof cause);
    va_list args;
    va_start(args, format);
    vsnprintf(err->message, sizeof err->message / 2, format, args);
    va_end(args);
    const size_t used = strlen(err->message);
    const size_t room = sizeof err->message - used;
    snprintf(err->message + used, room, ": %.*s", (int)room - 3, cause);
}
