/* SPDX-License-Identifier: MIT */
/* An assertion that no build type turns off. */
#ifndef TILI_AUTOTEST_CHECK_H
#define TILI_AUTOTEST_CHECK_H

#include "base/error.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static inline void check(bool holds, const char *claim, const char *file, int line)
{
    if (holds)
        return;
    fprintf(stderr, "%s:%d: not true: %s\n", file, line, claim);
    abort();
}

#define CHECK(claim) check(claim, #claim, __FILE__, __LINE__)

static inline bool says(const tili_error *err, tili_status status, const char *text)
{
    return err->status == status && strstr(err->message, text);
}

#endif
