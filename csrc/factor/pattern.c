#include "factor/pattern.h"

#include "runtime/checksum.h"
#include "runtime/memory.h"

typedef struct {
    const af_pattern *pattern;
    _Atomic uint64_t imbalance;
} symmetry_check;

static af_status weigh_block(void *data, int64_t block, int worker)
{
    (void)worker;
    symmetry_check *check = data;
    const af_pattern *pattern = check->pattern;
    int32_t end = af_site_block_start(pattern->n, block + 1);
    uint64_t imbalance = 0;
    for (int32_t i = af_site_block_start(pattern->n, block); i < end; i++)
        for (int32_t at = pattern->starts[i]; at < pattern->starts[i + 1]; at++)
            imbalance += af_link_checksum(i, pattern->columns[at]);
    atomic_fetch_add(&check->imbalance, imbalance);
    return AF_OK;
}

af_status af_pattern_is_symmetric(af_run *run, const af_pattern *pattern, bool *is_symmetric)
{
    symmetry_check check = {.pattern = pattern};
    af_status status = af_parallel_stretches(run, af_site_blocks(pattern->n), weigh_block, &check);
    *is_symmetric = check.imbalance == 0;
    return status;
}

af_status af_pattern_union(af_run *run, const af_pattern *patterns, int count, int32_t *starts,
                           int32_t *columns)
{
    int32_t n = patterns[0].n, filled = 0;
    int32_t *seen_before_row = af_alloc_zeroed(run, n, sizeof(int32_t));
    if (!seen_before_row)
        return AF_NO_MEMORY;
    int32_t i = 0;
    for (; i < n && (i % AF_SITE_BLOCK || !af_interrupted(run, 0)); i++) {
        starts[i] = filled;
        seen_before_row[i] = i + 1;
        for (const af_pattern *pattern = patterns; pattern < patterns + count; pattern++)
            for (int32_t at = pattern->starts[i]; at < pattern->starts[i + 1]; at++) {
                int32_t j = pattern->columns[at];
                columns[filled] = j;
                filled += seen_before_row[j] != i + 1;
                seen_before_row[j] = i + 1;
            }
    }
    starts[n] = filled;
    af_free(seen_before_row);
    return i == n ? AF_OK : AF_INTERRUPTED;
}
