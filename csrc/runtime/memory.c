#define _DEFAULT_SOURCE
#include "runtime/memory.h"

#include <stdlib.h>
#include <string.h>

#include "runtime/pages.h"
#include "runtime/sanitizer.h"

enum { ALIGNMENT = 64 };

typedef struct {
    void *allocation;
    af_ledger *ledger;
    size_t bytes;
} block_header;

/* To AddressSanitizer, all of an allocation but its block is out of bounds. */
static void write_header(char *block, block_header header, size_t padded)
{
    char *start = header.allocation, *end = block + header.bytes;
    ((block_header *)block)[-1] = header;
    AF_FORBID(start, (size_t)(block - start));
    AF_FORBID(end, (size_t)(start + padded - end));
}

static block_header read_header(void *block)
{
    block_header *header = (block_header *)block - 1;
    AF_ALLOW(header, sizeof *header);
    block_header copy = *header;
    AF_FORBID(header, sizeof *header);
    return copy;
}

/* Relaxed, since any order that counting put on threads would hide races from their check. */
static int64_t add(_Atomic int64_t *counter, int64_t change)
{
    return atomic_fetch_add_explicit(counter, change, memory_order_relaxed);
}

static void *allocate(af_ledger *ledger, int64_t count, size_t item_bytes, bool zeroed)
{
    if (count < 0 || (uint64_t)count > SIZE_MAX / 2 / item_bytes)
        return NULL;
    if (atomic_load_explicit(&ledger->failure_countdown, memory_order_relaxed) > 0 &&
        add(&ledger->failure_countdown, -1) == 1)
        return NULL;

    /* A block gets every huge page that it would fill at least half of. */
    size_t bytes = (size_t)count * item_bytes;
    size_t huge = AF_HAS_HUGE_PAGES ? (bytes + AF_HUGE_PAGE / 2) / AF_HUGE_PAGE * AF_HUGE_PAGE : 0;
    size_t alignment = huge ? AF_HUGE_PAGE : ALIGNMENT;
    size_t padded = (huge > bytes ? huge : bytes) + sizeof(block_header) + alignment;
    char *allocation = zeroed ? calloc(1, padded) : malloc(padded);
    if (!allocation)
        return NULL;
    char *block = allocation + sizeof(block_header);
    block += -(uintptr_t)block % alignment;
    write_header(block, (block_header){allocation, ledger, bytes}, padded);
    af_prefer_huge_pages(block, huge);
    add(&ledger->live_blocks, 1);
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
        size_t old_bytes = read_header(block).bytes, new_bytes = read_header(moved).bytes;
        memcpy(moved, block, old_bytes < new_bytes ? old_bytes : new_bytes);
        af_free(block);
    }
    return moved;
}

void af_free(void *block)
{
    if (!block)
        return;
    block_header header = read_header(block);
    add(&header.ledger->live_blocks, -1);
    free(header.allocation);
}
