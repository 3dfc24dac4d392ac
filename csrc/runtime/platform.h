/* Threads, locks and a clock, on POSIX and on Windows. Only run.c includes this, before all else.
 */
#ifndef AF_PLATFORM_H
#define AF_PLATFORM_H

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <process.h>
#include <windows.h>
#else
#define _POSIX_C_SOURCE 200809L
#include <pthread.h>
#include <sched.h>
#include <time.h>
#endif

#include <stdbool.h>

/* Kernels recurse, and some platforms give new threads very small stacks. */
enum { AF_STACK_BYTES = 8 << 20 };

/* The caller fills in `work`, and keeps the structure in place until the thread is joined. */
typedef struct af_thread {
    void (*work)(struct af_thread *self);
#ifdef _WIN32
    HANDLE handle;
#else
    pthread_t handle;
#endif
} af_thread;

#ifdef _WIN32

typedef SRWLOCK af_mutex;
typedef CONDITION_VARIABLE af_condition;

static inline void af_mutex_open(af_mutex *mutex) { InitializeSRWLock(mutex); }
static inline void af_mutex_close(af_mutex *mutex) { (void)mutex; }
static inline void af_lock(af_mutex *mutex) { AcquireSRWLockExclusive(mutex); }
static inline void af_unlock(af_mutex *mutex) { ReleaseSRWLockExclusive(mutex); }

static inline void af_condition_open(af_condition *event) { InitializeConditionVariable(event); }
static inline void af_condition_close(af_condition *event) { (void)event; }
static inline void af_wake_all(af_condition *event) { WakeAllConditionVariable(event); }

static inline void af_wait(af_condition *event, af_mutex *mutex)
{
    SleepConditionVariableSRW(event, mutex, INFINITE, 0);
}

static inline void af_wait_at_most(af_condition *event, af_mutex *mutex, double seconds)
{
    SleepConditionVariableSRW(event, mutex, (DWORD)(1e3 * seconds), 0);
}

static inline unsigned __stdcall af_thread_entry(void *thread)
{
    ((af_thread *)thread)->work(thread);
    return 0;
}

static inline bool af_thread_start(af_thread *thread)
{
    thread->handle = (HANDLE)_beginthreadex(NULL, AF_STACK_BYTES, af_thread_entry, thread,
                                            STACK_SIZE_PARAM_IS_A_RESERVATION, NULL);
    return thread->handle != NULL;
}

static inline void af_thread_join(af_thread *thread)
{
    WaitForSingleObject(thread->handle, INFINITE);
    CloseHandle(thread->handle);
}

static inline void af_yield(void) { SwitchToThread(); }

static inline double af_seconds_now(void)
{
    LARGE_INTEGER ticks, per_second;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&per_second);
    return (double)ticks.QuadPart / (double)per_second.QuadPart;
}

#else

typedef pthread_mutex_t af_mutex;
typedef pthread_cond_t af_condition;

static inline void af_mutex_open(af_mutex *mutex) { pthread_mutex_init(mutex, NULL); }
static inline void af_mutex_close(af_mutex *mutex) { pthread_mutex_destroy(mutex); }
static inline void af_lock(af_mutex *mutex) { pthread_mutex_lock(mutex); }
static inline void af_unlock(af_mutex *mutex) { pthread_mutex_unlock(mutex); }

static inline void af_condition_open(af_condition *event) { pthread_cond_init(event, NULL); }
static inline void af_condition_close(af_condition *event) { pthread_cond_destroy(event); }
static inline void af_wake_all(af_condition *event) { pthread_cond_broadcast(event); }

static inline void af_wait(af_condition *event, af_mutex *mutex)
{
    pthread_cond_wait(event, mutex);
}

/* `seconds` is below one. */
static inline void af_wait_at_most(af_condition *event, af_mutex *mutex, double seconds)
{
    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_nsec += (long)(1e9 * seconds);
    until.tv_sec += until.tv_nsec / 1000000000;
    until.tv_nsec %= 1000000000;
    pthread_cond_timedwait(event, mutex, &until);
}

static inline void *af_thread_entry(void *thread)
{
    ((af_thread *)thread)->work(thread);
    return NULL;
}

static inline bool af_thread_start(af_thread *thread)
{
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes) != 0)
        return false;
    pthread_attr_setstacksize(&attributes, AF_STACK_BYTES);
    bool started = pthread_create(&thread->handle, &attributes, af_thread_entry, thread) == 0;
    pthread_attr_destroy(&attributes);
    return started;
}

static inline void af_thread_join(af_thread *thread) { pthread_join(thread->handle, NULL); }
static inline void af_yield(void) { sched_yield(); }

static inline double af_seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

#endif
#endif
