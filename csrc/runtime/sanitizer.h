/* What the core tells AddressSanitizer and ThreadSanitizer. In other builds all of it is free. */
#ifndef AF_SANITIZER_H
#define AF_SANITIZER_H

#ifdef __has_feature
#define AF_CLANG_HAS(feature) __has_feature(feature)
#else
#define AF_CLANG_HAS(feature) 0
#endif

#if defined(__SANITIZE_THREAD__) || AF_CLANG_HAS(thread_sanitizer)
#define AF_CHECKS_RACES 1
#else
#define AF_CHECKS_RACES 0
#endif

/* Touching memory after AF_FORBID is an error, until AF_ALLOW. */
#if defined(__SANITIZE_ADDRESS__) || AF_CLANG_HAS(address_sanitizer)
#include <sanitizer/asan_interface.h>
#define AF_CHECKS_ADDRESSES 1
#define AF_FORBID(start, bytes) __asan_poison_memory_region(start, bytes)
#define AF_ALLOW(start, bytes) __asan_unpoison_memory_region(start, bytes)
#else
#define AF_CHECKS_ADDRESSES 0
#define AF_FORBID(start, bytes) ((void)(start), (void)(bytes))
#define AF_ALLOW(start, bytes) ((void)(start), (void)(bytes))
#endif

#endif
