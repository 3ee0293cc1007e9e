// SPDX-License-Identifier: MIT
// Which version of a remote file is open, so that bytes of two versions are never mixed.
//
// Each request carries a condition (RFC 9110, 13.1), so the check costs no request of its own.
#ifndef TILI_PLUGIN_IO_REMOTE_VERSION_H
#define TILI_PLUGIN_IO_REMOTE_VERSION_H

#include "common/core.h"

#include <ctime>

namespace tili
{

class RemoteVersion
{
  public:
    // One that checks nothing.
    RemoteVersion() = default;

    // That of which GDAL has just read the start.
    RemoteVersion(const std::string &path, uint64_t size);

    // While it lives, the requests of this thread fail for any other version.
    class Conditions
    {
      public:
        explicit Conditions(const RemoteVersion &version);
        ~Conditions();
        Conditions(const Conditions &) = delete;
        Conditions &operator=(const Conditions &) = delete;

      private:
        std::string m_text, m_fileName;
        std::optional<CPLConfigOptionSetter> m_option;
    };

    // After a download: whether it may have come from another version in spite of the conditions.
    bool IsOutdated() const;

    // It costs a request. False if the server does not say.
    bool DiffersOnServer() const;

    // For a server that answers If-Range wrongly. False if it was not in use.
    bool DropIfRange();

    // Other handles fill that cache too, and it tells versions apart only by their size and date.
    bool TrustsGdalCache() const { return m_tag.empty(); }

  private:
    bool DiffersInGdalCache() const;
    const char *FreeHeaderOption() const;
    std::vector<std::string> Headers() const;

    std::string m_path; // empty if nothing is checked
    uint64_t m_size = 0;
    time_t m_date = 0; // Last-Modified, or 0
    std::string m_tag; // a strong ETag, where the date is not enough
    bool m_sendsIfRange = false;
    std::vector<const char *> m_headerOptions; // unset at the opening
};

} // namespace tili

#endif
