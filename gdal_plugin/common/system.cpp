// SPDX-License-Identifier: MIT
#include "common/system.h"

#ifndef _WIN32
#include <dlfcn.h>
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

} // namespace tili
