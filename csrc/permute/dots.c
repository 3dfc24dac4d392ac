#include "permute/dots.h"

#include "permute/matches.h"
#include "permute/shuffle.h"
#include "runtime/memory.h"

typedef struct {
    af_run *run;
    const af_dot_test *test;
    int32_t *orders; /* (AF_LANES, n) for each worker: where each value goes */
} dot_job;

/* sum_j y_j fixed[order[j]], over the entries of each column y. A task takes several permutations,
 * so that a column is fetched once for all of them. */
static af_status sum_dots(void *data, int64_t task, int worker)
{
    const dot_job *job = data;
    const af_dot_test *test = job->test;
    const af_columns *columns = &test->columns;
    int64_t n = test->n, first = task * AF_LANES;
    int used = af_lanes_in_use(first, test->permutations);
    int32_t *orders = job->orders + worker * AF_LANES * n;
    for (int64_t c = 0; c < columns->count; c++) {
        int64_t start = columns->starts[c];
        for (int l = 0; l < used; l++) {
            if (af_interrupted(job->run, worker))
                return AF_INTERRUPTED;
            if (c == 0)
                AF_DISPATCH(job->run, af_shuffle_codes)(test->key, first + l, n,
                                                        test->groups.firsts, NULL, orders + l * n);
            test->sums[c * test->permutations + first + l] =
                af_sparse_dot(columns->values + start, columns->rows + start,
                              columns->starts[c + 1] - start, orders + l * n, test->fixed + c * n);
        }
        af_advance(job->run, used);
    }
    return AF_OK;
}

af_status af_permute_dots(af_run *run, const af_dot_test *test)
{
    dot_job job = {run, test,
                   af_alloc(run, (int64_t)run->workers * AF_LANES * test->n, sizeof(int32_t))};
    if (!job.orders)
        return AF_NO_MEMORY;
    af_status status = af_parallel_for(run, af_vectors_for(test->permutations), sum_dots, &job);
    af_free(job.orders);
    return status;
}
