// SPDX-License-Identifier: MIT
#include "common/redact.h"

#include <algorithm>
#include <cstring>

namespace tili
{

// A colon or full stop before a space belongs to the sentence.
static size_t EndOfUrl(const std::string &text, size_t start)
{
    const size_t end = std::min(text.find_first_of(" \t\r\n\"", start), text.size());
    const bool endsClause = end > start && end < text.size() && strchr(":.,;", text[end - 1]);
    return endsClause ? end - 1 : end;
}

// "/vsicurl?cookie=...&url=<escaped>" becomes "/vsicurl/<url>".
static std::string WithPlainUrls(std::string text)
{
    const std::string prefix = "/vsicurl?";
    for (size_t at = 0; (at = text.find(prefix, at)) != std::string::npos; at += prefix.size())
    {
        const size_t start = at + prefix.size(), end = EndOfUrl(text, start);
        const CPLStringList options(
            CSLTokenizeString2(text.substr(start, end - start).c_str(), "&", 0));
        const Owned<char, VSIFree> unescaped(
            CPLUnescapeString(options.FetchNameValueDef("url", ""), nullptr, CPLES_URL));
        const std::string url = unescaped.get();
        text.replace(at, end - at, "/vsicurl/" + url.substr(0, url.find('?')));
    }
    return text;
}

std::string Redacted(const std::string &text)
{
    const std::string afterScheme = "://";
    std::string result = WithPlainUrls(text);
    for (size_t host = 0; (host = result.find(afterScheme, host)) != std::string::npos;)
    {
        host += afterScheme.size();
        // The path may have spaces in it, so any later question mark starts the query.
        if (const size_t query = result.find('?', host); query != std::string::npos)
            result.erase(query, EndOfUrl(result, query) - query);
        const size_t user = result.substr(host, result.find_first_of("/ ", host) - host).rfind('@');
        if (user != std::string::npos)
            result.erase(host, user + 1);
    }
    return result;
}

RedactedErrors::RedactedErrors(const std::string &path)
    : m_isActive(path.find_first_of("?@") != std::string::npos && Redacted(path) != path)
{
    if (!m_isActive)
        return;
    // GDAL shortens a long name to what follows its last slash, which no longer looks like a URL.
    if (const size_t query = path.find('?'); query != std::string::npos)
        m_query = path.substr(std::max(query, path.rfind('/') + 1));
    CPLPushErrorHandlerEx(Hold, this);
    CPLSetCurrentErrorHandlerCatchDebug(FALSE);
}

RedactedErrors::~RedactedErrors()
{
    if (m_isActive)
        CPLPopErrorHandler();
    for (const Message &message : m_messages)
        CPLError(message.severity, message.number, "%s", message.text.c_str());
}

void CPL_STDCALL RedactedErrors::Hold(CPLErr severity, CPLErrorNum number, const char *text)
{
    auto &self = *static_cast<RedactedErrors *>(CPLGetErrorHandlerUserData());
    try
    {
        self.m_messages.push_back(
            {severity, number, CPLString(Redacted(text)).replaceAll(self.m_query, "")});
    }
    catch (const std::bad_alloc &) // NOLINT(bugprone-empty-catch): only a message is lost
    {
    }
}

} // namespace tili
