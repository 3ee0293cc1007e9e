/* SPDX-License-Identifier: MIT */
#include "base/system.h"

#include <stdio.h>
#include <string.h>

enum
{
    MAX_LIBRARY_NAME = 128
};

#ifdef _WIN32

#define WIN32_LEAN_AND_MEAN
#include <process.h>
#include <windows.h>

void tili_lock_acquire(tili_lock *lock)
{
    AcquireSRWLockExclusive((SRWLOCK *)lock);
}

void tili_lock_release(tili_lock *lock)
{
    ReleaseSRWLockExclusive((SRWLOCK *)lock);
}

void tili_lock_destroy(tili_lock *lock)
{
    (void)lock;
}

void tili_condition_wait(tili_condition *condition, tili_lock *lock)
{
    SleepConditionVariableSRW((CONDITION_VARIABLE *)condition, (SRWLOCK *)lock, INFINITE, 0);
}

void tili_condition_signal(tili_condition *condition)
{
    WakeConditionVariable((CONDITION_VARIABLE *)condition);
}

void tili_condition_broadcast(tili_condition *condition)
{
    WakeAllConditionVariable((CONDITION_VARIABLE *)condition);
}

void tili_condition_destroy(tili_condition *condition)
{
    (void)condition;
}

static unsigned __stdcall thread_main(void *opaque)
{
    const tili_thread *thread = opaque;
    thread->run(thread->argument);
    return 0;
}

bool tili_thread_start(tili_thread *thread, void (*run)(void *argument), void *argument)
{
    *thread = (tili_thread){.run = run, .argument = argument};
    thread->handle.pointer = (void *)_beginthreadex(NULL, 0, thread_main, thread, 0, NULL);
    return thread->handle.pointer != NULL;
}

void tili_thread_join(tili_thread *thread)
{
    WaitForSingleObject(thread->handle.pointer, INFINITE);
    CloseHandle(thread->handle.pointer);
}

void *tili_library_load(const char *name, unsigned major_version)
{
    char file[MAX_LIBRARY_NAME];
    snprintf(file, sizeof file, "%s-%u.dll", name, major_version);
    /* The default search would include the current folder, which may hold a stranger's files. */
    return LoadLibraryExA(file, NULL, LOAD_LIBRARY_SEARCH_DEFAULT_DIRS);
}

bool tili_library_find(void *library, const char *name, void *function_address)
{
    const FARPROC found = GetProcAddress(library, name);
    memcpy(function_address, &found, sizeof found);
    return found != NULL;
}

#else

#include <dlfcn.h>

#ifdef __APPLE__
#define LIBRARY_NAME "lib%s.%u.dylib"
#else
#define LIBRARY_NAME "lib%s.so.%u"
#endif

void tili_lock_acquire(tili_lock *lock)
{
    pthread_mutex_lock(lock);
}

void tili_lock_release(tili_lock *lock)
{
    pthread_mutex_unlock(lock);
}

void tili_lock_destroy(tili_lock *lock)
{
    pthread_mutex_destroy(lock);
}

void tili_condition_wait(tili_condition *condition, tili_lock *lock)
{
    pthread_cond_wait(condition, lock);
}

void tili_condition_signal(tili_condition *condition)
{
    pthread_cond_signal(condition);
}

void tili_condition_broadcast(tili_condition *condition)
{
    pthread_cond_broadcast(condition);
}

void tili_condition_destroy(tili_condition *condition)
{
    pthread_cond_destroy(condition);
}

static void *thread_main(void *opaque)
{
    const tili_thread *thread = opaque;
    thread->run(thread->argument);
    return NULL;
}

bool tili_thread_start(tili_thread *thread, void (*run)(void *argument), void *argument)
{
    *thread = (tili_thread){.run = run, .argument = argument};
    return pthread_create(&thread->handle, NULL, thread_main, thread) == 0;
}

void tili_thread_join(tili_thread *thread)
{
    pthread_join(thread->handle, NULL);
}

void *tili_library_load(const char *name, unsigned major_version)
{
    char file[MAX_LIBRARY_NAME];
    (void)snprintf(file, sizeof file, LIBRARY_NAME, name, major_version);
    return dlopen(file, RTLD_LAZY | RTLD_LOCAL);
}

bool tili_library_find(void *library, const char *name, void *function_address)
{
    const void *found = dlsym(library, name);
    memcpy(function_address, (const void *)&found, sizeof found);
    return found != NULL;
}

#endif
