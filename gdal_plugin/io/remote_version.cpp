// SPDX-License-Identifier: MIT
#include "io/remote_version.h"

#include "common/redact.h"

#include <cstring>
#include <mutex>
#include <set>
#include <utility>

#include "cpl_time.h"

namespace tili
{

// GDAL's two ways to add headers to a request. The user's setting of either comes first. Setting
// the second makes newer GDAL forget its listings of folders.
static constexpr const char *HEADER_LIST = "GDAL_HTTP_HEADERS";
static constexpr const char *HEADER_FILE = "GDAL_HTTP_HEADER_FILE";

// Ages in seconds. A date counts whole seconds, so a file this new can change and keep its date.
static constexpr time_t SETTLED_AGE = 3;
// Servers ignore the date in If-Range for a newer file (RFC 7232, 2.2.2).
static constexpr time_t IF_RANGE_AGE = 60;

static std::optional<VSIStatBufL> CachedStatus(const std::string &path)
{
    VSIStatBufL status{};
    if (VSIStatExL(path.c_str(), &status, VSI_STAT_SIZE_FLAG | VSI_STAT_CACHE_ONLY) != 0)
        return std::nullopt;
    return status;
}

// Asks the server, which also renews the size and date in GDAL's cache. Empty after a failure.
static CPLStringList FreshHeaders(const std::string &path)
{
    const MutedErrors muted;
    CPLStringList headers(VSIGetFileMetadata(path.c_str(), "HEADERS", nullptr));
    // GDAL would remember the file as missing.
    if (headers.empty())
        VSICurlPartialClearCache(path.c_str());
    return headers;
}

static std::string StrongTag(const CPLStringList &headers)
{
    const char *tag = headers.FetchNameValueDef("ETag", "");
    const bool survivesHeaderList = !strpbrk(tag, ",\\");
    return *tag == '"' && survivesHeaderList ? tag : "";
}

// Files whose server tells neither a date nor a tag. It is no use to ask at each opening.
class UnversionedFiles
{
  public:
    bool Has(const std::string &path)
    {
        const std::lock_guard<std::mutex> lock(m_lock);
        return m_paths.count(path) != 0;
    }

    void Add(const std::string &path)
    {
        constexpr size_t MAX_PATHS = 1024;
        const std::lock_guard<std::mutex> lock(m_lock);
        if (m_paths.size() == MAX_PATHS)
            m_paths.clear();
        m_paths.insert(path);
    }

  private:
    std::mutex m_lock;
    std::set<std::string> m_paths;
};

RemoteVersion::RemoteVersion(const std::string &path, uint64_t size)
{
    if (VSIIsLocal(path.c_str()) ||
        !CPLTestBool(VSIGetPathSpecificOption(path.c_str(), "TILI_CHECK_REMOTE_VERSION", "YES")))
        return;
    m_path = path;
    m_size = size;
    m_date = CachedStatus(path).value_or(VSIStatBufL{}).st_mtime;
    for (const char *option : {HEADER_LIST, HEADER_FILE})
        if (!VSIGetPathSpecificOption(path.c_str(), option, nullptr))
            m_headerOptions.push_back(option);
    const time_t age = m_date ? time(nullptr) - m_date : 0;
    m_sendsIfRange = age > IF_RANGE_AGE;

    static UnversionedFiles unversioned;
    if (age < SETTLED_AGE && (m_date || !unversioned.Has(path)))
    {
        const CPLStringList headers = FreshHeaders(path);
        m_tag = StrongTag(headers);
        if (!m_date && m_tag.empty() && !headers.empty())
            unversioned.Add(path);
    }
    CPLDebug(DRIVER_NAME, "%s: %s", Redacted(path).c_str(),
             !m_tag.empty() ? "its version is told by its ETag"
             : m_date       ? "its version is told by its date"
                            : "the server does not tell its version");
}

// The names are English in any locale.
static std::string HttpDate(time_t date)
{
    static const char *const DAYS[] = {"Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"};
    static const char *const MONTHS[] = {"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                         "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};
    tm parts{};
    CPLUnixTimeToYMDHMS(date, &parts);
    return CPLSPrintf("%s, %02d %s %04d %02d:%02d:%02d GMT", DAYS[parts.tm_wday], parts.tm_mday,
                      MONTHS[parts.tm_mon], parts.tm_year + 1900, parts.tm_hour, parts.tm_min,
                      parts.tm_sec);
}

// Newer GDAL keeps the value that an option had at the opening, so it must be unset then and now.
const char *RemoteVersion::FreeHeaderOption() const
{
    for (const char *option : m_headerOptions)
        if (!VSIGetPathSpecificOption(m_path.c_str(), option, nullptr))
            return option;
    return nullptr;
}

std::vector<std::string> RemoteVersion::Headers() const
{
    if (!m_tag.empty())
        return {"If-Match: " + m_tag};
    if (m_date <= 0)
        return {};
    // Object stores know the first. Only the second sees a file that is replaced by an older one.
    std::vector<std::string> headers = {"If-Unmodified-Since: " + HttpDate(m_date)};
    if (m_sendsIfRange)
        headers.push_back("If-Range: " + HttpDate(m_date));
    return headers;
}

RemoteVersion::Conditions::Conditions(const RemoteVersion &version)
{
    const char *option = version.FreeHeaderOption();
    const std::vector<std::string> headers = version.Headers();
    if (!option || headers.empty())
        return;
    if (option == HEADER_LIST)
    {
        for (const std::string &header : headers)
            m_text +=
                (m_text.empty() ? "\"" : ",\"") + CPLString(header).replaceAll('"', "\\\"") + '"';
        m_option.emplace(option, m_text.c_str(), false);
        return;
    }
    for (const std::string &header : headers)
        m_text += header + '\n';
    m_fileName = CPLSPrintf("/vsimem/tili_conditions_%p", static_cast<void *>(this));
    if (VSILFILE *file = VSIFileFromMemBuffer(
            m_fileName.c_str(), reinterpret_cast<GByte *>(m_text.data()), m_text.size(), FALSE))
        VSIFCloseL(file);
    m_option.emplace(option, m_fileName.c_str(), false);
}

RemoteVersion::Conditions::~Conditions()
{
    if (!m_fileName.empty())
        VSIUnlink(m_fileName.c_str());
}

// GDAL notes the date of the answer to each plain read.
bool RemoteVersion::DiffersInGdalCache() const
{
    const auto status = CachedStatus(m_path);
    return status && ((status->st_size && static_cast<uint64_t>(status->st_size) != m_size) ||
                      (m_date && status->st_mtime && status->st_mtime != m_date));
}

bool RemoteVersion::IsOutdated() const
{
    return !m_path.empty() && (FreeHeaderOption() ? DiffersInGdalCache() : DiffersOnServer());
}

bool RemoteVersion::DiffersOnServer() const
{
    if (m_path.empty())
        return false;
    const std::string tag = StrongTag(FreshHeaders(m_path));
    return DiffersInGdalCache() || (!m_tag.empty() && !tag.empty() && tag != m_tag);
}

bool RemoteVersion::DropIfRange()
{
    return std::exchange(m_sendsIfRange, false);
}

} // namespace tili
