/* All memory of the C core comes from here, so that tests can count it and make it run out. */
#ifndef AF_MEMORY_H
#define AF_MEMORY_H

#include <stddef.h>

#include "runtime/run.h"

struct af_ledger {
    _Atomic int64_t live_blocks;
    _Atomic int64_t failure_countdown; /* when positive, the allocation that ends it fails */
};

/* `count` items on a 64-byte boundary, or NULL when out of memory. A count of zero succeeds. */
void *af_alloc(const af_run *run, int64_t count, size_t item_bytes);
void *af_alloc_zeroed(const af_run *run, int64_t count, size_t item_bytes);

/* Move a block (or NULL) to one of `count` items. On failure the old block stays valid. */
void *af_resize(const af_run *run, void *block, int64_t count, size_t item_bytes);

/* Accepts NULL. A block may outlive its run. */
void af_free(void *block);

#endif
