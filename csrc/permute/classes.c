#include "permute/classes.h"

#include <string.h>

#include "permute/lanes.h"
#include "permute/shuffle.h"
#include "runtime/memory.h"

enum { BATCH = 8 };

/* The weights from a pair's first end to its second, and both ways. */
typedef double both_ways __attribute__((vector_size(2 * sizeof(double))));

typedef struct {
    af_run *run;
    const af_class_test *test;
    int32_t *codes;    /* n for each worker */
    both_ways *tables; /* (classes, classes) for each worker, by the classes of a pair's ends */
} class_job;

static inline int64_t cell_of(const int32_t *ends, const volatile int32_t *codes, int64_t classes)
{
    return codes[ends[0]] * classes + codes[ends[1]];
}

static af_status count_draw(void *data, int64_t task, int worker)
{
    const class_job *job = data;
    const af_class_test *test = job->test;
    const af_pairs pairs = test->pairs;
    int64_t classes = test->classes, cells = classes * classes, draw = test->first + task;
    both_ways *restrict table = job->tables + worker * cells;
    const int32_t *codes = test->codes;
    if (draw > 0) {
        int32_t *shuffled = job->codes + (int64_t)worker * pairs.n;
        AF_DISPATCH(job->run, af_shuffle_codes)(test->key, draw - 1, pairs.n, pairs.groups.firsts,
                                                codes, shuffled);
        codes = shuffled;
    }
    memset(table, 0, (size_t)cells * sizeof *table);
    /* A batch's cells are all found before any is written, as for the places of a shuffle. */
    int64_t pair = 0;
    for (; pair + BATCH <= pairs.count; pair += BATCH) {
        int64_t at[BATCH];
        af_fetch_later(pairs.ends + 2 * pair);
        af_fetch_later(pairs.forward + pair);
        af_fetch_later(pairs.weights + pair);
#pragma GCC unroll 8
        for (int k = 0; k < BATCH; k++)
            at[k] = cell_of(pairs.ends + 2 * (pair + k), codes, classes);
#pragma GCC unroll 8
        for (int k = 0; k < BATCH; k++)
            table[at[k]] += (both_ways){pairs.forward[pair + k], pairs.weights[pair + k]};
    }
    for (; pair < pairs.count; pair++)
        table[cell_of(pairs.ends + 2 * pair, codes, classes)] +=
            (both_ways){pairs.forward[pair], pairs.weights[pair]};
    /* From a to b: w_ij of the pairs (a, b), and w_ji = (w_ij + w_ji) - w_ij of the pairs (b, a).
     */
    for (int64_t a = 0; a < classes; a++) {
        for (int64_t b = 0; b < classes; b++) {
            both_ways back = table[b * classes + a];
            test->sums[task * cells + a * classes + b] =
                table[a * classes + b][0] + (back[1] - back[0]);
        }
    }
    af_advance(job->run, 1);
    return AF_OK;
}

af_status af_count_joins(af_run *run, const af_class_test *test)
{
    int64_t workers = run->workers, cells = (int64_t)test->classes * test->classes;
    class_job job = {run, test, af_alloc(run, workers * test->pairs.n, sizeof(int32_t)),
                     af_alloc(run, workers * cells, sizeof(both_ways))};
    af_status status = AF_NO_MEMORY;
    if (job.codes && job.tables)
        status = af_parallel_for(run, test->count, count_draw, &job);
    af_free(job.codes);
    af_free(job.tables);
    return status;
}
