// SPDX-License-Identifier: MIT
// Keeping secrets out of messages: the query string of a signed URL is as good as a password.
#ifndef TILI_PLUGIN_COMMON_REDACT_H
#define TILI_PLUGIN_COMMON_REDACT_H

#include "common/core.h"

namespace tili
{

// A path, or any text with paths in it, without the query strings and passwords of its URLs.
// Local names stay as they are. The result is for showing, not for opening.
std::string Redacted(const std::string &text);

// GDAL itself names a dataset in some errors. While this lives, errors are held back if the path
// has a secret, and afterwards they are raised without it.
class RedactedErrors
{
  public:
    explicit RedactedErrors(const std::string &path);
    ~RedactedErrors();
    RedactedErrors(const RedactedErrors &) = delete;
    RedactedErrors &operator=(const RedactedErrors &) = delete;

  private:
    struct Message
    {
        CPLErr severity;
        CPLErrorNum number;
        std::string text;
    };

    static void CPL_STDCALL Hold(CPLErr severity, CPLErrorNum number, const char *text);

    bool m_isActive;
    std::string m_query;
    std::vector<Message> m_messages;
};

} // namespace tili

#endif
