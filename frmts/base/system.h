/* SPDX-License-Identifier: MIT */
/* What the core needs of the operating system: threads, locks and loading a library. Failures
 * aside, each behaves as its namesake in POSIX. */
#ifndef TILI_BASE_SYSTEM_H
#define TILI_BASE_SYSTEM_H

#include <stdbool.h>

/* Locks and conditions start from their TILI_..._INIT, as in (tili_lock)TILI_LOCK_INIT. */
#ifdef _WIN32
/* SRWLOCK, CONDITION_VARIABLE and HANDLE are each one pointer. This keeps windows.h, and its
 * macros, out of the other files. */
typedef struct tili_windows_object
{
    void *pointer;
} tili_lock, tili_condition, tili_thread_handle;

// clang-format off
#define TILI_LOCK_INIT {0}
#define TILI_CONDITION_INIT {0}
// clang-format on
#else
#include <pthread.h>
typedef pthread_mutex_t tili_lock;
typedef pthread_cond_t tili_condition;
typedef pthread_t tili_thread_handle;
#define TILI_LOCK_INIT PTHREAD_MUTEX_INITIALIZER
#define TILI_CONDITION_INIT PTHREAD_COND_INITIALIZER
#endif

void tili_lock_acquire(tili_lock *lock);
void tili_lock_release(tili_lock *lock);
void tili_lock_destroy(tili_lock *lock);

void tili_condition_wait(tili_condition *condition, tili_lock *lock);
void tili_condition_signal(tili_condition *condition);
void tili_condition_broadcast(tili_condition *condition);
void tili_condition_destroy(tili_condition *condition);

/* It must stay at one address from its start until it is joined. */
typedef struct tili_thread
{
    void (*run)(void *argument);
    void *argument;
    tili_thread_handle handle;
} tili_thread;

bool tili_thread_start(tili_thread *thread, void (*run)(void *argument), void *argument);
void tili_thread_join(tili_thread *thread);

/* Loads a library, such as "avcodec" of major version 59, for the rest of the process. NULL if
 * there is none. */
void *tili_library_load(const char *name, unsigned major_version);

/* Sets the function pointer at `function_address`; false if the library has no such name. */
bool tili_library_find(void *library, const char *name, void *function_address);

#endif
