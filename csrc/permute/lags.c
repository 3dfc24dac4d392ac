#include "permute/lags.h"

#include <math.h>

#include "runtime/memory.h"

typedef struct {
    int32_t *queue, found;
    int32_t *steps; /* 1 + the links from the source, or 0 where not reached */
} search;

static void explore(search *state, const af_links *links, int32_t source, int32_t depth)
{
    int32_t *queue = state->queue, *steps = state->steps, found = 1;
    for (int32_t k = 0; k < state->found; k++)
        steps[queue[k]] = 0;
    queue[0] = source;
    steps[source] = 1;
    for (int32_t k = 0; k < found && steps[queue[k]] <= depth; k++) {
        int32_t site = queue[k];
        for (int32_t link = links->indptr[site]; link < links->indptr[site + 1]; link++) {
            int32_t other = links->indices[link];
            if (!steps[other]) {
                steps[other] = steps[site] + 1;
                queue[found++] = other;
            }
        }
    }
    state->found = found;
}

af_status af_find_lags(af_run *run, const af_links *links, const af_links *reverse, int32_t depth,
                       int64_t most, af_pair_block *block)
{
    int64_t n = links->n;
    int32_t *scratch = af_alloc_zeroed(run, 4 * n, sizeof *scratch), pairs = 0;
    if (!scratch)
        return AF_NO_MEMORY;
    search out = {scratch, 0, scratch + n}, back = {scratch + 2 * n, 0, scratch + 3 * n};
    af_status status = AF_OK;
    block->rows = block->indptr[0] = 0;
    for (int32_t site = block->first_row; status == AF_OK && site < n && pairs <= most; site++) {
        explore(&out, links, site, depth);
        if (reverse)
            explore(&back, reverse, site, depth);
        for (int32_t k = 1; k < out.found; k++, pairs++) {
            int32_t other = block->indices[pairs] = out.queue[k];
            block->lengths[pairs] = out.steps[other] - 1;
            if (reverse)
                block->returns[pairs] = back.steps[other] ? back.steps[other] - 1.0 : INFINITY;
        }
        block->indptr[++block->rows] = pairs;
        if (af_interrupted(run, 0))
            status = AF_INTERRUPTED;
    }
    af_free(scratch);
    return status;
}
