/* The sparsity patterns that an analysis starts from. */
#ifndef AF_FACTOR_PATTERN_H
#define AF_FACTOR_PATTERN_H

#include "runtime/run.h"

/* Compressed rows of a square matrix. Rows may be unsorted. */
typedef struct {
    int32_t n;
    const int32_t *starts;  /* n + 1 */
    const int32_t *columns; /* starts[n] */
} af_pattern;

/* Whether (i, j) is stored as often as (j, i), judged by a 64-bit checksum. */
af_status af_pattern_is_symmetric(af_run *run, const af_pattern *pattern, bool *is_symmetric);

/* The off-diagonal entries found in any of `count` patterns, each once. `columns` has room for all
 * the entries of all the patterns. */
af_status af_pattern_union(af_run *run, const af_pattern *patterns, int count, int32_t *starts,
                           int32_t *columns);

/* GCC deletes a function that only prefetches, unless it is inlined first. */
__attribute__((always_inline)) static inline void af_prefetch_row(const af_pattern *pattern,
                                                                  int32_t site)
{
    __builtin_prefetch(pattern->columns + pattern->starts[site]);
    __builtin_prefetch(pattern->columns + pattern->starts[site + 1]);
}

/* Loops over sites hand them to threads in blocks. */
enum { AF_SITE_BLOCK = 1 << 13 };

static inline int64_t af_site_blocks(int32_t n)
{
    return ((int64_t)n + AF_SITE_BLOCK - 1) / AF_SITE_BLOCK;
}

static inline int32_t af_site_block_start(int32_t n, int64_t block)
{
    return block * AF_SITE_BLOCK < n ? (int32_t)(block * AF_SITE_BLOCK) : n;
}

#endif
