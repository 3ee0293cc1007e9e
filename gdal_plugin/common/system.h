// SPDX-License-Identifier: MIT
// What differs between systems and compilers in the plugin. Local files are in io/local_file.h.
#ifndef TILI_PLUGIN_SYSTEM_H
#define TILI_PLUGIN_SYSTEM_H

#include <string>

#ifdef _WIN32
#define TILI_EXPORT __declspec(dllexport)
#elif defined(__GNUC__)
#define TILI_EXPORT __attribute__((visibility("default")))
#else
#define TILI_EXPORT
#endif

// An address in the code that called this function; null where the compiler cannot tell.
#ifdef __GNUC__
#define TILI_CALLER() __builtin_return_address(0)
#else
#define TILI_CALLER() nullptr
#endif

namespace tili
{

// The loaded library that holds an address. On Windows it is never known.
class LoadedLibrary
{
  public:
    explicit LoadedLibrary(const void *address);
    ~LoadedLibrary();
    LoadedLibrary(const LoadedLibrary &) = delete;
    LoadedLibrary &operator=(const LoadedLibrary &) = delete;

    // Null if the library is not known, or has no such symbol.
    void *Find(const char *symbol) const;

    const std::string &Path() const { return m_path; }

  private:
    void *m_handle = nullptr;
    std::string m_path;
};

// Whether one of the next few functions up the stack has this in its name. False where the system
// cannot tell.
bool IsCalledFrom(const char *function);

} // namespace tili

#endif
