// SPDX-License-Identifier: MIT
#include "common/system.h"

#include <array>
#include <cstring>

#ifndef _WIN32
#include <dlfcn.h>
#endif
#if __has_include(<execinfo.h>)
#include <execinfo.h>
#endif

namespace tili
{

#ifdef _WIN32

// Windows gives each importer a stub of its own for a function, so addresses would say nothing.
LoadedLibrary::LoadedLibrary(const void *) {}

LoadedLibrary::~LoadedLibrary() = default;

void *LoadedLibrary::Find(const char *) const
{
    return nullptr;
}

#else

LoadedLibrary::LoadedLibrary(const void *address)
{
    Dl_info code;
    if (!dladdr(address, &code))
        return;
    m_path = code.dli_fname;
    m_handle = dlopen(code.dli_fname, RTLD_LAZY | RTLD_NOLOAD);
}

LoadedLibrary::~LoadedLibrary()
{
    if (m_handle)
        dlclose(m_handle);
}

void *LoadedLibrary::Find(const char *symbol) const
{
    return m_handle ? dlsym(m_handle, symbol) : nullptr;
}

#endif

bool IsCalledFrom([[maybe_unused]] const char *function)
{
#if __has_include(<execinfo.h>)
    std::array<void *, 12> frames{};
    const int count = backtrace(frames.data(), static_cast<int>(frames.size()));
    for (int i = 0; i < count; i++)
        if (Dl_info code;
            dladdr(frames[i], &code) && code.dli_sname && strstr(code.dli_sname, function))
            return true;
#endif
    return false;
}

} // namespace tili
