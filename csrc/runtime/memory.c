#define _DEFAULT_SOURCE
#include "runtime/memory.h"

#include <stdlib.h>
#include <string.h>

#ifdef __linux__
#include <sys/mman.h>
#endif

#if defined(__SANITIZE_ADDRESS__)
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, bytes) ((void)0)
#endif

enum { ALIGNMENT = 64, PAGE_BYTES = 4096, HUGE_PAGE_THRESHOLD = 4 << 20 };

typedef struct {
    void *allocation;
    af_ledger *ledger;
    size_t bytes;
} block_header;

static block_header *header_of(void *block) { return (block_header *)block - 1; }

/* First touches of small pages can cost more than the arithmetic done on them. */
static void prefer_huge_pages(char *block, size_t bytes)
{
#ifdef MADV_HUGEPAGE
    size_t to_page = -(uintptr_t)block % PAGE_BYTES;
    if (bytes >= HUGE_PAGE_THRESHOLD)
        madvise(block + to_page, bytes - to_page, MADV_HUGEPAGE);
#else
    (void)block, (void)bytes;
#endif
}

static void *allocate(af_ledger *ledger, int64_t count, size_t item_bytes, bool zeroed)
{
    if (count < 0 || (uint64_t)count > SIZE_MAX / 2 / item_bytes)
        return NULL;
    if (atomic_load(&ledger->failure_countdown) > 0 &&
        atomic_fetch_sub(&ledger->failure_countdown, 1) == 1)
        return NULL;

    size_t bytes = (size_t)count * item_bytes, padded = bytes + sizeof(block_header) + ALIGNMENT;
    char *allocation = zeroed ? calloc(1, padded) : malloc(padded);
    if (!allocation)
        return NULL;
    char *block = allocation + sizeof(block_header);
    block += -(uintptr_t)block % ALIGNMENT;
    *header_of(block) = (block_header){allocation, ledger, bytes};
    ASAN_POISON_MEMORY_REGION(block + bytes, (size_t)(allocation + padded - (block + bytes)));
    prefer_huge_pages(block, bytes);
    atomic_fetch_add(&ledger->live_blocks, 1);
    return block;
}

void *af_alloc(const af_run *run, int64_t count, size_t item_bytes)
{
    return allocate(run->ledger, count, item_bytes, false);
}

void *af_alloc_zeroed(const af_run *run, int64_t count, size_t item_bytes)
{
    return allocate(run->ledger, count, item_bytes, true);
}

void *af_resize(const af_run *run, void *block, int64_t count, size_t item_bytes)
{
    void *moved = af_alloc(run, count, item_bytes);
    if (moved && block) {
        size_t old_bytes = header_of(block)->bytes, new_bytes = header_of(moved)->bytes;
        memcpy(moved, block, old_bytes < new_bytes ? old_bytes : new_bytes);
        af_free(block);
    }
    return moved;
}

void af_free(void *block)
{
    if (!block)
        return;
    atomic_fetch_sub(&header_of(block)->ledger->live_blocks, 1);
    free(header_of(block)->allocation);
}
