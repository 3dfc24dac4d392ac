#include "permute/global.h"

#include "permute/lanes.h"
#include "permute/replay.h"
#include "permute/shuffle.h"
#include "runtime/memory.h"

/* A task takes AF_LANES permutations. For a few variables it shuffles their values, and the lanes
 * hold permutations. For many it shuffles `positions` once, and the lanes hold variables. */
typedef struct {
    af_run *run;
    const af_global_test *test;
    double *positions; /* 0 .. n - 1, or NULL */
    double *rows;      /* (AF_LANES, n) for each worker */
    af_lanes *lanes;   /* n for each worker */
    af_lanes *columns; /* likewise, beside `positions` */
} simulation;

/* Lane l goes to sums[at + l * step], for each form. */
static void store_sums(const simulation *job, const af_lanes *lanes, int used, int64_t at,
                       int64_t step)
{
    const af_global_test *test = job->test;
    for (int64_t f = 0; f < test->form_count; f++, at += test->variables * test->permutations) {
        af_lanes sum;
        AF_DISPATCH(job->run, af_pair_sum)(&test->pairs, (af_form)test->forms[f], lanes, &sum);
        for (int l = 0; l < used; l++)
            test->sums[at + l * step] = sum[l];
    }
    af_advance(job->run, used);
}

/* `partners` are replayed draws, or NULL for our own streams. */
static af_status shuffle_rows(const simulation *job, const double *values, int64_t first, int used,
                              const int32_t *partners, int worker)
{
    int32_t n = job->test->pairs.n;
    double *row = job->rows + (int64_t)worker * AF_LANES * n;
    for (int64_t l = 0; l < used; l++, row += n) {
        if (af_interrupted(job->run, worker))
            return AF_INTERRUPTED;
        if (partners)
            AF_DISPATCH(job->run, af_swap_partners)(partners + l * n, n, values, row);
        else
            AF_DISPATCH(job->run, af_shuffle)(job->test->key, first + l, n, values, row);
    }
    return AF_OK;
}

static af_status sum_few(void *data, int64_t first, int used, const int32_t *partners, int worker)
{
    const simulation *job = data;
    const af_global_test *test = job->test;
    int64_t n = test->pairs.n;
    const double *rows = job->rows + worker * AF_LANES * n;
    af_lanes *lanes = job->lanes + worker * n;
    for (int64_t v = 0; v < test->variables; v++) {
        if (shuffle_rows(job, test->values + v * n, first, used, partners, worker) != AF_OK)
            return AF_INTERRUPTED;
        const int32_t *slots = partners ? test->pairs.slots : NULL;
        AF_DISPATCH(job->run, af_interleave)(rows, used, n, slots, lanes);
        store_sums(job, lanes, used, v * test->permutations + first, 1);
    }
    return AF_OK;
}

static af_status sum_many(const simulation *job, int64_t first, int used, int worker)
{
    const af_global_test *test = job->test;
    int64_t n = test->pairs.n, permutations = test->permutations;
    const double *orders = job->rows + worker * AF_LANES * n;
    af_lanes *lanes = job->lanes + worker * n, *columns = job->columns + worker * n;
    if (shuffle_rows(job, job->positions, first, used, NULL, worker) != AF_OK)
        return AF_INTERRUPTED;
    for (int64_t v = 0; v < test->variables; v += AF_LANES) {
        int variables = af_lanes_in_use(v, test->variables);
        AF_DISPATCH(job->run, af_interleave)(test->values + v * n, variables, n, NULL, columns);
        for (int64_t l = 0; l < used; l++) {
            if (af_interrupted(job->run, worker))
                return AF_INTERRUPTED;
            AF_DISPATCH(job->run, af_gather)(columns, orders + l * n, n, lanes);
            store_sums(job, lanes, variables, v * permutations + first + l, permutations);
        }
    }
    return AF_OK;
}

static af_status permute_group(void *data, int64_t group, int worker)
{
    const simulation *job = data;
    int64_t first = group * AF_LANES;
    int used = af_lanes_in_use(first, job->test->permutations);
    return job->positions ? sum_many(job, first, used, worker)
                          : sum_few(data, first, used, NULL, worker);
}

static bool reserve(simulation *job)
{
    const af_global_test *test = job->test;
    int64_t n = test->pairs.n, slots = job->run->workers * n;
    if (!(job->rows = af_alloc(job->run, slots * AF_LANES, sizeof(double))) ||
        !(job->lanes = af_alloc(job->run, slots, sizeof(af_lanes))))
        return false;
    if (test->variables < AF_LANES || test->twister)
        return true;
    if (!(job->columns = af_alloc(job->run, slots, sizeof(af_lanes))) ||
        !(job->positions = af_alloc(job->run, n, sizeof(double))))
        return false;
    for (int64_t i = 0; i < n; i++)
        job->positions[i] = (double)i;
    return true;
}

af_status af_permute(af_run *run, const af_global_test *test)
{
    simulation job = {.run = run, .test = test};
    af_status status;
    if (!reserve(&job))
        status = AF_NO_MEMORY;
    else if (test->twister)
        status = af_replay(run, test->twister, test->pairs.n, test->permutations, sum_few, &job);
    else
        status = af_parallel_for(run, af_groups_of_lanes(test->permutations), permute_group, &job);
    af_free(job.positions);
    af_free(job.rows);
    af_free(job.lanes);
    af_free(job.columns);
    return status;
}
