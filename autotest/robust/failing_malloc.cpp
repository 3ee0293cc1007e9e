// SPDX-License-Identifier: MIT
// Preloaded into faults.py: fails the nth allocation that the plugin makes, in whatever
// thread, and counts those that it has not freed. It needs glibc.
#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <link.h>
#include <mutex>
#include <new>

// NOLINTBEGIN(bugprone-reserved-identifier, readability-inconsistent-declaration-parameter-name)
extern "C"
{
    void *__libc_malloc(size_t size);
    void *__libc_calloc(size_t count, size_t size);
    void *__libc_realloc(void *memory, size_t size);
    void __libc_free(void *memory);
}

namespace
{

std::mutex lock;
uintptr_t pluginStart, pluginEnd;
long countdown;
std::array<void *, 1 << 16> live;
size_t liveCount;

int FindPlugin(dl_phdr_info *info, size_t, void *)
{
    for (int i = 0; strstr(info->dlpi_name, "gdal_TILI") && i < info->dlpi_phnum; i++)
        if (info->dlpi_phdr[i].p_flags & PF_X)
        {
            pluginStart = info->dlpi_addr + info->dlpi_phdr[i].p_vaddr;
            pluginEnd = pluginStart + info->dlpi_phdr[i].p_memsz;
        }
    return 0;
}

void Forget(void *memory)
{
    for (size_t i = liveCount; memory && i-- > 0;)
        if (live[i] == memory)
        {
            live[i] = live[--liveCount];
            return;
        }
}

template <typename Allocate>
void *Attempt(void *caller, void *replaced, Allocate allocate)
{
    const auto address = reinterpret_cast<uintptr_t>(caller);
    const std::lock_guard<std::mutex> guard(lock);
    const bool isOurs = address >= pluginStart && address < pluginEnd;
    if (isOurs && --countdown == 0)
        return nullptr;
    void *memory = allocate();
    Forget(replaced);
    if (isOurs && memory && liveCount < live.size())
        live[liveCount++] = memory;
    return memory;
}

} // namespace

// Returns whether the allocation chosen before has failed. 0 chooses none.
extern "C" bool fail_allocation(long nth)
{
    dl_iterate_phdr(FindPlugin, nullptr);
    const std::lock_guard<std::mutex> guard(lock);
    const bool failed = countdown <= 0;
    countdown = nth;
    return failed;
}

extern "C" size_t live_allocations()
{
    return liveCount;
}

extern "C" void *malloc(size_t size)
{
    return Attempt(__builtin_return_address(0), nullptr, [&] { return __libc_malloc(size); });
}

extern "C" void *calloc(size_t count, size_t size)
{
    return Attempt(__builtin_return_address(0), nullptr,
                   [&] { return __libc_calloc(count, size); });
}

extern "C" void *realloc(void *memory, size_t size)
{
    return Attempt(__builtin_return_address(0), memory,
                   [&] { return __libc_realloc(memory, size); });
}

extern "C" void free(void *memory)
{
    const std::lock_guard<std::mutex> guard(lock);
    Forget(memory);
    __libc_free(memory);
}

// NOLINTEND(bugprone-reserved-identifier, readability-inconsistent-declaration-parameter-name)

// The standard operator delete calls free.
void *operator new(size_t size)
{
    void *memory = Attempt(__builtin_return_address(0), nullptr,
                           [&] { return __libc_malloc(std::max<size_t>(size, 1)); });
    if (!memory)
        throw std::bad_alloc();
    return memory;
}
