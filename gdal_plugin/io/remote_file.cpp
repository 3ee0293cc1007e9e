// SPDX-License-Identifier: MIT
#include "io/remote_file.h"

#include "common/redact.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace tili
{

// An eighth of GDAL's cache. A longer plain read would push out what others need.
static constexpr size_t MAX_CACHED_SIZE = 2 << 20;

enum HttpStatus
{
    NO_STATUS = 0,
    WHOLE_FILE = 200,
    PARTIAL_CONTENT = 206,
    PRECONDITION_FAILED = 412,
    RANGE_NOT_SATISFIABLE = 416
};

// GDAL tells how a request went only in its messages, which also quote the URL.
struct RemoteFile::Outcome
{
    bool ok = false, wasRetried = false;
    int status = NO_STATUS;
    std::string cause;
    std::vector<std::string> warnings;

    void Hear(CPLErr severity, const char *message)
    {
        for (const char *label : {"response_code=", "HTTP error code: "})
            if (const char *found = strstr(message, label); found && status != PRECONDITION_FAILED)
                status = static_cast<int>(strtol(found + strlen(label), nullptr, 10));
        wasRetried = wasRetried || strstr(message, "Retrying again");
        if (severity == CE_Warning)
            warnings.push_back(Redacted(message));
        else if (!strstr(message, "response_code="))
            cause = Redacted(message);
    }

    static void CPL_STDCALL Handler(CPLErr severity, CPLErrorNum, const char *message)
    {
        try
        {
            static_cast<Outcome *>(CPLGetErrorHandlerUserData())->Hear(severity, message);
        }
        catch (const std::bad_alloc &) // NOLINT(bugprone-empty-catch): only a message is lost
        {
        }
    }

    std::string Explanation() const
    {
        if (status == NO_STATUS)
            return cause.empty() ? "the server did not answer; check the connection, and that "
                                   "it supports range requests"
                                 : cause;
        const char *advice =
            status == WHOLE_FILE             ? "the server does not support range requests"
            : status == PARTIAL_CONTENT      ? "the answer was cut short; check the connection"
            : status == 401 || status == 403 ? "check the credentials, or renew the signed URL"
            : status == 429 || status >= 500 ? "to try again or more often, set GDAL_HTTP_MAX_RETRY"
                                             : "check that the file is still there";
        return "HTTP status " + std::to_string(status) + "; " + advice;
    }
};

RemoteFile::RemoteFile(VSIVirtualHandle &handle, std::string path)
    : m_handle(handle), m_path(std::move(path))
{
}

void RemoteFile::PinVersion(uint64_t size)
{
    m_version = RemoteVersion(m_path, size);
}

static bool ReadPlainly(VSIVirtualHandle &handle, const std::vector<RemoteFile::Part> &parts)
{
    return std::all_of(parts.begin(), parts.end(),
                       [&](const RemoteFile::Part &part)
                       {
                           return handle.Seek(part.offset, SEEK_SET) == 0 &&
                                  handle.Read(part.data, 1, part.size) == part.size;
                       });
}

static bool ReadTogether(VSIVirtualHandle &handle, std::vector<RemoteFile::Part> parts)
{
    // GDAL reads one range plainly, but makes one request of two that touch.
    if (const RemoteFile::Part whole = parts[0]; parts.size() == 1 && whole.size > 1)
        parts = {{whole.offset, 1, whole.data}, {whole.offset + 1, whole.size - 1, whole.data + 1}};
    std::vector<void *> pointers;
    std::vector<vsi_l_offset> offsets;
    std::vector<size_t> sizes;
    for (const RemoteFile::Part &part : parts)
    {
        pointers.push_back(part.data);
        offsets.push_back(part.offset);
        sizes.push_back(part.size);
    }
    return handle.ReadMultiRange(static_cast<int>(parts.size()), pointers.data(), offsets.data(),
                                 sizes.data()) == 0;
}

void RemoteFile::Attempt(const std::vector<Part> &parts, bool plainly, Outcome &outcome)
{
    {
        const CPLErrorStateBackuper restoresLastError;
        const CPLErrorHandlerPusher listens(Outcome::Handler, &outcome);
        CPLSetCurrentErrorHandlerCatchDebug(FALSE);
        const RemoteVersion::Conditions onlyThisVersion(m_version);
        outcome.ok = plainly ? ReadPlainly(m_handle, parts) : ReadTogether(m_handle, parts);
    }
    for (const std::string &warning : std::exchange(outcome.warnings, {}))
        CPLError(CE_Warning, CPLE_AppDefined, "%s", warning.c_str());
}

bool RemoteFile::Transfer(const std::vector<Part> &parts, bool plainFirst, tili_error *err)
{
    if (m_isReplaced)
        return FailAsReplaced(err);
    Outcome outcome;
    Attempt(parts, plainFirst, outcome);
    if (!outcome.ok && !outcome.wasRetried && outcome.status != PRECONDITION_FAILED)
        Attempt(parts, !plainFirst, outcome);
    if (outcome.ok)
        return !m_version.IsOutdated() || FailAsReplaced(err);

    const int status = outcome.status;
    const bool suggestsChange =
        status == WHOLE_FILE || status == PARTIAL_CONTENT || status == RANGE_NOT_SATISFIABLE;
    if (status == PRECONDITION_FAILED || (suggestsChange && m_version.DiffersOnServer()))
        return FailAsReplaced(err);
    if (status == WHOLE_FILE && m_version.DropIfRange())
        return Transfer(parts, plainFirst, err);
    return tili_fail(err, TILI_IO_FAILED, "a download failed: %s", outcome.Explanation().c_str());
}

bool RemoteFile::FailAsReplaced(tili_error *err)
{
    // Or the next opening would find the old header in GDAL's cache.
    if (!std::exchange(m_isReplaced, true))
        VSICurlPartialClearCache(m_path.c_str());
    return tili_fail(err, TILI_IO_FAILED,
                     "a download failed: the file has been replaced on the server; open it again");
}

bool RemoteFile::Download(const std::vector<Part> &parts, tili_error *err)
{
    CPLDebug(DRIVER_NAME, "downloading %d ranges of %s", static_cast<int>(parts.size()),
             Redacted(m_path).c_str());
    const bool suitsCache =
        parts.size() == 1 && parts[0].size <= MAX_CACHED_SIZE && m_version.TrustsGdalCache();
    return Transfer(parts, suitsCache, err);
}

bool RemoteFile::ReadThroughCache(const Part &part, tili_error *err)
{
    return Transfer({part}, true, err);
}

} // namespace tili
