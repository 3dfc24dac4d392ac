/* Huge pages for large blocks, ours and Python's. Linux declares them under _DEFAULT_SOURCE. */
#ifndef AF_PAGES_H
#define AF_PAGES_H

#include <stddef.h>
#include <stdint.h>

#ifdef __linux__
#include <sys/mman.h>
#endif

enum { AF_PAGE_BYTES = 4096, AF_HUGE_PAGE = 2 << 20 };
#ifdef MADV_HUGEPAGE
enum { AF_HAS_HUGE_PAGES = 1 };
#else
enum { AF_HAS_HUGE_PAGES = 0 };
#endif

/* First touches of small pages can cost more than the arithmetic done on them. */
static inline void af_prefer_huge_pages(char *block, size_t bytes)
{
#ifdef MADV_HUGEPAGE
    size_t to_page = -(uintptr_t)block % AF_PAGE_BYTES;
    if (bytes >= AF_HUGE_PAGE)
        madvise(block + to_page, bytes - to_page, MADV_HUGEPAGE);
#else
    (void)block, (void)bytes;
#endif
}

#endif
